//! Reads expressions, from the loosest operator to the tightest, and checks their sorts.

use super::parser::{Binding, Parsed, Parser};
use crate::logic::{INFINITY, Op, Part, Scalar, Sort, Term, all, any, by_level};
use crate::program::{heap, me};

const COMPARISONS: [&str; 6] = ["=", "!=", "<", "<=", ">", ">="];

impl Parser {
    pub fn expression(&mut self) -> Parsed {
        let term = self.nested(|this| {
            let left = this.connected(0)?;
            let equivalence = this.eat("<->");
            if !equivalence && !this.eat("->") {
                return Ok(left);
            }
            let left = this.coerce(left, Sort::BOOL)?;
            let right = this.formula()?;
            Ok(if equivalence { left.equals(right) } else { left.implies(right) })
        })?;
        self.within_limits(term)
    }

    /// A disjunction at `depth` 0, and a conjunction at 1.
    fn connected(&mut self, depth: usize) -> Parsed {
        let Some(&(word, op)) = [("or", Op::Or), ("and", Op::And)].get(depth) else {
            return self.negation();
        };
        let first = self.connected(depth + 1)?;
        if self.peek() != word {
            return Ok(first);
        }
        let mut operands = vec![self.coerce(first, Sort::BOOL)?];
        let mut size = first.size();
        while self.eat(word) {
            let operand = self.connected(depth + 1)?;
            size = size.saturating_add(operand.size());
            self.check_size(size, operand.depth())?;
            operands.push(self.coerce(operand, Sort::BOOL)?);
        }
        Ok(Term::new(op, &operands, Sort::BOOL))
    }

    fn negation(&mut self) -> Parsed {
        if !self.eat("not") {
            return self.comparison();
        }
        let operand = self.nested(Self::negation)?;
        Ok(!self.coerce(operand, Sort::BOOL)?)
    }

    fn comparison(&mut self) -> Parsed {
        let mut left = self.sum()?;
        if self.eat("at") {
            return self.at_locations(left);
        }
        if self.eat("in") {
            let Some(sort) = left.sort().set_of() else {
                return self.fail(format!("no set has members of sort {}", left.sort()));
            };
            let set = self.sum()?;
            return Ok(left.is_in(self.coerce(set, sort)?));
        }
        let mut links = Vec::new();
        while let Some(sign) = COMPARISONS.into_iter().find(|sign| self.eat(sign)) {
            let right = self.sum()?;
            links.push(self.compare(sign, left, right)?);
            left = right;
        }
        Ok(if links.is_empty() { left } else { all(links) })
    }

    fn compare(&self, sign: &str, left: Term, right: Term) -> Parsed {
        let [left, right] = self.unify(left, right)?;
        let [small, large] = if sign.starts_with('>') { [right, left] } else { [left, right] };
        let ordered = matches!(left.sort(), Sort::ORD | Sort::NAT | Sort::Scalar(Scalar::Level(_)));
        match sign {
            "=" => Ok(left.equals(right)),
            "!=" => Ok(!left.equals(right)),
            _ if !ordered && !matches!(left.sort(), Sort::Set(..)) => {
                self.fail(format!("the sort {} has no order", left.sort()))
            }
            "<" | ">" => Ok(small.below(large)),
            _ => Ok(small.at_most(large)),
        }
    }

    /// A location, a range of them, or several of either in braces.
    fn at_locations(&mut self, thread: Term) -> Parsed {
        let thread = self.coerce(thread, Sort::THID)?;
        let range = |this: &mut Self| {
            let first = this.location()?;
            let last = if this.eat("..") { this.location()? } else { first };
            if last < first {
                return this.fail("this range of locations runs backwards");
            }
            Ok(any((first..=last).map(|location| this.program.is_at(thread, location))))
        };
        if !self.eat("{") {
            return range(self);
        }
        let ranges = self.list(range)?;
        self.expect("}")?;
        Ok(any(ranges))
    }

