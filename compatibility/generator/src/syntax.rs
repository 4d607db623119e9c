//! Prints rustdoc's types, bounds and generics as Rust.

use crate::names::Names;
use rustdoc_types::{
    AssocItemConstraint, AssocItemConstraintKind, GenericArg, GenericArgs, GenericBound,
    GenericParamDef, GenericParamDefKind, Generics, Path, Term, TraitBoundModifier, Type,
    WherePredicate,
};

/// Joins the texts of `items`.
pub fn join<T>(
    items: impl IntoIterator<Item = T>,
    separator: &str,
    text: impl FnMut(T) -> String,
) -> String {
    items.into_iter().map(text).collect::<Vec<String>>().join(separator)
}

/// Puts `inner` between `open` and `close`, unless it is empty.
pub fn enclose(open: &str, inner: &str, close: &str) -> String {
    if inner.is_empty() { String::new() } else { format!("{open}{inner}{close}") }
}

/// Text that stops the build, for what the library has never had in its API.
pub fn unsupported(what: impl std::fmt::Debug) -> String {
    format!("compile_error!({:?})", format!("teach the generator about {what:?}"))
}

/// Whether the parameter stands for an `impl Trait` argument, and so is never written.
pub fn is_implicit(parameter: &GenericParamDef) -> bool {
    matches!(parameter.kind, GenericParamDefKind::Type { is_synthetic: true, .. })
}

pub fn is_lifetime(parameter: &GenericParamDef) -> bool {
    matches!(parameter.kind, GenericParamDefKind::Lifetime { .. })
}

#[derive(Clone, Copy)]
pub struct Printer<'a> {
    pub names: &'a Names<'a>,
    /// What is printed for `Self`.
    pub self_type: &'a str,
    /// What is printed for a lifetime that the source leaves out.
    pub elided: &'a str,
}

