//! The rules that make faults. They see syntax alone, and are applied wherever they fit.

use syn::visit_mut::{self, VisitMut};
use syn::{
    Expr, ExprCall, ExprIf, ExprMethodCall, Ident, ImplItemFn, ItemUse, Path, UseTree, parse_quote,
};

const ORDERINGS: [&str; 5] = ["Relaxed", "Acquire", "Release", "AcqRel", "SeqCst"];

#[derive(Default)]
pub struct Mutator {
    /// Each switch's file, and its name there: the function, the rule and a count.
    pub switches: Vec<(String, String)>,
    file: String,
    function: String,
}

/// The last word of `expression`, if that is a path.
fn word(expression: &Expr) -> Option<String> {
    let Expr::Path(path) = expression else { return None };
    Some(path.path.segments.last()?.ident.to_string())
}

fn ordering(expression: &Expr) -> Option<String> {
    word(expression).filter(|word| ORDERINGS.contains(&word.as_str()))
}

impl Mutator {
    pub fn enter(&mut self, file: &str) {
        file.clone_into(&mut self.file);
    }

    /// A new switch, as the condition that it is on.
    fn switch(&mut self, rule: &str) -> Expr {
        let stem = format!("{}/{rule}-", self.function);
        let alike =
            |(file, name): &&(String, String)| *file == self.file && name.starts_with(&stem);
        let (number, count) = (self.switches.len(), self.switches.iter().filter(alike).count());
        self.switches.push((self.file.clone(), format!("{stem}{}", count + 1)));
        parse_quote!(crate::switches::is_on(#number))
    }

    /// A fence is dropped; a full one is also weakened to `AcqRel`.
    fn fence(&mut self, call: &ExprCall) -> Expr {
        let dropped = self.switch("no-fence");
        if ordering(&call.args[0]).is_some_and(|ordering| ordering == "SeqCst") {
            let weakened = self.switch("weak-fence");
            return parse_quote!(if #weakened {
                fence(tool::counted(std::sync::atomic::Ordering::AcqRel))
            } else if !#dropped {
                fence(tool::counted(SeqCst))
            });
        }
        let ordering = &call.args[0];
        parse_quote!(if !#dropped { fence(tool::counted(#ordering)) })
    }

    /// An ordering becomes `Relaxed`; a read-modify-write is split into a load and a store.
    fn atomic(&mut self, mut call: ExprMethodCall, position: usize) -> Expr {
        let (place, arguments, written) =
            (call.receiver.clone(), call.args.clone(), call.args[position].clone());
        call.args[position] = if ordering(&written).is_some_and(|ordering| ordering == "Relaxed") {
            parse_quote!(tool::counted(#written))
        } else {
            let weakened = self.switch("relaxed");
            parse_quote!(tool::counted(
                if #weakened { std::sync::atomic::Ordering::Relaxed } else { #written }
            ))
        };
        let (first, second) = (arguments.get(0), arguments.get(1));
        let store = |value: Expr| -> Expr {
            parse_quote!(#place.store(#value, tool::counted(crate::switches::releasing(#written))))
        };
        let rest: Expr = match call.method.to_string().as_str() {
            "compare_exchange" => {
                let store = store(parse_quote!(#second));
                parse_quote!(if seen == #first { #store; Ok(seen) } else { Err(seen) })
            }
            "fetch_add" => {
                let store = store(parse_quote!(seen.wrapping_add(#first)));
                parse_quote!({ #store; seen })
            }
            "fetch_sub" => {
                let store = store(parse_quote!(seen.wrapping_sub(#first)));
                parse_quote!({ #store; seen })
            }
            _ => return call.into(),
        };
        let split = self.switch("split");
        parse_quote!((if #split {
            let seen = #place.load(tool::counted(crate::switches::acquiring(#written)));
            #rest
        } else {
            #call
        }))
    }

    /// A test is dropped, so that its branch is never taken, or always.
    fn test(&mut self, test: &mut ExprIf) {
        let (never, always) = (self.switch("never"), self.switch("always"));
        let condition = &test.cond;
        *test.cond = parse_quote!((#condition) && !#never || #always);
    }

    /// A call that takes a node's lock does without.
    fn lock(&mut self, call: &ExprCall) -> Expr {
        let dropped = self.switch("no-lock");
        parse_quote!({ crate::switches::skip_next_lock(#dropped); #call })
    }
}

/// Has a path into `lurcher` lead into the tool's stand-in for it.
fn redirect(root: &mut Ident) {
    if root == "lurcher" {
        *root = Ident::new("tool", root.span());
    }
}

impl VisitMut for Mutator {
    fn visit_item_use_mut(&mut self, import: &mut ItemUse) {
        if let UseTree::Path(path) = &mut import.tree {
            redirect(&mut path.ident);
        }
    }

    fn visit_path_mut(&mut self, path: &mut Path) {
        path.segments.iter_mut().take(1).for_each(|first| redirect(&mut first.ident));
        visit_mut::visit_path_mut(self, path);
    }

    fn visit_impl_item_fn_mut(&mut self, function: &mut ImplItemFn) {
        self.function = function.sig.ident.to_string().replace('_', "-");
        visit_mut::visit_impl_item_fn_mut(self, function);
    }

    fn visit_expr_mut(&mut self, expression: &mut Expr) {
        visit_mut::visit_expr_mut(self, expression);
        match expression {
            Expr::Call(call) => match (word(&call.func).as_deref(), call.args.len()) {
                (Some("fence"), 1) => *expression = self.fence(call),
                // `Locked::new(node, level)` is the only place that locks.
                (Some("new"), 2) if self.file == "chain" => *expression = self.lock(call),
                _ => {}
            },
            Expr::MethodCall(call) => {
                if let Some(position) = call.args.iter().position(|word| ordering(word).is_some()) {
                    *expression = self.atomic(call.clone(), position);
                }
            }
            Expr::If(test) if !matches!(*test.cond, Expr::Let(_)) => self.test(test),
            _ => {}
        }
    }
}
