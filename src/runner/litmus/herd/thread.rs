//! Turns the C code of one thread into instructions.

use super::names::{self, Names, is_type};
use super::scanner::{Parsed, Scanner, is_number, is_word, shown};
use crate::runner::litmus::code::Operand::{self, Constant, Register};
use crate::runner::litmus::code::{self, Cas, Instruction, Op, Operator, Update};
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

const MAX_INSTRUCTIONS: usize = 2048;

/// Compilers treat `consume` as `acquire`.
const ORDERINGS: [(&str, Ordering); 6] = [
    ("memory_order_relaxed", Relaxed),
    ("memory_order_consume", Acquire),
    ("memory_order_acquire", Acquire),
    ("memory_order_release", Release),
    ("memory_order_acq_rel", AcqRel),
    ("memory_order_seq_cst", SeqCst),
];

/// The operator of a sign, and how tightly it binds. `&&` and `||` are branches, and have none.
fn binary(sign: &str) -> Option<(u8, Option<Operator>)> {
    let (strength, operator) = match sign {
        "||" => return Some((1, None)),
        "&&" => return Some((2, None)),
        "|" => (3, Operator::Or),
        "^" => (4, Operator::Xor),
        "&" => (5, Operator::And),
        "==" => (6, Operator::Eq),
        "!=" => (6, Operator::Ne),
        "<" => (7, Operator::Lt),
        "<=" => (7, Operator::Le),
        ">" => (7, Operator::Gt),
        ">=" => (7, Operator::Ge),
        "<<" => (8, Operator::Shl),
        ">>" => (8, Operator::Shr),
        "+" => (9, Operator::Add),
        "-" => (9, Operator::Sub),
        "*" => (10, Operator::Mul),
        "/" => (10, Operator::Div),
        "%" => (10, Operator::Rem),
        _ => return None,
    };
    Some((strength, Some(operator)))
}

/// What an expression stands for, before it is known whether that is read or assigned to.
#[derive(Clone, Copy)]
enum Term {
    Value(Operand),
    Local(usize),
    /// The memory at an address.
    Target(Operand),
}

struct Thread<'s, 'a> {
    scanner: &'s mut Scanner<'a>,
    names: &'s mut Names<'a>,
    number: u64,
    code: Vec<Instruction>,
    /// The register that says whether the branch being read is taken.
    guard: Option<usize>,
}

/// Reads the parameters and the body of the thread with this `number`.
pub(super) fn read<'a>(
    scanner: &mut Scanner<'a>,
    names: &mut Names<'a>,
    number: u64,
) -> Parsed<Vec<Instruction>> {
    scanner.is_in_code = true;
    scanner.expect("(")?;
    names::skip_type(scanner)?;
    while !scanner.accept(")") {
        let name = scanner.word("a parameter")?;
        names.declare_variable(scanner, name, None)?;
        if scanner.peek() != ")" {
            scanner.expect(",")?;
            names::skip_type(scanner)?;
        }
    }
    if scanner.peek() != "{" {
        return scanner.unexpected("`{`");
    }
    let mut thread = Thread { scanner, names, number, code: Vec::new(), guard: None };
    thread.statement()?;
    thread.scanner.is_in_code = false;
    Ok(thread.code)
}

impl Thread<'_, '_> {
    fn emit(&mut self, op: Op) -> Parsed {
        if self.code.len() == MAX_INSTRUCTIONS {
            return self
                .scanner
                .refuse(format!("a thread may take at most {MAX_INSTRUCTIONS} steps"));
        }
        self.code.push(Instruction { guard: self.guard, op });
        Ok(())
    }

    /// Emits an instruction whose result goes into a new register.
    fn emit_into(&mut self, op: impl FnOnce(usize) -> Op) -> Parsed<usize> {
        let into = self.names.temporary(self.scanner)?;
        self.emit(op(into)).map(|()| into)
    }

    fn compute(&mut self, operator: Operator, left: Operand, right: Operand) -> Parsed<usize> {
        self.emit_into(|into| Op::Compute { into, operator, left, right })
    }