    fn sum(&mut self) -> Parsed {
        let mut left = self.selection()?;
        let signs = [("+", Op::Union), ("-", Op::Difference), ("&", Op::Intersection)];
        while let Some((sign, op)) = signs.into_iter().find(|(sign, _)| self.eat(sign)) {
            left = match (left.sort(), sign) {
                (Sort::Set(..), _) => {
                    let right = self.selection()?;
                    let operands = self.unify(left, right)?;
                    Term::new(op, &operands, operands[0].sort())
                }
                (Sort::Scalar(Scalar::Level(levels)), "+" | "-") => {
                    let by = self.number()?;
                    let moved =
                        |level: u8| if sign == "+" { level + by } else { level.saturating_sub(by) };
                    by_level(left, |level| self.level(moved(level).min(levels - 1)))
                }
                (Sort::NAT, "+") => (0..self.number()?)
                    .fold(left, |number, _| Term::new(Op::Succ, &[number], Sort::NAT)),
                (sort, _) => return self.fail(format!("the sort {sort} has no `{sign}`")),
            };
            self.within_limits(left)?;
        }
        Ok(left)
    }

    /// An operand with its fields and indices.
    pub fn selection(&mut self) -> Parsed {
        let mut term = self.operand()?;
        loop {
            if self.eat(".") {
                term = self.field(term)?;
            } else if matches!(term.sort(), Sort::Mem | Sort::Array(_)) && self.eat("[") {
                term = match term.sort() {
                    Sort::Mem => term.read(self.of_sort(Sort::ADDR)?),
                    _ => term.select(self.of_sort(Sort::THID)?),
                };
                self.expect("]")?;
            } else {
                return Ok(term);
            }
            self.within_limits(term)?;
        }
    }

    /// A thread's local variable, or a field of a cell or of the heap's cell at an address.
    fn field(&mut self, owner: Term) -> Parsed {
        let name = self.word()?;
        let cell = match owner.sort() {
            Sort::THID => return self.local(owner, &name),
            Sort::ADDR => heap().read(owner),
            Sort::Cell => owner,
            sort => return self.fail(format!("the sort {sort} has no fields")),
        };
        match name.as_str() {
            "data" => Ok(cell.get(Part::Data)),
            "key" => Ok(cell.get(Part::Key)),
            "lockid" => Ok(by_level(self.index()?, |level| cell.get(Part::Lock(level)))),
            "next" => {
                let level = self.index()?;
                let link = by_level(level, |level| cell.get(Part::Next(level)));
                self.link = (owner.sort() == Sort::ADDR).then_some([link, owner, level]);
                Ok(link)
            }
            _ => {
                self.fail(format!("a cell has `data`, `key`, `next` and `lockid`, but no `{name}`"))
            }
        }
    }

    fn local(&mut self, thread: Term, name: &str) -> Parsed {
        match self.names.get(name).cloned() {
            Some(Binding::Local(array)) => Ok(array.select(thread)),
            Some(Binding::Locals(arrays)) => {
                Ok(by_level(self.index()?, |level| arrays[usize::from(level)].select(thread)))
            }
            _ => self.fail(format!("`{name}` is no local variable")),
        }
    }

    fn operand(&mut self) -> Parsed {
        if self.peek().starts_with(|first: char| first.is_ascii_digit()) {
            return Ok(Term::constant(self.number()?.into(), Sort::NAT));
        }
        if self.eat("-") {
            return self.expect("inf").map(|()| Term::constant(0, Sort::ORD));
        }
        if self.eat("(") {
            return self.parenthesised();
        }
        if self.eat("{") {
            return self.set();
        }
        if self.eat("[") {
            if self.eat("]") {
                return Ok(Term::new(Op::Empty, &[], Sort::Path));
            }
            let path = Term::new(Op::Single, &[self.of_sort(Sort::ADDR)?], Sort::Path);
            return self.expect("]").map(|()| path);
        }
        let word = self.word().or_else(|_| self.expected("an expression"))?;
        match (word.as_str(), self.look_up(&word)) {
            ("true" | "false", _) => Ok(Term::truth(word == "true")),
            ("inf", _) => Ok(Term::constant(INFINITY, Sort::ORD)),
            ("forall" | "exists", _) => self.quantifier(word == "forall"),
            ("if", _) => self.conditional(),
            ("me", _) if self.in_step => Ok(me()),
            (_, Some(Binding::Value(term) | Binding::Global(term))) => Ok(term),
            (_, Some(Binding::Local(_) | Binding::Locals(_))) if self.in_step => {
                self.local(me(), &word)
            }
            (_, Some(Binding::Local(_) | Binding::Locals(_))) => {
                self.fail(format!("each thread has its own `{word}`: write `t.{word}`"))
            }
            (_, Some(Binding::Definition { parameters, body })) => {
                self.expand(&word, &parameters, body)
            }
            _ => self.function(&word),
        }
    }

