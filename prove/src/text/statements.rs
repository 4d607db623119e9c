//! Reads the statements of a step, and works out their joint effect.

use super::parser::{Binding, Parsed, Parser};
use crate::logic::{Op, Part, Sort, Term, by_level, subterms};
use crate::program::{AccessKind, Action, heap, live, me};

/// The most statements in one block, once its loops are written out.
const MAX_STATEMENTS: usize = 500;

/// An action that is being read.
#[derive(Default)]
pub(super) struct Block {
    pub action: Action,
    statements: usize,
}

impl Block {
    /// The value that `term` has after the statements so far.
    fn now(&self, term: Term) -> Term {
        self.action.rewriter().apply(term)
    }

    /// Gives `target`, a variable or the entry of `me` in one, the value that `value` has now.
    pub fn set(&mut self, target: Term, value: Term) {
        let mut value = self.now(value);
        let mut variable = target;
        if target.op() == Op::Select {
            variable = target.args()[0];
            value = Term::new(Op::Store, &[variable, me(), value], variable.sort());
        }
        self.action.updates.retain(|(changed, _)| *changed != variable);
        self.action.updates.push((variable, value));
    }

    pub fn require(&mut self, condition: Term) {
        self.action.guard = self.action.guard.and(self.now(condition));
    }

    fn set_cell(&mut self, address: Term, cell: Term) {
        self.set(heap(), Term::new(Op::Update, &[heap(), address, cell], Sort::Mem));
    }

    fn set_level(&mut self, address: Term, level: Term, part: fn(u8) -> Part, value: Term) {
        let cell = by_level(level, |level| heap().read(address).put(part(level), value));
        self.set_cell(address, cell);
    }

    fn record(&mut self, kind: AccessKind, address: Term, level: Term) {
        self.action.accesses.push((kind, self.now(address), self.now(level)));
    }

    /// Chooses an address that is not live, and gives it a cell with no links and no locks held.
    fn allocate(&mut self, levels: u8) -> Term {
        let address = Term::variable(&format!("new {}", self.action.allocations.len()), Sort::ADDR);
        self.action.allocations.push(address);
        let unused = !address.is_in(live()).or(address.equals(Term::null()));
        self.action.unused = self.action.unused.and(self.now(unused));
        let cleared = Part::fields(levels).filter(|part| part.level().is_some());
        let cell = cleared.fold(heap().read(address), |cell, part| {
            cell.put(part, Term::constant(0, part.sort()))
        });
        self.set_cell(address, cell);
        self.set_live(Op::Union, address);
        address
    }

    fn set_live(&mut self, op: Op, address: Term) {
        let single = Term::new(Op::Single, &[address], Sort::SET);
        self.set(live(), Term::new(op, &[live(), single], Sort::SET));
    }
}

impl Parser {
    /// Statements in braces.
    pub fn block(&mut self, block: &mut Block) -> Parsed<()> {
        self.expect("{")?;
        loop {
            block.statements += 1;
            if block.statements > MAX_STATEMENTS {
                return self.fail(format!("a block may have at most {MAX_STATEMENTS} statements"));
            }
            if self.eat("}") {
                return Ok(());
            }
            self.indices.clear();
            self.nested(|this| this.statement(block))?;
            let action = &mut block.action;
            for term in
                action.updates.iter().map(|&(_, value)| value).chain([action.guard, action.unused])
            {
                self.within_limits(term)?;
            }
            for index in subterms(self.indices.drain(..)) {
                let is_own =
                    index.op() == Op::Select && index.args()[1] == me() && index.is_closed();
                if is_own && index.sort() == self.level_sort() && !action.indices.contains(&index) {
                    action.indices.push(index);
                }
            }
            self.eat(";");
        }
    }

