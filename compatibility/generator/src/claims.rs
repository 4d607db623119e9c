//! Turns each public item into claims: lines of Rust that build only while the item can be used as before.

use crate::names::{Names, UNNAMEABLE};
use crate::syntax::{Printer, enclose, is_implicit, is_lifetime, join, unsupported};
use rustdoc_types::{
    Attribute, Crate, Enum, Function, GenericBound, GenericParamDef, GenericParamDefKind, Generics,
    Id, Impl, Item, ItemEnum, Struct, StructKind, Trait, TraitBoundModifier, Type, VariantKind,
};
use std::collections::{BTreeMap, BTreeSet};

/// Traits that rustdoc lists, but that stable Rust cannot name.
const UNSTABLE: [&str; 3] = ["::Freeze", "::UnsafeUnpin", "::StructuralPartialEq"];

/// The claims about all of `library`. Each line starts with its item's path, which sorts it.
pub fn of(library: &Crate) -> BTreeSet<String> {
    let names = Names::new(library);
    let printer = Printer { names: &names, self_type: "Self", elided: "'_" };
    let mut lines = BTreeSet::new();
    for (path, id) in &names.public {
        let mut claims = vec![format!("use {path} as _;")];
        let own = id.and_then(|id| library.index.get(&id)).filter(|item| item.crate_id == 0);
        match own {
            Some(item) if names.of(item.id) == *path => claims.extend(about(printer, path, item)),
            Some(item) => claims.extend(same_type(printer, path, item)),
            None => {}
        }
        for claim in claims {
            lines.insert(format!("/* {path} */ const _: () = {{ {claim} }};"));
        }
    }
    lines
}

fn item<'a>(printer: Printer<'a>, id: &Id) -> &'a Item {
    &printer.names.library.index[id]
}

fn name(item: &Item) -> &str {
    item.name.as_deref().unwrap_or_default()
}

fn about(printer: Printer<'_>, path: &str, item: &Item) -> Vec<String> {
    let is_exhaustive = !item.attrs.contains(&Attribute::NonExhaustive);
    match &item.inner {
        ItemEnum::Module(_) | ItemEnum::Macro(_) => Vec::new(),
        ItemEnum::Function(function) => vec![call(printer, path, &[], function)],
        ItemEnum::Constant { type_, .. } => vec![constant(printer, path, type_)],
        ItemEnum::TypeAlias(alias) => {
            let alias_type = applied(path, &alias.generics.params);
            vec![conversion(printer, &alias.generics, &alias_type, &printer.type_(&alias.type_))]
        }
        ItemEnum::Struct(Struct { kind, generics, impls }) => {
            let own_type = applied(path, &generics.params);
            let printer = Printer { self_type: &own_type, ..printer };
            let arm = match kind {
                StructKind::Unit => arm(printer, path, &[], is_exhaustive),
                StructKind::Tuple(fields) => tuple_arm(printer, path, fields, is_exhaustive),
                StructKind::Plain { fields, has_stripped_fields } => {
                    arm(printer, path, fields, is_exhaustive && !has_stripped_fields)
                }
            };
            about_type(printer, path, generics, &arm, impls)
        }
        ItemEnum::Enum(Enum { generics, has_stripped_variants, variants, impls }) => {
            let own_type = applied(path, &generics.params);
            let printer = Printer { self_type: &own_type, ..printer };
            let arms = join(variants, " ", |variant| variant_arm(printer, path, variant));
            let rest = if is_exhaustive && !has_stripped_variants { "" } else { " _ => {}" };
            about_type(printer, path, generics, &(arms + rest), impls)
        }
        ItemEnum::Trait(definition) if definition.generics.params.is_empty() => {
            about_trait(printer, item.id, definition)
        }
        other => vec![unsupported(other)],
    }
}

/// That a second path to a type still names the same type as the first.
fn same_type(printer: Printer<'_>, path: &str, item: &Item) -> Option<String> {
    let (ItemEnum::Struct(Struct { generics, .. }) | ItemEnum::Enum(Enum { generics, .. })) =
        &item.inner
    else {
        return None;
    };
    let first = applied(&printer.names.of(item.id), &generics.params);
    Some(conversion(printer, generics, &applied(path, &generics.params), &first))
}

/// The generic type `path`, with its own parameters as its arguments.
fn applied(path: &str, parameters: &[GenericParamDef]) -> String {
    path.to_owned() + &enclose("<", &join(parameters, ", ", |one| one.name.clone()), ">")
}

