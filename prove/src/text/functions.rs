//! Reads calls of the theories' functions, and of those that a file defines.

use super::parser::{Parsed, Parser};
use crate::logic::{Op, Part, Rewriter, Sort, Term, by_level};

/// The functions that take a level, which may be left out if there is only one.
const BY_LEVEL: [&str; 6] = ["getp", "addr2set", "fstlock", "reach", "lock", "unlock"];

impl Parser {
    fn arguments(&mut self) -> Parsed<Vec<Term>> {
        self.expect("(")?;
        let args = self.list(Self::expression)?;
        self.expect(")").map(|()| args)
    }

    fn check(&self, name: &str, args: &[Term], sorts: &[Sort]) -> Parsed<Vec<Term>> {
        if args.len() != sorts.len() {
            let sorts: Vec<String> = sorts.iter().map(Sort::to_string).collect();
            return self.fail(format!("`{name}` takes ({})", sorts.join(", ")));
        }
        args.iter().zip(sorts).map(|(&arg, &sort)| self.coerce(arg, sort)).collect()
    }

    /// Arguments of the given sorts and then a level, which may be left out if there is only one.
    pub fn arguments_with_level(
        &mut self,
        name: &str,
        sorts: &[Sort],
    ) -> Parsed<(Vec<Term>, Term)> {
        let mut args = self.arguments()?;
        if self.program.levels == 1 && args.len() == sorts.len() {
            args.push(self.level(0));
        }
        let mut args = self.check(name, &args, &[sorts, &[self.level_sort()]].concat())?;
        let level = args.remove(sorts.len());
        self.indices.push(level);
        Ok((args, level))
    }

    /// The body of a definition, with the arguments that follow in the place of its parameters.
    pub fn expand(&mut self, name: &str, parameters: &[Term], body: Term) -> Parsed {
        if parameters.is_empty() {
            return Ok(body);
        }
        let sorts: Vec<Sort> = parameters.iter().map(|parameter| parameter.sort()).collect();
        let args = self.arguments()?;
        let args = self.check(name, &args, &sorts)?;
        self.within_limits(Rewriter::new(parameters.iter().copied().zip(args)).apply(body))
    }

    /// A call of one of the theories' functions.
    pub fn function(&mut self, name: &str) -> Parsed {
        if BY_LEVEL.contains(&name) {
            return self.function_of_level(name);
        }
        let (op, sorts, result): (Op, &[Sort], Sort) = match name {
            "upd" => (Op::Update, &[Sort::Mem, Sort::ADDR, Sort::Cell], Sort::Mem),
            "rev" => (Op::Reverse, &[Sort::Path], Sort::Path),
            "append" => (Op::Append, &[Sort::Path; 3], Sort::BOOL),
            "path2set" => (Op::PathSet, &[Sort::Path], Sort::SET),
            "ordlist" => (Op::Ordered { strict: false }, &[Sort::Mem, Sort::Path], Sort::BOOL),
            "sorted" => (Op::Ordered { strict: true }, &[Sort::Mem, Sort::Path], Sort::BOOL),
            "mkcell" => return self.cell(),
            "store" => return self.store(),
            _ => return self.fail(format!("`{name}` has no meaning here")),
        };
        let args = self.arguments()?;
        Ok(Term::new(op, &self.check(name, &args, sorts)?, result))
    }

    fn function_of_level(&mut self, name: &str) -> Parsed {
        let sorts: &[Sort] = match name {
            "getp" => &[Sort::Mem, Sort::ADDR, Sort::ADDR],
            "addr2set" => &[Sort::Mem, Sort::ADDR],
            "fstlock" => &[Sort::Mem, Sort::Path],
            "reach" => &[Sort::Mem, Sort::ADDR, Sort::ADDR, Sort::Path],
            "lock" => &[Sort::Cell, Sort::THID],
            _ => &[Sort::Cell],
        };
        let (args, level) = self.arguments_with_level(name, sorts)?;
        let path = |level: u8| Term::new(Op::GetPath(level), &args[..3], Sort::Path);
        let reachable = |level: u8| Term::new(Op::Reachable(level), &args[..2], Sort::SET);
        Ok(by_level(level, |level| match name {
            "getp" => path(level),
            "addr2set" => reachable(level),
            "fstlock" => Term::new(Op::FirstLocked(level), &args, Sort::ADDR),
            "reach" => args[2].is_in(reachable(level)).and(args[3].equals(path(level))),
            "lock" => args[0].put(Part::Lock(level), args[1]),
            _ => args[0].put(Part::Lock(level), Term::nobody()),
        }))
    }

    /// `mkcell(data, key, each next, each lockid)`.
    fn cell(&mut self) -> Parsed {
        let levels = 0..self.program.levels;
        let by_level = levels.clone().map(Part::Next).chain(levels.map(Part::Lock));
        let parts: Vec<Part> = [Part::Data, Part::Key].into_iter().chain(by_level).collect();
        let args = self.arguments()?;
        let args =
            self.check("mkcell", &args, &parts.iter().map(|part| part.sort()).collect::<Vec<_>>())?;
        Ok(parts
            .into_iter()
            .zip(args)
            .fold(Term::error(), |cell, (part, value)| cell.put(part, value)))
    }

    /// `store(array, thread, value)`.
    fn store(&mut self) -> Parsed {
        let args = self.arguments()?;
        let array @ Sort::Array(entry) = args[0].sort() else {
            return self.fail("`store` takes an array, a thread and a value");
        };
        Ok(Term::new(
            Op::Store,
            &self.check("store", &args, &[array, Sort::THID, Sort::Scalar(entry)])?,
            array,
        ))
    }
}
