//! Reads a proof file item by item, after putting a variant's items in the place of its base's.

use super::parser::{Binding, Parsed, Parser};
use super::statements::Block;
use super::tokens::{self, Token};
use super::{BUILT_IN, Error, check_levels};
use crate::limit::Deadline;
use crate::logic::{Scalar, Sort, Term};
use crate::program::{Assertion, Property, Step, heap, live, me};

/// Section 5.3's functions, which every file may use.
const PRELUDE: &str = include_str!("../../programs/prelude.proof");

/// The items of which a file has one at most, those that have a name, and the rest.
const SINGLE: [&str; 4] = ["program", "levels", "locations", "initially"];
const NAMED: [&str; 7] = ["type", "def", "step", "property", "invariant", "claim", "diagram"];
const VARIABLES: [&str; 3] = ["global", "local", "var"];

/// The most values of an enumeration, locations, enumerations, and items.
const MAX_VALUES: usize = 100;
const MAX_ITEMS: usize = 2000;

/// An item's tokens, from its keyword to an empty token.
type Item = Vec<Token>;

/// What tells an item from the others, if anything does.
fn identity(item: &Item) -> Option<(&str, &str)> {
    let keyword = item[0].text.as_str();
    if SINGLE.contains(&keyword) {
        return Some((keyword, ""));
    }
    NAMED.contains(&keyword).then(|| (keyword, item[1].text.as_str()))
}

fn items(file: &str, text: &str) -> Parsed<Vec<Item>> {
    let mut items: Vec<Item> = Vec::new();
    for token in tokens::split(file, text)? {
        let text = token.text.as_str();
        let starts = SINGLE.contains(&text) || NAMED.contains(&text) || VARIABLES.contains(&text);
        match items.last_mut() {
            Some(item) if starts || text.is_empty() => {
                item.push(Token { text: String::new(), ..item[item.len() - 1].clone() });
            }
            Some(item) => item.push(token.clone()),
            None if starts || text.is_empty() => {}
            None => {
                return Err(Error::new(
                    &token.line,
                    format!("expected `program`, but found `{text}`"),
                ));
            }
        }
        if starts && items.len() == MAX_ITEMS {
            return Err(Error::new(
                &token.line,
                format!("a file may have at most {MAX_ITEMS} items"),
            ));
        }
        if starts {
            items.push(vec![token]);
        }
    }
    for (at, item) in items.iter().enumerate() {
        if let Some((keyword, name)) = identity(item)
            && items[..at].iter().any(|earlier| identity(earlier) == Some((keyword, name)))
        {
            let what = format!("{keyword} {name}");
            return Err(Error::new(&item[0].line, format!("`{}` comes twice", what.trim_end())));
        }
    }
    Ok(items)
}

/// The items of a file, among those of the program that it extends. An item takes the place of the
/// one with its name. A new one goes last, or before the properties if it is no part of one.
fn merged(file: &str, text: &str) -> Parsed<Vec<Item>> {
    let own = items(file, text)?;
    let header = own.first().filter(|item| item[0].text == "program");
    let Some([_, _, extends, base, ..]) = header.map(Vec::as_slice) else { return Ok(own) };
    if extends.text != "extends" {
        return Ok(own);
    }
    let Some((name, text)) = BUILT_IN.iter().find(|(name, _)| *name == base.text) else {
        return Err(Error::new(
            &base.line,
            format!("no built-in program is called `{}`", base.text),
        ));
    };
    let mut all = merged(name, text)?;
    for item in own {
        let keyword = item[0].text.as_str();
        match all.iter().position(|old| identity(old).is_some() && identity(old) == identity(&item))
        {
            Some(at) => all[at] = item,
            None if ["property", "invariant", "claim", "diagram"].contains(&keyword) => {
                all.push(item)
            }
            None => {
                let before = if keyword == "step" { "property" } else { "initially" };
                let at = all.iter().position(|old| old[0].text == before).unwrap_or(all.len());
                all.insert(at, item);
            }
        }
    }
    Ok(all)
}

pub(super) fn read(file: &str, text: &str, levels: Option<usize>) -> Parsed<Parser> {
    let (mut settings, rest): (Vec<Item>, Vec<Item>) = merged(file, text)?
        .into_iter()
        .partition(|item| SINGLE[..3].contains(&item[0].text.as_str()));
    let mut parser = Parser::default();
    parser.program.name = file.to_owned();
    parser.program.levels = 1;
    parser.program.enumerations.push(Vec::new());
    for item in &mut settings {
        parser.start(std::mem::take(item));
        parser.setting(levels)?;
        parser.finish()?;
    }
    parser.predefine();
    let mut all = items("prelude", PRELUDE)?.into_iter().chain(rest);
    let read_item = |item| {
        parser.start(item);
        parser.item()?;
        parser.finish()
    };
    let result = Deadline::NEVER.run(|| Ok(all.try_for_each(read_item)));
    result.unwrap_or_else(|_| parser.fail("written out, the file is too large"))?;
    Ok(parser)
}

impl Parser {
    fn setting(&mut self, levels: Option<usize>) -> Parsed<()> {
        let line = self.line();
        match self.word()?.as_str() {
            "program" => {
                self.program.name = self.word()?;
                if self.eat("extends") {
                    self.program.base = Some(self.word()?);
                }
            }
            "levels" => {
                let written = self.number()?;
                self.program.levels = check_levels(levels.unwrap_or(written.into()), &line)?;
            }
            _ => self.program.enumerations[0] = self.values()?,
        }
        Ok(())
    }

