//! The end of a file: what is observed, which runs count, and what is claimed of them.

use super::names::{self, Names};
use super::scanner::{Parsed, Scanner, is_number, shown};
use crate::runner::litmus::program::{Observed, Program};

/// The most registers and locations that may be mentioned, counting each time.
const MAX_MENTIONS: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quantifier {
    Exists,
    NotExists,
    Forall,
}

/// A test's final condition. It takes outcomes whose values are in the order in which herd prints them.
#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub quantifier: Quantifier,
    /// How many of an outcome's values make up a state. The rest are there for the filter alone.
    pub shown: usize,
    claim: Proposition,
    filter: Proposition,
    /// For each mention, its place in an outcome.
    places: Vec<usize>,
}

#[derive(Clone, Debug)]
enum Proposition {
    /// A mention, and a value.
    Equals(usize, u64),
    /// Two mentions.
    Same(usize, usize),
    Not(Box<Self>),
    All(Vec<Self>),
    Any(Vec<Self>),
}

const TRUE: Proposition = Proposition::All(Vec::new());

impl Condition {
    /// Whether the file's `filter` lets `outcome` through.
    pub(crate) fn admits(&self, outcome: &[u64]) -> bool {
        self.evaluate(&self.filter, outcome)
    }

    /// Whether what follows the quantifier is true of `state`.
    pub(crate) fn matches(&self, state: &[u64]) -> bool {
        self.evaluate(&self.claim, state)
    }

    fn evaluate(&self, proposition: &Proposition, outcome: &[u64]) -> bool {
        let value = |mention: usize| outcome[self.places[mention]];
        let holds = |part: &Proposition| self.evaluate(part, outcome);
        match *proposition {
            Proposition::Equals(mention, wanted) => value(mention) == wanted,
            Proposition::Same(one, other) => value(one) == value(other),
            Proposition::Not(ref part) => !holds(part),
            Proposition::All(ref parts) => parts.iter().all(holds),
            Proposition::Any(ref parts) => parts.iter().any(holds),
        }
    }

    /// The condition as herd prints it.
    pub(crate) fn describe(&self, program: &Program) -> String {
        let quantifier = match self.quantifier {
            Quantifier::Exists => "exists",
            Quantifier::NotExists => "~exists",
            Quantifier::Forall => "forall",
        };
        format!("{quantifier} ({})", self.text(&self.claim, program))
    }

    fn text(&self, proposition: &Proposition, program: &Program) -> String {
        let name = |mention: usize| &program.observed_names[self.places[mention]];
        let join = |parts: &[Proposition], sign: &str| {
            let text = |part: &Proposition| match part {
                Proposition::Any(_) if sign == " /\\ " => format!("({})", self.text(part, program)),
                _ => self.text(part, program),
            };
            Vec::from_iter(parts.iter().map(text)).join(sign)
        };
        match *proposition {
            Proposition::Equals(mention, value) => {
                format!("{}={}", name(mention), program.show(value))
            }
            Proposition::Same(one, other) => format!("{}={}", name(one), name(other)),
            Proposition::Not(ref part) => format!("not ({})", self.text(part, program)),
            Proposition::All(ref parts) if parts.is_empty() => "true".to_owned(),
            Proposition::Any(ref parts) if parts.is_empty() => "false".to_owned(),
            Proposition::All(ref parts) => join(parts, " /\\ "),
            Proposition::Any(ref parts) => join(parts, " \\/ "),
        }
    }
}

/// A register or a location that the file speaks of. Registers sort first, by thread.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Mention {
    is_hidden: bool,
    thread: u64,
    name: String,
    observed: Observed,
}

struct Reader<'s, 'a> {
    scanner: &'s mut Scanner<'a>,
    names: &'s mut Names<'a>,
    mentions: Vec<Mention>,
    is_in_filter: bool,
}

/// Reads the rest of the file, and says what an outcome has to hold, under which names.
pub(super) fn read<'a>(
    scanner: &mut Scanner<'a>,
    names: &mut Names<'a>,
) -> Parsed<(Condition, Vec<(String, Observed)>)> {
    let mut reader = Reader { scanner, names, mentions: Vec::new(), is_in_filter: false };
    reader.locations()?;
    reader.is_in_filter = reader.scanner.accept("filter");
    let filter = if reader.is_in_filter { reader.implication()? } else { TRUE };
    reader.is_in_filter = false;
    reader.locations()?;
    let (quantifier, claim) = match reader.scanner.peek() {
        "" => (Quantifier::Forall, TRUE),
        _ => (reader.quantifier()?, reader.implication()?),
    };
    reader.scanner.accept(";");
    if !reader.scanner.peek().is_empty() {
        return reader.scanner.unexpected("the end of the file");
    }
    let mut sorted = reader.mentions.clone();
    sorted.sort();
    let mut distinct: Vec<Mention> = Vec::new();
    let place = |distinct: &[Mention], mention: &Mention| {
        distinct.iter().position(|known| known.observed == mention.observed)
    };
    for mention in sorted {
        if place(&distinct, &mention).is_none() {
            distinct.push(mention);
        }
    }
    let places = reader.mentions.iter().filter_map(|mention| place(&distinct, mention)).collect();
    let shown = distinct.iter().filter(|mention| !mention.is_hidden).count();
    let named = |Mention { thread, name, observed, .. }| match observed {
        Observed::Register(_) => (format!("{thread}:{name}"), observed),
        Observed::Location(_) => (format!("[{name}]"), observed),
    };
    let condition = Condition { quantifier, shown, claim, filter, places };
    Ok((condition, distinct.into_iter().map(named).collect()))
}