    fn load(&mut self, term: Term) -> Parsed<Operand> {
        match term {
            Term::Value(value) => Ok(value),
            Term::Local(register) => Ok(Register(register)),
            Term::Target(at) => {
                self.emit_into(|into| Op::Load { at, into, ordering: None }).map(Register)
            }
        }
    }

    fn assign(&mut self, term: Term, value: Operand) -> Parsed {
        match term {
            Term::Value(_) => self.scanner.refuse("only a register or `*x` can be assigned".into()),
            Term::Local(into) => {
                let right = Constant(0);
                self.emit(Op::Compute { into, operator: Operator::Add, left: value, right })
            }
            Term::Target(at) => self.emit(Op::Store { at, value, ordering: None }),
        }
    }

    /// The guards of the branches in which `condition` holds, and does not. Where the present branch is
    /// not taken, both keep the 0 that they start with.
    fn guards(&mut self, condition: Operand) -> Parsed<[usize; 2]> {
        let holds = self.compute(Operator::Ne, condition, Constant(0))?;
        Ok([holds, self.compute(Operator::Eq, condition, Constant(0))?])
    }

    fn branch(&mut self, guard: usize, read: impl FnOnce(&mut Self) -> Parsed) -> Parsed {
        let outer = self.guard.replace(guard);
        read(self)?;
        self.guard = outer;
        Ok(())
    }

    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.scanner.enter()?;
        read(self).inspect(|_| self.scanner.leave())
    }

    fn statement(&mut self) -> Parsed {
        match self.scanner.peek() {
            "{" => {
                self.scanner.take();
                while !self.scanner.accept("}") {
                    self.nested(Self::statement)?;
                }
                return Ok(());
            }
            "if" => return self.nested(Self::conditional),
            word @ ("while" | "for" | "do" | "goto" | "switch" | "return") => {
                self.scanner.take();
                return self.scanner.refuse(format!("`{word}` is not supported, only `if`"));
            }
            ";" => {}
            word if is_type(word) => self.declaration()?,
            _ => self.assignment()?,
        }
        self.scanner.expect(";")
    }

    fn conditional(&mut self) -> Parsed {
        self.scanner.expect("if")?;
        self.scanner.expect("(")?;
        let condition = self.expression()?;
        self.scanner.expect(")")?;
        let [holds, fails] = self.guards(condition)?;
        self.branch(holds, Self::statement)?;
        if self.scanner.accept("else") { self.branch(fails, Self::statement) } else { Ok(()) }
    }

    fn local(&mut self) -> Parsed<Term> {
        let name = self.scanner.word("a register")?;
        self.names.declare_register(self.scanner, self.number, name).map(Term::Local)
    }

    fn declaration(&mut self) -> Parsed {
        loop {
            names::skip_type(self.scanner)?;
            let local = self.local()?;
            if self.scanner.accept("=") {
                let value = self.expression()?;
                self.assign(local, value)?;
            }
            if !self.scanner.accept(",") {
                return Ok(());
            }
        }
    }

    /// An assignment, or a call whose result is not used. As in herd, a register needs no declaration.
    fn assignment(&mut self) -> Parsed {
        let first = self.scanner.peek();
        let is_local = is_word(first) && self.names.variable(first).is_none();
        let term = if is_local && self.scanner.peek_second() == "=" {
            self.local()?
        } else {
            self.unary()?
        };
        let sign = self.scanner.peek();
        let value = match sign {
            "=" => {
                self.scanner.take();
                self.expression()?
            }
            "++" | "--" | "+=" | "-=" | "*=" | "/=" | "&=" | "|=" | "^=" => {
                self.scanner.take();
                let operator = binary(&sign[..1]).and_then(|(_, it)| it).expect("each has one");
                let right = if sign.ends_with('=') { self.expression()? } else { Constant(1) };
                let left = self.load(term)?;
                Register(self.compute(operator, left, right)?)
            }
            _ => return self.load(term).map(drop),
        };
        self.assign(term, value)
    }

    fn expression(&mut self) -> Parsed<Operand> {
        let first = self.unary()?;
        self.finish_expression(first)
    }

    fn finish_expression(&mut self, first: Term) -> Parsed<Operand> {
        let condition = self.operations(first, 1)?;
        if !self.scanner.accept("?") {
            return Ok(condition);
        }
        let result = self.names.temporary(self.scanner)?;
        for (guard, end) in self.guards(condition)?.into_iter().zip([Some(":"), None]) {
            self.branch(guard, |this| {
                let value = this.nested(Self::expression)?;
                this.assign(Term::Local(result), value)
            })?;
            end.map_or(Ok(()), |end| self.scanner.expect(end))?;
        }
        Ok(Register(result))
    }

    /// Applies to `first` the operators that follow, while they bind at least as tightly as `least`.
    fn operations(&mut self, first: Term, least: u8) -> Parsed<Operand> {
        let mut left = self.load(first)?;
        while let Some((strength, operator)) = binary(self.scanner.peek())
            && strength >= least
        {
            let is_or = self.scanner.take() == "||";
            let right = |this: &mut Self| {
                let first = this.unary()?;
                this.nested(|this| this.operations(first, strength + 1))
            };
            left = Register(if let Some(operator) = operator {
                let right = right(self)?;
                self.compute(operator, left, right)?
            } else {
                let into = self.compute(Operator::Ne, left, Constant(0))?;
                let guard = self.guards(left)?[usize::from(is_or)];
                self.branch(guard, |this| {
                    let left = right(this)?;
                    this.emit(Op::Compute {
                        into,
                        operator: Operator::Ne,
                        left,
                        right: Constant(0),
                    })
                })?;
                into
            });
        }
        Ok(left)
    }

    fn unary(&mut self) -> Parsed<Term> {
        let sign = self.scanner.peek();
        if sign == "(" && is_type(self.scanner.peek_second()) {
            self.scanner.take();
            names::skip_type(self.scanner)?;
            self.scanner.expect(")")?;
            return self.nested(Self::unary);
        }
        if !["*", "&", "-", "+", "!", "~"].contains(&sign) {
            return self.indexed();
        }
        self.scanner.take();
        let term = self.nested(Self::unary)?;
        if sign == "&" {
            let problem = "`&` needs an element of an array: a parameter is an address already";
            let Term::Target(at) = term else { return self.scanner.refuse(problem.to_owned()) };
            return Ok(Term::Value(at));
        }
        let value = self.load(term)?;
        let (operator, left) = match sign {
            "*" => return Ok(Term::Target(value)),
            "-" => (Operator::Sub, 0),
            "+" => (Operator::Add, 0),
            "!" => (Operator::Eq, 0),
            _ => (Operator::Xor, u64::MAX),
        };
        Ok(Term::Value(Register(self.compute(operator, Constant(left), value)?)))
    }

    fn indexed(&mut self) -> Parsed<Term> {
        let mut term = self.primary()?;
        while self.scanner.accept("[") {
            let array = self.load(term)?;
            let index = self.nested(Self::expression)?;
            self.scanner.expect("]")?;
            term = Term::Target(Register(self.compute(Operator::Add, array, index)?));
        }
        Ok(term)
    }

    fn primary(&mut self) -> Parsed<Term> {
        if is_number(self.scanner.peek()) {
            return Ok(Term::Value(Constant(self.scanner.number()?)));
        }
        if self.scanner.accept("(") {
            let mut term = self.nested(Self::unary)?;
            if self.scanner.peek() != ")" {
                term = Term::Value(self.nested(|this| this.finish_expression(term))?);
            }
            return self.scanner.expect(")").map(|()| term);
        }
        let name = self.scanner.word("an expression")?;
        if self.scanner.accept("(") {
            let result = self.nested(|this| this.call(name))?;
            return self.scanner.expect(")").map(|()| Term::Value(result));
        }
        if let Some(register) = self.names.register(self.number, name) {
            return Ok(Term::Local(register));
        }
        match names::constant(name).or(self.names.variable(name).map(code::address)) {
            Some(value) => Ok(Term::Value(Constant(value))),
            None => self.scanner.refuse(format!("{} is not declared", shown(name))),
        }
    }

    /// Reads the arguments of the function `name`, and gives its result.
    fn call(&mut self, name: &str) -> Parsed<Operand> {
        let is_explicit = name.ends_with("_explicit");
        let update = match name.strip_suffix("_explicit").unwrap_or(name) {
            "atomic_thread_fence" if !is_explicit => {
                let ordering = self.ordering(&[], "a fence")?;
                if ordering != Relaxed {
                    self.emit(Op::Fence(ordering))?;
                }
                return Ok(Constant(0));
            }
            "atomic_load" => {
                let at = self.expression()?;
                let ordering =
                    Some(self.next_ordering(is_explicit, &[Release, AcqRel], "a load")?);
                return self.emit_into(|into| Op::Load { at, into, ordering }).map(Register);
            }
            "atomic_store" => {
                let at = self.expression()?;
                let value = self.next_argument()?;
                let ordering = self.next_ordering(is_explicit, &[Acquire, AcqRel], "a store")?;
                self.emit(Op::Store { at, value, ordering: Some(ordering) })?;
                return Ok(Constant(0));
            }
            "atomic_compare_exchange_strong" => return self.compare_exchange(is_explicit, false),
            "atomic_compare_exchange_weak" => return self.compare_exchange(is_explicit, true),
            "atomic_exchange" => Update::Swap,
            "atomic_fetch_add" => Update::Add,
            "atomic_fetch_sub" => Update::Sub,
            "atomic_fetch_and" => Update::And,
            "atomic_fetch_or" => Update::Or,
            "atomic_fetch_xor" => Update::Xor,
            _ => return self.scanner.refuse(unknown_function(name)),
        };
        let at = self.expression()?;
        let value = self.next_argument()?;
        let ordering = self.next_ordering(is_explicit, &[], "an update")?;
        self.emit_into(|into| Op::Update { at, update, value, into, ordering }).map(Register)
    }

    /// The expected value is in a location, as herd has it, or in a register, as `&r`.
    fn compare_exchange(&mut self, is_explicit: bool, is_weak: bool) -> Parsed<Operand> {
        let at = self.expression()?;
        self.scanner.expect(",")?;
        let is_local = self.names.register(self.number, self.scanner.peek_second()).is_some();
        let place = match is_local && self.scanner.accept("&") {
            true => self.local()?,
            false => Term::Target(self.expression()?),
        };
        let new = self.next_argument()?;
        let success = self.next_ordering(is_explicit, &[], "an update")?;
        let failure = self.next_ordering(is_explicit, &[Release, AcqRel], "a failure")?;
        let expected = self.load(place)?;
        let result = self.names.temporary(self.scanner)?;
        let succeeded = Some(result);
        let read = self.emit_into(|into| {
            Op::Cas(Cas { at, expected, new, into, succeeded, success, failure, is_weak })
        })?;
        let [_, failed] = self.guards(Register(result))?;
        self.branch(failed, |this| this.assign(place, Register(read)))?;
        Ok(Register(result))
    }

    fn next_argument(&mut self) -> Parsed<Operand> {
        self.scanner.expect(",")?;
        self.expression()
    }

    fn next_ordering(
        &mut self,
        is_explicit: bool,
        invalid: &[Ordering],
        of: &str,
    ) -> Parsed<Ordering> {
        if !is_explicit {
            return Ok(SeqCst);
        }
        self.scanner.expect(",")?;
        self.ordering(invalid, of)
    }

    fn ordering(&mut self, invalid: &[Ordering], of: &str) -> Parsed<Ordering> {
        let known = ORDERINGS.into_iter().find(|(name, _)| self.scanner.accept(name));
        match known {
            None => self.scanner.unexpected("an ordering such as `memory_order_relaxed`"),
            Some((name, ordering)) if invalid.contains(&ordering) => {
                self.scanner.refuse(format!("{of} cannot have {name}"))
            }
            Some((_, ordering)) => Ok(ordering),
        }
    }
}

fn unknown_function(name: &str) -> String {
    const KERNEL: [&str; 9] = [
        "READ_ONCE",
        "WRITE_ONCE",
        "smp_",
        "rcu_",
        "srcu_",
        "synchronize_",
        "spin_",
        "xchg",
        "cmpxchg",
    ];
    let hint = match KERNEL.iter().any(|start| name.starts_with(start)) {
        true => {
            "belongs to the Linux kernel's dialect (LKMM), and only C11's atomics are supported"
        }
        false => "is not one of the functions of C11's atomics that are supported",
    };
    format!("{} {hint}", shown(name))
}