/// A generic function of one argument.
fn probe(
    printer: Printer<'_>,
    generics: &Generics,
    input: &str,
    output: &str,
    body: &str,
) -> String {
    let parameters = printer.parameters(&[generics]);
    let conditions = printer.conditions(&[generics]);
    format!("fn f{parameters}(it: {input}){}{conditions} {{ {body} }}", enclose(" -> ", output, ""))
}

fn conversion(printer: Printer<'_>, generics: &Generics, from: &str, to: &str) -> String {
    probe(printer, generics, &format!("*mut {from}"), &format!("*mut {to}"), "it")
}

fn constant(printer: Printer<'_>, path: &str, type_: &Type) -> String {
    format!("const _: {} = {path};", printer.type_(type_))
}

/// A function with the released signature, which passes its arguments on to `callee`.
fn call(printer: Printer<'_>, callee: &str, outer: &[&Generics], function: &Function) -> String {
    let Function { sig, generics, header, .. } = function;
    // Outside a method, the lifetime of `&self` has to be named to reach the result.
    let borrows_self = matches!(
        sig.inputs.first(),
        Some((name, Type::BorrowedRef { lifetime: None, .. })) if name == "self"
    );
    let tied = Printer { elided: if borrows_self { "'this" } else { "'_" }, ..printer };
    let kind = GenericParamDefKind::Lifetime { outlives: Vec::new() };
    let params =
        Vec::from_iter(borrows_self.then(|| GenericParamDef { name: "'this".into(), kind }));
    let receiver = Generics { params, where_predicates: Vec::new() };
    let scopes = [outer, &[generics, &receiver]].concat();

    let inputs = join(sig.inputs.iter().enumerate(), ", ", |(index, (_, type_))| {
        format!("a{index}: {}", if index == 0 { tied } else { printer }.type_(type_))
    });
    let named = generics.params.iter().filter(|one| !is_lifetime(one) && !is_implicit(one));
    let types = enclose("::<", &join(named, ", ", |one| one.name.clone()), ">");
    let values = join(0..sig.inputs.len(), ", ", |index| format!("a{index}"));
    let qualifiers =
        [(header.is_const, "const "), (header.is_async, "async "), (header.is_unsafe, "unsafe ")];
    format!(
        "{}fn f{}({inputs}){}{} {{ {callee}{types}({values}){} }}",
        join(qualifiers.iter().filter(|(applies, _)| *applies), "", |(_, word)| (*word).to_owned()),
        printer.parameters(&scopes),
        tied.output(sig.output.as_ref()),
        printer.conditions(&scopes),
        if header.is_async { ".await" } else { "" },
    )
}

/// A match arm that checks the type of each of `fields` and, if they are `all`, that there is no other.
fn arm(printer: Printer<'_>, path: &str, fields: &[Id], all: bool) -> String {
    let mut pattern = String::new();
    let mut checks = String::new();
    for (index, field) in fields.iter().map(|id| item(printer, id)).enumerate() {
        let ItemEnum::StructField(type_) = &field.inner else { return unsupported(field) };
        pattern += &format!("{}: a{index}, ", name(field));
        checks +=
            &format!("let _: *const {} = std::ptr::from_ref(a{index}); ", printer.type_(type_));
    }
    format!("{path} {{ {pattern}{}}} => {{ {checks}}}", if all { "" } else { ".. " })
}

/// The same for numbered fields, of which the private ones are `None`.
fn tuple_arm(printer: Printer<'_>, path: &str, fields: &[Option<Id>], all: bool) -> String {
    let public: Vec<Id> = fields.iter().copied().flatten().collect();
    arm(printer, path, &public, all && public.len() == fields.len())
}

fn variant_arm(printer: Printer<'_>, owner: &str, id: &Id) -> String {
    let variant = item(printer, id);
    let ItemEnum::Variant(inner) = &variant.inner else { return unsupported(variant) };
    let path = format!("{owner}::{}", name(variant));
    let is_exhaustive = !variant.attrs.contains(&Attribute::NonExhaustive);
    match &inner.kind {
        VariantKind::Plain if is_exhaustive => format!("{path} => {{}}"),
        VariantKind::Plain => arm(printer, &path, &[], false),
        VariantKind::Tuple(fields) => tuple_arm(printer, &path, fields, is_exhaustive),
        VariantKind::Struct { fields, has_stripped_fields } => {
            arm(printer, &path, fields, is_exhaustive && !has_stripped_fields)
        }
    }
}