    fn values(&mut self) -> Parsed<Vec<String>> {
        let values = self.list(Self::name)?;
        if values.len() > MAX_VALUES
            || (1..values.len()).any(|at| values[..at].contains(&values[at]))
        {
            return self.fail(format!("list up to {MAX_VALUES} names, and none of them twice"));
        }
        Ok(values)
    }

    fn predefine(&mut self) {
        let pc = self.program.location(me()).args()[0];
        self.program.variables.push(pc);
        let values = [
            ("heap", heap()),
            ("live", live()),
            ("null", Term::null()),
            ("nobody", Term::nobody()),
            ("error", Term::error()),
            ("highest", self.level(self.program.levels - 1)),
        ];
        self.names.extend(values.map(|(name, value)| (name.to_owned(), Binding::Value(value))));
        self.names.insert("pc".to_owned(), Binding::Local(pc));
    }

    fn item(&mut self) -> Parsed<()> {
        let keyword = self.word()?;
        match keyword.as_str() {
            "type" => self.enumeration(),
            "global" | "local" | "var" => self.variables(&keyword),
            "def" => self.definition(),
            "initially" => {
                let mut block = Block::default();
                self.block(&mut block)?;
                self.program.initially = Some(block.action);
                Ok(())
            }
            "step" => self.step(),
            "property" => {
                let name = self.word()?;
                self.program.properties.push(Property { name, ..Property::default() });
                Ok(())
            }
            _ => {
                let Some(mut property) = self.program.properties.pop() else {
                    return self.fail(format!("`{keyword}` belongs after a `property` line"));
                };
                match keyword.as_str() {
                    "invariant" => property.invariants.push(self.assertion()?),
                    "claim" => property.claims.push(self.assertion()?),
                    _ => property.diagrams.push(self.diagram()?),
                }
                self.program.properties.push(property);
                Ok(())
            }
        }
    }

    fn enumeration(&mut self) -> Parsed<()> {
        let name = self.name()?;
        self.expect("=")?;
        let values = self.values()?;
        if self.program.enumerations.len() > MAX_VALUES {
            return self.fail(format!("a program may have at most {MAX_VALUES} types"));
        }
        let scalar =
            Scalar::Enum { id: self.program.enumerations.len() as u8, size: values.len() as u8 };
        self.declare(&name, Binding::Type(scalar))?;
        for (value, name) in (0..).zip(&values) {
            self.declare(name, Binding::Value(Term::constant(value, Sort::Scalar(scalar))))?;
        }
        self.program.enumerations.push(values);
        Ok(())
    }

    fn variables(&mut self, keyword: &str) -> Parsed<()> {
        let names = self.list(|this| {
            let name = this.name()?;
            let by_level = keyword == "local" && this.eat("[");
            if by_level {
                this.expect("]")?;
            }
            Ok((name, by_level))
        })?;
        self.expect(":")?;
        let sort = self.sort()?;
        for (name, by_level) in names {
            if self.program.constants.iter().any(|constant| constant.name() == name) {
                return self.fail(format!("`{name}` already has a meaning"));
            }
            let binding = match (keyword, sort) {
                ("var", _) => Binding::Value(Term::variable(&name, sort)),
                ("global", Sort::Scalar(_) | Sort::Set(..)) => {
                    Binding::Global(Term::variable(&name, sort))
                }
                ("local", Sort::Scalar(entry)) if by_level => {
                    let array = |level| {
                        Term::variable_at(
                            &format!("{name}[{level}]"),
                            Some(level),
                            Sort::Array(entry),
                        )
                    };
                    Binding::Locals((0..self.program.levels).map(array).collect())
                }
                ("local", Sort::Scalar(entry)) => {
                    Binding::Local(Term::variable(&name, Sort::Array(entry)))
                }
                _ => return self.fail(format!("a {keyword} variable cannot have the sort {sort}")),
            };
            match &binding {
                Binding::Global(variable) | Binding::Local(variable) => {
                    self.program.variables.push(*variable)
                }
                Binding::Locals(arrays) => self.program.variables.extend(arrays),
                _ => self.program.constants.push(Term::variable(&name, sort)),
            }
            self.declare(&name, binding)?;
        }
        Ok(())
    }

    fn definition(&mut self) -> Parsed<()> {
        let name = self.name()?;
        let mut parameters = Vec::new();
        if self.eat("(") {
            let groups = self.list(|this| {
                let names = this.list(Self::name)?;
                this.expect(":")?;
                let sort = this.sort()?;
                Ok(names.into_iter().map(|name| this.bind(name, sort)).collect::<Vec<_>>())
            })?;
            parameters = groups.concat();
            self.expect(")")?;
        }
        self.expect("=")?;
        let body = self.expression()?;
        self.scope.clear();
        self.declare(&name, Binding::Definition { parameters, body })
    }

    fn step(&mut self) -> Parsed<()> {
        let line = self.line();
        let name = self.word()?;
        self.expect(":")?;
        let from = self.location()?;
        self.expect("->")?;
        let to = self.location()?;
        let mut block = Block::default();
        block.require(self.program.is_at(me(), from));
        self.in_step = true;
        self.block(&mut block)?;
        self.in_step = false;
        let location = self.program.location(me());
        block.set(location, Term::constant(to, location.sort()));
        self.program.steps.push(Step { name, line, from, action: block.action });
        Ok(())
    }

    fn assertion(&mut self) -> Parsed<Assertion> {
        let line = self.line();
        let name = self.word()?;
        self.expect(":")?;
        Ok(Assertion { name, line, formula: self.formula()? })
    }
}