impl Reader<'_, '_> {
    fn locations(&mut self) -> Parsed {
        if !self.scanner.accept("locations") {
            return Ok(());
        }
        self.scanner.expect("[")?;
        while !self.scanner.accept("]") {
            self.mention()?;
            if self.scanner.peek() != "]" {
                self.scanner.expect(";")?;
            }
        }
        Ok(())
    }

    fn quantifier(&mut self) -> Parsed<Quantifier> {
        if self.scanner.accept("~") || self.scanner.accept("not") {
            self.scanner.expect("exists").map(|()| Quantifier::NotExists)
        } else if self.scanner.accept("exists") {
            Ok(Quantifier::Exists)
        } else if self.scanner.accept("forall") {
            Ok(Quantifier::Forall)
        } else {
            self.scanner.unexpected("the next thread, `exists`, `~exists` or `forall`")
        }
    }

    fn implication(&mut self) -> Parsed<Proposition> {
        self.scanner.enter()?;
        let conjunction = |this: &mut Self| this.chain("/\\", Proposition::All, Self::simple);
        let mut proposition = self.chain("\\/", Proposition::Any, conjunction)?;
        if self.scanner.accept("=>") {
            let unless = Proposition::Not(proposition.into());
            proposition = Proposition::Any(vec![unless, self.implication()?]);
        }
        self.scanner.leave();
        Ok(proposition)
    }

    /// One `part`, or several with `sign` between them.
    fn chain(
        &mut self,
        sign: &str,
        join: fn(Vec<Proposition>) -> Proposition,
        part: impl Fn(&mut Self) -> Parsed<Proposition>,
    ) -> Parsed<Proposition> {
        let mut parts = vec![part(self)?];
        while self.scanner.accept(sign) {
            parts.push(part(self)?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { join(parts) })
    }

    fn simple(&mut self) -> Parsed<Proposition> {
        if self.scanner.accept("~") || self.scanner.accept("not") {
            self.scanner.enter()?;
            let part = self.simple()?;
            self.scanner.leave();
            Ok(Proposition::Not(part.into()))
        } else if self.scanner.accept("(") {
            let inner = self.implication()?;
            self.scanner.expect(")").map(|()| inner)
        } else if self.scanner.accept("true") {
            Ok(TRUE)
        } else if self.scanner.accept("false") {
            Ok(Proposition::Any(Vec::new()))
        } else {
            self.comparison()
        }
    }

    fn comparison(&mut self) -> Parsed<Proposition> {
        let mention = self.mention()?;
        let differs = self.scanner.accept("!=") || self.scanner.accept("<>");
        if !differs && !self.scanner.accept("==") {
            self.scanner.expect("=")?;
        }
        let next = self.scanner.peek();
        let equality = if next == "[" || is_number(next) && self.scanner.peek_second() == ":" {
            Proposition::Same(mention, self.mention()?)
        } else {
            Proposition::Equals(mention, self.names.value(self.scanner, false)?)
        };
        Ok(if differs { Proposition::Not(equality.into()) } else { equality })
    }

    /// Reads `0:r0`, `x`, `[x]` or `a[1]`, and gives it a number.
    fn mention(&mut self) -> Parsed<usize> {
        if self.mentions.len() == MAX_MENTIONS {
            return self
                .scanner
                .refuse(format!("a condition may have at most {MAX_MENTIONS} parts"));
        }
        let is_hidden = self.is_in_filter;
        let mention = if let Some(thread) = names::thread_prefix(self.scanner)? {
            let name = self.scanner.word("a register")?;
            let Some(register) = self.names.register(thread, name) else {
                return self.scanner.refuse(format!("P{thread} has no register {}", shown(name)));
            };
            let observed = Observed::Register(register);
            Mention { is_hidden, thread, name: name.to_owned(), observed }
        } else {
            let location = self.location()?;
            let name = self.names.locations[location].name.clone();
            Mention { is_hidden, thread: u64::MAX, name, observed: Observed::Location(location) }
        };
        self.mentions.push(mention);
        Ok(self.mentions.len() - 1)
    }

    fn location(&mut self) -> Parsed<usize> {
        let is_bracketed = self.scanner.accept("[");
        let name = self.scanner.word("a register, as in `0:r0`, or a variable")?;
        let Some(first) = self.names.variable(name) else {
            return self.scanner.refuse(format!("there is no variable {}", shown(name)));
        };
        let elements = self.names.locations[first].elements as u64;
        let is_indexed = self.scanner.accept("[");
        let element = if is_indexed { self.scanner.number()? } else { 0 };
        if element >= elements || elements > 1 && !is_indexed {
            let last = elements - 1;
            return self.scanner.refuse(format!("{} needs an index from 0 to {last}", shown(name)));
        }
        for _ in 0..usize::from(is_bracketed) + usize::from(is_indexed) {
            self.scanner.expect("]")?;
        }
        Ok(first + element as usize)
    }
}