/// The claims about a struct or an enum: its shape, its default arguments, its methods and its traits.
fn about_type(
    printer: Printer<'_>,
    path: &str,
    generics: &Generics,
    arms: &str,
    impls: &[Id],
) -> Vec<String> {
    let reference = format!("&{}", printer.self_type);
    let mut claims =
        vec![probe(printer, generics, &reference, "", &format!("match it {{ {arms} }}"))];
    claims.extend(default_arguments(printer, path, generics));
    // The traits that hold under the same conditions share a claim.
    let mut traits: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for id in impls {
        let ItemEnum::Impl(block) = &item(printer, id).inner else { continue };
        if block.trait_.is_none() {
            claims.extend(inherent(printer, block));
        } else if let Some((claim, bound)) = implementation(printer, &completed(block, generics)) {
            traits.entry(claim).or_default().push(bound);
        }
    }
    claims.extend(traits.iter().map(|(claim, bounds)| claim.replace('$', &bounds.join(" + "))));
    claims
}

/// Rustdoc leaves a type's `own` bounds out of its implementations of auto traits. This puts them back.
fn completed(block: &Impl, own: &Generics) -> Impl {
    let mut block = block.clone();
    if block.is_synthetic {
        block.generics.where_predicates.extend_from_slice(&own.where_predicates);
        for (parameter, declared) in block.generics.params.iter_mut().zip(&own.params) {
            if let GenericParamDefKind::Type { bounds, .. } = &mut parameter.kind
                && let GenericParamDefKind::Type { bounds: declared, .. } = &declared.kind
            {
                bounds.extend(declared.iter().filter(|bound| !is_relaxation(bound)).cloned());
            }
        }
    }
    block
}

/// Whether `bound` is `?Sized`, which may be written only once.
fn is_relaxation(bound: &GenericBound) -> bool {
    matches!(bound, GenericBound::TraitBound { modifier: TraitBoundModifier::Maybe, .. })
}

/// That the arguments which may be left out of a type still have the same defaults.
fn default_arguments(printer: Printer<'_>, path: &str, generics: &Generics) -> Option<String> {
    let default = |parameter: &GenericParamDef| match &parameter.kind {
        GenericParamDefKind::Type { default: Some(type_), .. } => Some(printer.type_(type_)),
        _ => None,
    };
    let required = generics.params.iter().position(|parameter| default(parameter).is_some())?;
    let params = generics.params[..required].to_vec();
    let short = applied(path, &params);
    let all = join(&generics.params, ", ", |one| default(one).unwrap_or_else(|| one.name.clone()));
    let generics = Generics { params, where_predicates: Vec::new() };
    Some(conversion(printer, &generics, &short, &format!("{path}<{all}>")))
}

fn inherent(printer: Printer<'_>, block: &Impl) -> Vec<String> {
    let own_type = printer.type_(&block.for_);
    let printer = Printer { self_type: &own_type, ..printer };
    let claim = |member: &Item| {
        let path = format!("<{own_type}>::{}", name(member));
        match &member.inner {
            ItemEnum::Function(function) => call(printer, &path, &[&block.generics], function),
            ItemEnum::AssocConst { type_, .. } => constant(printer, &path, type_),
            other => unsupported(other),
        }
    };
    block.items.iter().map(|id| claim(item(printer, id))).collect()
}

/// The claim that a type implements a trait, with `$` in place of the bound, and that bound.
fn implementation(printer: Printer<'_>, block: &Impl) -> Option<(String, String)> {
    let implemented = block.trait_.as_ref()?;
    let trait_name = printer.names.of(implemented.id);
    let is_unstable = UNSTABLE.iter().any(|unstable| trait_name.ends_with(unstable));
    let is_private = trait_name == UNNAMEABLE;
    if block.is_negative || block.blanket_impl.is_some() || is_unstable || is_private {
        return None;
    }
    // A lifetime that the `impl` leaves out needs a name in a function.
    let mut generics = block.generics.clone();
    let printer = Printer { elided: "'any", ..printer };
    let own_type = printer.type_(&block.for_);
    let printer = Printer { self_type: &own_type, ..printer };
    let associated = block.items.iter().filter_map(|id| match &item(printer, id).inner {
        ItemEnum::AssocType { type_: Some(type_), .. } => Some((item(printer, id), type_)),
        _ => None,
    });
    let associated = join(associated, ", ", |(member, type_)| {
        format!("{} = {}", name(member), printer.type_(type_))
    });
    let bound = printer.path(implemented, &associated);
    if own_type.contains("'any") || bound.contains("'any") {
        let kind = GenericParamDefKind::Lifetime { outlives: Vec::new() };
        generics.params.push(GenericParamDef { name: "'any".into(), kind });
    }
    let input = format!("*const {own_type}");
    Some((probe(printer, &generics, &input, "*const (impl ?Sized + $)", "it"), bound))
}