impl Printer<'_> {
    pub fn type_(self, type_: &Type) -> String {
        match type_ {
            Type::ResolvedPath(path) => self.path(path, ""),
            Type::Generic(name) if name == "Self" => self.self_type.to_owned(),
            Type::Primitive(name) if name == "never" => "!".to_owned(),
            Type::Generic(name) | Type::Primitive(name) => name.clone(),
            Type::Tuple(parts) => format!("({})", join(parts, " ", |part| self.type_(part) + ",")),
            Type::Slice(element) => format!("[{}]", self.type_(element)),
            Type::Array { type_, len } => format!("[{}; {len}]", self.type_(type_)),
            Type::ImplTrait(bounds) => format!("(impl {})", self.bounds(bounds)),
            Type::DynTrait(object) => {
                let traits = join(&object.traits, " + ", |one| {
                    self.binder(&one.generic_params) + &self.path(&one.trait_, "")
                });
                let lifetime = object.lifetime.as_deref().map_or("", |name| self.lifetime(name));
                format!("(dyn {traits}{})", enclose(" + ", lifetime, ""))
            }
            Type::FunctionPointer(pointer) => {
                let inputs = pointer.sig.inputs.iter().map(|(_, input)| input);
                let safety = if pointer.header.is_unsafe { "unsafe " } else { "" };
                let call = self.call(inputs, pointer.sig.output.as_ref());
                format!("{}{safety}fn{call}", self.binder(&pointer.generic_params))
            }
            Type::RawPointer { is_mutable, type_ } => {
                format!("*{} {}", if *is_mutable { "mut" } else { "const" }, self.type_(type_))
            }
            Type::BorrowedRef { lifetime, is_mutable, type_ } => {
                let lifetime = self.lifetime(lifetime.as_deref().unwrap_or("'_"));
                let lifetime =
                    if lifetime == "'_" { String::new() } else { format!("{lifetime} ") };
                format!("&{lifetime}{}{}", if *is_mutable { "mut " } else { "" }, self.type_(type_))
            }
            Type::QualifiedPath { name, args: None, self_type, trait_: Some(owner) } => {
                format!("<{} as {}>::{name}", self.type_(self_type), self.path(owner, ""))
            }
            other => unsupported(other),
        }
    }

    fn lifetime<'a>(&'a self, name: &'a str) -> &'a str {
        if name == "'_" { self.elided } else { name }
    }

    /// The `(A, B) -> C` of a function pointer or an `Fn` bound, in which lifetimes are elided afresh.
    fn call<'t>(self, inputs: impl IntoIterator<Item = &'t Type>, output: Option<&Type>) -> String {
        let inner = Self { elided: "'_", ..self };
        format!("({}){}", join(inputs, ", ", |input| inner.type_(input)), inner.output(output))
    }

    pub fn output(self, output: Option<&Type>) -> String {
        output.map(|output| format!(" -> {}", self.type_(output))).unwrap_or_default()
    }

    /// The path with its arguments, and after those any `extra` ones.
    pub fn path(self, path: &Path, extra: &str) -> String {
        let name = self.names.of(path.id);
        let mut arguments: Vec<String> = Vec::new();
        match path.args.as_deref() {
            None => {}
            Some(GenericArgs::AngleBracketed { args, constraints }) => {
                arguments.extend(args.iter().map(|argument| self.argument(argument)));
                arguments.extend(constraints.iter().map(|constraint| self.constraint(constraint)));
            }
            Some(GenericArgs::Parenthesized { inputs, output }) => {
                return name + &self.call(inputs, output.as_ref());
            }
            Some(other) => return unsupported(other),
        }
        arguments.extend((!extra.is_empty()).then(|| extra.to_owned()));
        name + &enclose("<", &arguments.join(", "), ">")
    }

    fn argument(self, argument: &GenericArg) -> String {
        match argument {
            GenericArg::Lifetime(name) => self.lifetime(name).to_owned(),
            GenericArg::Type(type_) => self.type_(type_),
            GenericArg::Const(constant) => constant.expr.clone(),
            GenericArg::Infer => "_".to_owned(),
        }
    }

    fn constraint(self, constraint: &AssocItemConstraint) -> String {
        let name = &constraint.name;
        match &constraint.binding {
            AssocItemConstraintKind::Equality(Term::Type(type_)) => {
                format!("{name} = {}", self.type_(type_))
            }
            AssocItemConstraintKind::Constraint(bounds) => {
                format!("{name}: {}", self.bounds(bounds))
            }
            other => unsupported(other),
        }
    }

    pub fn bounds(self, bounds: &[GenericBound]) -> String {
        join(bounds, " + ", |bound| match bound {
            GenericBound::TraitBound { trait_, generic_params, modifier } => {
                let maybe = if *modifier == TraitBoundModifier::Maybe { "?" } else { "" };
                format!("{}{maybe}{}", self.binder(generic_params), self.path(trait_, ""))
            }
            GenericBound::Outlives(name) => self.lifetime(name).to_owned(),
            GenericBound::Use(captured) => {
                use rustdoc_types::PreciseCapturingArg::{Lifetime, Param};
                let name = |(Lifetime(name) | Param(name)): &_| self.lifetime(name).to_owned();
                format!("use<{}>", join(captured, ", ", name))
            }
        })
    }

    fn binder(self, parameters: &[GenericParamDef]) -> String {
        enclose("for<", &join(parameters, ", ", |parameter| parameter.name.clone()), "> ")
    }

    /// The parameter list of an item that has the parameters of all of `scopes`.
    pub fn parameters(self, scopes: &[&Generics]) -> String {
        let mut all: Vec<&GenericParamDef> =
            scopes.iter().flat_map(|scope| &scope.params).collect();
        all.retain(|parameter| !is_implicit(parameter));
        all.sort_by_key(|parameter| !is_lifetime(parameter));
        let declared = join(all, ", ", |GenericParamDef { name, kind }| match kind {
            GenericParamDefKind::Lifetime { outlives } => {
                name.clone() + &enclose(": ", &outlives.join(" + "), "")
            }
            GenericParamDefKind::Type { bounds, .. } => {
                name.clone() + &enclose(": ", &self.bounds(bounds), "")
            }
            GenericParamDefKind::Const { type_, .. } => {
                format!("const {name}: {}", self.type_(type_))
            }
        });
        enclose("<", &declared, ">")
    }

    /// The `where` clause of an item that has the conditions of all of `scopes`.
    pub fn conditions(self, scopes: &[&Generics]) -> String {
        let all = scopes.iter().flat_map(|scope| &scope.where_predicates);
        let conditions = join(all, ", ", |condition| match condition {
            WherePredicate::BoundPredicate { type_, bounds, generic_params } => {
                let binder = self.binder(generic_params);
                format!("{binder}{}: {}", self.type_(type_), self.bounds(bounds))
            }
            WherePredicate::LifetimePredicate { lifetime, outlives } => {
                format!("{lifetime}: {}", outlives.join(" + "))
            }
            other => unsupported(other),
        });
        enclose(" where ", &conditions, "")
    }
}