    fn parenthesised(&mut self) -> Parsed {
        let mut term = self.expression()?;
        if self.eat(",") {
            let second = match term.sort() {
                Sort::ADDR => self.of_sort(self.level_sort())?,
                Sort::THID => self.of_sort(Sort::THID)?,
                _ => return self.fail("a pair has an address and a level, or two threads"),
            };
            term = tuple(term, second);
        }
        self.expect(")").map(|()| term)
    }

    fn conditional(&mut self) -> Parsed {
        let condition = self.formula()?;
        self.expect("then")?;
        let yes = self.expression()?;
        self.expect("else")?;
        let no = self.expression()?;
        let [yes, no] = self.unify(yes, no)?;
        Ok(condition.ite(yes, no))
    }

    /// Binds variables such as `t, u: thread, a: addr`. It returns each with what is assumed of it.
    fn binders(&mut self) -> Parsed<Vec<(Term, Term)>> {
        let groups = self.list(|this| {
            let names = this.list(Self::name)?;
            this.expect(":")?;
            let real = this.eat("thread");
            let sort = if real { Sort::THID } else { this.sort()? };
            if !matches!(sort, Sort::ADDR | Sort::THID) && sort.size().is_none() {
                return this
                    .fail("only addresses, threads and values of finite sorts can be bound");
            }
            let assumed = |variable: Term| {
                if real { !variable.equals(Term::nobody()) } else { Term::truth(true) }
            };
            let variables = names.into_iter().map(|name| this.bind(name, sort));
            Ok(variables.map(|variable| (variable, assumed(variable))).collect::<Vec<_>>())
        })?;
        Ok(groups.concat())
    }

    /// Reads binders, then `|`, then a formula in their scope.
    fn bound_formula(&mut self) -> Parsed<(Vec<(Term, Term)>, Term)> {
        let outer = self.scope.len();
        let binders = self.binders()?;
        self.expect("|")?;
        let body = self.formula()?;
        self.scope.truncate(outer);
        Ok((binders, body))
    }

    fn quantifier(&mut self, universal: bool) -> Parsed {
        let (binders, body) = self.bound_formula()?;
        let mut body = if universal { body } else { !body };
        for (variable, assumed) in binders.into_iter().rev() {
            body = self.within_limits(assumed.implies(body).forall(variable))?;
        }
        Ok(if universal { body } else { !body })
    }

    /// `{}`, `{a, b}` or `{a: addr | formula}`, after the opening brace.
    fn set(&mut self) -> Parsed {
        if self.eat("}") {
            return Ok(Term::new(Op::Empty, &[], Sort::SET));
        }
        let set = if self.peek_second() == ":" { self.filter()? } else { self.members()? };
        self.expect("}").map(|()| set)
    }

    fn members(&mut self) -> Parsed {
        let members = self.list(Self::expression)?;
        let Some(sort) = members[0].sort().set_of() else {
            return self.fail("a set holds addresses, threads, pairs, or addresses with levels");
        };
        let single = |member: Term| Term::new(Op::Single, &[member], sort);
        members[1..].iter().try_fold(single(members[0]), |set, &member| {
            let member = self.coerce(member, members[0].sort())?;
            self.within_limits(Term::new(Op::Union, &[set, single(member)], sort))
        })
    }

    fn filter(&mut self) -> Parsed {
        let (binders, body) = self.bound_formula()?;
        let (mut args, assumed): (Vec<Term>, Vec<Term>) = binders.into_iter().unzip();
        let sort = match args.iter().map(|variable| variable.sort()).collect::<Vec<_>>()[..] {
            [only] => only.set_of(),
            [Sort::THID, Sort::THID] => Some(Sort::Set(Scalar::Thid, Some(Scalar::Thid))),
            _ => None,
        };
        let Some(sort) = sort else {
            return self.fail("a set is made of one address, or of one or two threads");
        };
        args.push(all(assumed).and(body));
        Ok(Term::new(Op::Filter, &args, sort))
    }
}

fn tuple(first: Term, second: Term) -> Term {
    let (Sort::Scalar(left), Sort::Scalar(right)) = (first.sort(), second.sort()) else {
        unreachable!("the halves of a tuple are scalars")
    };
    Term::new(Op::Tuple, &[first, second], Sort::Tuple(left, right))
}