/// The claims about a trait: that users can still implement it, and call it, and which types have it.
fn about_trait(printer: Printer<'_>, id: Id, definition: &Trait) -> Vec<String> {
    let path = &printer.names.of(id);
    let mut claims = vec![
        implementor(printer, path, definition, |method| !method.has_body),
        implementor(printer, path, definition, |_| true),
    ];
    let trait_ = rustdoc_types::Path { path: String::new(), id, args: None };
    let modifier = TraitBoundModifier::None;
    let bounds = vec![GenericBound::TraitBound { trait_, generic_params: Vec::new(), modifier }];
    let kind = GenericParamDefKind::Type { bounds, default: None, is_synthetic: false };
    let params = vec![GenericParamDef { name: "This".into(), kind }];
    let caller = Generics { params, where_predicates: Vec::new() };
    let printer = Printer { self_type: "This", ..printer };
    let implies = |type_: &str, bounds: &[GenericBound]| {
        let output = format!("*const (impl Sized{})", enclose(" + ", &printer.bounds(bounds), ""));
        probe(printer, &caller, &format!("*const {type_}"), &output, "it")
    };
    claims.push(implies("This", &definition.bounds));
    let mut object_arguments: Vec<&str> = Vec::new();
    for member in definition.items.iter().map(|id| item(printer, id)) {
        let member_path = format!("<This as {path}>::{}", name(member));
        claims.push(match &member.inner {
            ItemEnum::Function(function) => call(printer, &member_path, &[&caller], function),
            ItemEnum::AssocType { bounds, .. } => {
                object_arguments.push(name(member));
                implies(&member_path, bounds)
            }
            other => unsupported(other),
        });
    }
    if definition.is_dyn_compatible {
        let types = join(object_arguments, ", ", |name| format!("{name} = This::{name}"));
        let object = format!("&dyn {path}{}", enclose("<", &types, ">"));
        claims.push(probe(printer, &caller, &object, "", ""));
    }
    for id in &definition.implementations {
        let ItemEnum::Impl(block) = &item(printer, id).inner else { continue };
        claims.extend(
            implementation(printer, block).map(|(claim, bound)| claim.replace('$', &bound)),
        );
    }
    claims
}

/// A user's implementation of a trait, with the methods that are `wanted` and the least of each type.
fn implementor(
    printer: Printer<'_>,
    path: &str,
    definition: &Trait,
    wanted: fn(&Function) -> bool,
) -> String {
    let mut types: Vec<String> = Vec::new();
    let mut parameters: Vec<String> = Vec::new();
    let mut members = String::new();
    for member in definition.items.iter().map(|id| item(printer, id)) {
        let name = name(member);
        match &member.inner {
            ItemEnum::AssocType { bounds, .. } => {
                types.push(format!("Own{name}"));
                parameters.push(format!("Own{name}: {}", printer.bounds(bounds)));
                members += &format!("type {name} = Own{name}; ");
            }
            ItemEnum::Function(method) if wanted(method) => {
                let inputs = join(&method.sig.inputs, ", ", |(name, type_)| {
                    format!(
                        "{}: {}",
                        if name == "self" { "self" } else { "_" },
                        printer.type_(type_)
                    )
                });
                members += &format!(
                    "{}fn {name}{}({inputs}){}{} {{ loop {{}} }} ",
                    if method.header.is_unsafe { "unsafe " } else { "" },
                    printer.parameters(&[&method.generics]),
                    printer.output(method.sig.output.as_ref()),
                    printer.conditions(&[&method.generics]),
                );
            }
            _ => {}
        }
    }
    format!(
        "struct Own<{types}>({types}); {}impl<{}> {path} for Own<{types}> where Self: {} {{ {members}}}",
        if definition.is_unsafe { "unsafe " } else { "" },
        parameters.join(", "),
        printer.bounds(&definition.bounds),
        types = types.join(", "),
    )
}
