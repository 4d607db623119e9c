//! Writes a ground formula in SMT-LIB, for another solver to decide.

use crate::logic::{INFINITY, Op, Part, Sort, Term, subterms};
use rustc_hash::FxHashMap;
use std::fmt::Write;

const PREAMBLE: &str = "(set-logic QF_UFLIA)
(declare-sort Addr 0)
(declare-sort Thid 0)
(declare-sort Elem 0)
(declare-const null Addr)
(declare-const nobody Thid)
(declare-const blank Elem)
(declare-const inf Int)
(assert (< 0 inf))
";

fn sort_name(sort: Sort) -> &'static str {
    match sort {
        Sort::BOOL => "Bool",
        Sort::ADDR => "Addr",
        Sort::THID => "Thid",
        Sort::ELEM => "Elem",
        _ => "Int",
    }
}

#[derive(Default)]
struct Script {
    text: String,
    names: FxHashMap<Term, String>,
    /// The declared functions, by operator and result.
    functions: FxHashMap<(Op, Sort), String>,
}

/// A script that is satisfiable just if `formula` is. Keys, numbers and the places of addresses in
/// a walk are integers, so the other solver brings its own reasoning on order and on functions.
pub(super) fn script(formula: Term) -> String {
    let mut script = Script { text: PREAMBLE.to_owned(), ..Script::default() };
    for term in subterms([formula]) {
        let name = script.define(term);
        script.names.insert(term, name);
    }
    format!("{}(assert {})\n(check-sat)\n", script.text, script.names[&formula])
}

impl Script {
    fn line(&mut self, line: std::fmt::Arguments<'_>) {
        writeln!(self.text, "{line}").expect("a string can be written");
    }

    /// Declares the function of `op` if it is new, and applies it.
    fn call(&mut self, op: Op, args: &[Term], result: Sort) -> String {
        if !self.functions.contains_key(&(op, result)) {
            let label = match op {
                Op::Var(name, _) => name.to_owned(),
                Op::Apply(function) if function.part == Part::Witness => "witness".to_owned(),
                Op::Apply(function) => format!("{}.{:?}", function.of.name(), function.part),
                _ => "place".to_owned(),
            };
            let name = format!("|{label} {}|", self.functions.len());
            let sorts: Vec<_> = args.iter().map(|arg| sort_name(arg.sort())).collect();
            self.line(format_args!(
                "(declare-fun {name} ({}) {})",
                sorts.join(" "),
                sort_name(result)
            ));
            self.functions.insert((op, result), name);
        }
        self.application(&self.functions[&(op, result)], args)
    }

    fn application(&self, function: &str, args: &[Term]) -> String {
        let args: Vec<&str> = args.iter().map(|arg| self.names[arg].as_str()).collect();
        if args.is_empty() {
            function.to_owned()
        } else {
            format!("({function} {})", args.join(" "))
        }
    }

    /// Returns the text that stands for `term`, whose arguments have theirs.
    fn define(&mut self, term: Term) -> String {
        let args = term.args();
        let body = match (term.op(), term.sort()) {
            (Op::Const(value), Sort::BOOL) => return (value != 0).to_string(),
            (Op::Const(_), Sort::ADDR) => return "null".to_owned(),
            (Op::Const(_), Sort::THID) => return "nobody".to_owned(),
            (Op::Const(_), Sort::ELEM) => return "blank".to_owned(),
            (Op::Const(INFINITY), _) => return "inf".to_owned(),
            (Op::Const(value), _) => return value.to_string(),
            (Op::Var(..) | Op::Apply(_), sort) => {
                let call = self.call(term.op(), args, sort);
                match (sort, sort.size()) {
                    (Sort::BOOL, _) => {}
                    (Sort::ORD, _) => self.line(format_args!("(assert (<= 0 {call} inf))")),
                    (Sort::NAT, _) => self.line(format_args!("(assert (<= 0 {call}))")),
                    (_, Some(size)) => {
                        self.line(format_args!("(assert (<= 0 {call} {}))", size - 1))
                    }
                    _ => {}
                }
                return call;
            }
            (Op::NoLater(_), _) => {
                let [start @ .., x, y] = args else {
                    unreachable!("an order compares two addresses")
                };
                let [first, second] =
                    [x, y].map(|&z| self.call(term.op(), &[start, &[z]].concat(), Sort::NAT));
                let same = self.application("=", &[*x, *y]);
                self.line(format_args!("(assert (=> (= {first} {second}) {same}))"));
                format!("(<= {first} {second})")
            }
            (Op::Succ, _) => self.application("+ 1", args),
            (Op::Not, _) => return self.application("not", args),
            (Op::And, _) => self.application("and", args),
            (Op::Or, _) => self.application("or", args),
            (Op::Eq, _) => self.application("=", args),
            (Op::Le, _) => self.application("<=", args),
            (op, _) => unreachable!("{op:?} is not ground"),
        };
        let name = format!("t{}", self.names.len());
        let sort = sort_name(term.sort());
        self.line(format_args!("(declare-const {name} {sort})\n(assert (= {name} {body}))"));
        name
    }
}