    fn statement(&mut self, block: &mut Block) -> Parsed<()> {
        if self.eat("when") {
            block.require(self.formula()?);
        } else if self.eat("for") {
            let name = self.name()?;
            let start = self.at;
            for level in 0..self.program.levels {
                self.at = start;
                self.scope.push((name.clone(), self.level(level)));
                self.block(block)?;
                self.scope.pop();
            }
        } else if self.eat("free") {
            block.set_live(Op::Difference, self.of_sort(Sort::ADDR)?);
        } else if self.in_step && self.eat("lock") {
            let (args, level) = self.arguments_with_level("lock", &[Sort::ADDR])?;
            let holder = by_level(level, |level| heap().read(args[0]).get(Part::Lock(level)));
            block.require(holder.equals(Term::nobody()));
            block.record(AccessKind::Lock, args[0], level);
            block.set_level(args[0], level, Part::Lock, me());
        } else if self.in_step && self.eat("unlock") {
            let (args, level) = self.arguments_with_level("unlock", &[Sort::ADDR])?;
            block.record(AccessKind::Unlock, args[0], level);
            block.set_level(args[0], level, Part::Lock, Term::nobody());
        } else {
            self.assignment(block)?;
        }
        Ok(())
    }

    fn assignment(&mut self, block: &mut Block) -> Parsed<()> {
        let start = self.at;
        if self.peek().is_empty() {
            return self.expected("a statement or `}`");
        }
        if self.in_step
            && let Some(Binding::Locals(arrays)) = self.look_up(self.peek())
        {
            self.at += 1;
            let level = self.index()?;
            if self.peek() == ":=" {
                let value = self.value(block, arrays[0].select(me()))?;
                // Each entry is set from the state before any of them is.
                let mut updates = Vec::new();
                for (at, array) in arrays.iter().enumerate() {
                    let entry = level.equals(self.level(at as u8)).ite(value, array.select(me()));
                    updates.push((
                        *array,
                        Term::new(Op::Store, &[*array, me(), block.now(entry)], array.sort()),
                    ));
                }
                block.action.updates.retain(|(variable, _)| !arrays.contains(variable));
                block.action.updates.extend(updates);
                return Ok(());
            }
            self.at = start;
        }
        let is_variable = self.peek_second() == ":=" && self.peek() != "pc";
        let variable = self.look_up(self.peek()).filter(|_| is_variable);
        self.link = None;
        let target = self.selection()?;
        let link = self.link.filter(|link| link[0] == target);
        match (variable, link, target.op(), target.args()) {
            (Some(Binding::Global(_) | Binding::Local(_)), ..) => {
                let value = self.value(block, target)?;
                block.set(target, self.finite(value)?);
            }
            (_, Some([_, address, level]), ..) => {
                let value = self.value(block, target)?;
                block.record(AccessKind::Write, address, level);
                block.set_level(address, level, Part::Next, value);
            }
            (_, _, Op::Get(part @ (Part::Data | Part::Key)), &[cell])
                if cell.op() == Op::Read && cell.args()[0] == heap() =>
            {
                let value = self.value(block, target)?;
                block.set_cell(cell.args()[1], cell.put(part, value));
            }
            _ => {
                let target = self.text_since(start);
                return self.fail(format!(
                    "`{target}` is no variable, link, key or data that can be assigned"
                ));
            }
        }
        Ok(())
    }

    /// Reads `:=` and what is assigned to `target`.
    fn value(&mut self, block: &mut Block, target: Term) -> Parsed {
        self.expect(":=")?;
        if self.eat("new") {
            return self.coerce(block.allocate(self.program.levels), target.sort());
        }
        if self.eat("any") {
            if !matches!(target.sort(), Sort::Scalar(_)) {
                return self.fail("`any` cannot choose a set");
            }
            let choice =
                Term::variable(&format!("any {}", block.action.choices.len()), target.sort());
            let name = target.args().first().unwrap_or(&target).name();
            block.action.choices.push((choice, name.to_owned()));
            return Ok(choice);
        }
        self.link = None;
        let value = self.of_sort(target.sort())?;
        if let Some([_, address, level]) = self.link.filter(|link| link[0] == value) {
            block.record(AccessKind::Read, address, level);
        }
        Ok(value)
    }
}
