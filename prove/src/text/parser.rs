//! The reader's place in the tokens, the names that it knows, and its checks on sorts and sizes.

use super::Error;
use super::tokens::Token;
use crate::logic::{Op, Scalar, Sort, Term};
use crate::program::{Line, Program};
use rustc_hash::FxHashMap;

/// How deeply an expression may nest, as written and once its definitions are put in.
const MAX_NESTING: usize = 64;
const MAX_DEPTH: u32 = 200;

/// How many operators an expression may have once its definitions and levels are written out.
const MAX_SIZE: u32 = 200_000;

/// The words that cannot name anything.
const RESERVED: &str = "and any at claim def diagram else exists extends false for forall free \
    from global goal helpful if in inf initially invariant keeps least levels local locations lock me \
    new not or program property rising step then true type unlock until var when where";

pub(super) type Parsed<T = Term> = Result<T, Error>;

#[derive(Clone)]
pub(super) enum Binding {
    Value(Term),
    /// A variable that steps may change.
    Global(Term),
    /// An array over the threads.
    Local(Term),
    /// An array over the threads for each level.
    Locals(Vec<Term>),
    Definition {
        parameters: Vec<Term>,
        body: Term,
    },
    Type(Scalar),
}

#[derive(Default)]
pub(super) struct Parser {
    pub program: Program,
    pub names: FxHashMap<String, Binding>,
    /// The bound variables, the innermost last.
    pub scope: Vec<(String, Term)>,
    /// Whether a local variable by itself means that of `me`.
    pub in_step: bool,
    /// The link that was read last, with its address and level.
    pub link: Option<[Term; 3]>,
    /// Each term that has selected a level.
    pub indices: Vec<Term>,
    pub at: usize,
    tokens: Vec<Token>,
    nesting: usize,
    binders: u32,
}

impl Parser {
    /// Goes on to read `tokens`, of which the last is empty.
    pub fn start(&mut self, tokens: Vec<Token>) {
        self.tokens = tokens;
        self.at = 0;
    }

    pub fn finish(&self) -> Parsed<()> {
        if self.peek().is_empty() { Ok(()) } else { self.expected("nothing more") }
    }

    fn token(&self) -> &Token {
        &self.tokens[self.at]
    }

    pub fn peek(&self) -> &str {
        &self.token().text
    }

    pub fn peek_second(&self) -> &str {
        self.tokens.get(self.at + 1).map_or("", |token| &token.text)
    }

    pub fn line(&self) -> Line {
        self.token().line.clone()
    }

    /// The text from the token `start` up to here.
    pub fn text_since(&self, start: usize) -> String {
        let pieces = self.tokens[start..self.at].iter();
        let text: String =
            pieces.flat_map(|token| [if token.spaced { " " } else { "" }, &token.text]).collect();
        text.trim_start().to_owned()
    }

    /// An error in what has just been read.
    pub fn fail<T>(&self, message: impl Into<String>) -> Parsed<T> {
        Err(Error::new(&self.tokens[self.at.saturating_sub(1)].line, message))
    }

    pub fn expected<T>(&self, what: &str) -> Parsed<T> {
        let found = match self.peek() {
            "" => "nothing".to_owned(),
            text => format!("`{text}`"),
        };
        Err(Error::new(&self.token().line, format!("expected {what}, but found {found}")))
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.peek() == text;
        self.at += usize::from(found);
        found
    }

    pub fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) { Ok(()) } else { self.expected(&format!("`{text}`")) }
    }

    pub fn word(&mut self) -> Parsed<String> {
        if !self.token().is_word() {
            return self.expected("a name");
        }
        self.at += 1;
        Ok(self.tokens[self.at - 1].text.clone())
    }

    /// A word that can be given a meaning.
    pub fn name(&mut self) -> Parsed<String> {
        let name = self.word()?;
        if RESERVED.split(' ').any(|reserved| reserved == name) {
            return self.fail(format!("`{name}` is a reserved word"));
        }
        Ok(name)
    }

    pub fn number(&mut self) -> Parsed<u8> {
        let Ok(number @ 0..=100) = self.peek().parse() else {
            return self.expected("a number from 0 to 100");
        };
        self.at += 1;
        Ok(number)
    }

    /// One or more things with commas between them.
    pub fn list<T>(&mut self, mut read: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = vec![read(self)?];
        while self.eat(",") {
            items.push(read(self)?);
        }
        Ok(items)
    }

    pub fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.nesting == MAX_NESTING {
            return self.fail(format!("this nests more than {MAX_NESTING} deep"));
        }
        self.nesting += 1;
        let result = read(self);
        self.nesting -= 1;
        result
    }

    pub fn within_limits(&self, term: Term) -> Parsed {
        self.check_size(term.size(), term.depth()).map(|()| term)
    }

    pub fn check_size(&self, size: u32, depth: u32) -> Parsed<()> {
        if size > MAX_SIZE || depth > MAX_DEPTH {
            let limits = format!("{MAX_SIZE} operators or is more than {MAX_DEPTH} deep");
            return self.fail(format!("written out, this has more than {limits}"));
        }
        Ok(())
    }

    pub fn declare(&mut self, name: &str, binding: Binding) -> Parsed<()> {
        match self.names.insert(name.to_owned(), binding) {
            Some(_) => self.fail(format!("`{name}` already has a meaning")),
            None => Ok(()),
        }
    }

    pub fn look_up(&self, name: &str) -> Option<Binding> {
        match self.scope.iter().rfind(|(bound, _)| bound == name) {
            Some(&(_, term)) => Some(Binding::Value(term)),
            None => self.names.get(name).cloned(),
        }
    }

    /// Brings a new bound variable into scope.
    pub fn bind(&mut self, name: String, sort: Sort) -> Term {
        self.binders += 1;
        let variable = Term::new(Op::Bound(None, self.binders), &[], sort);
        self.scope.push((name, variable));
        variable
    }

    pub fn level_sort(&self) -> Sort {
        Sort::Scalar(Scalar::Level(self.program.levels))
    }

    pub fn level(&self, level: u8) -> Term {
        Term::constant(level.into(), self.level_sort())
    }

    pub fn sort(&mut self) -> Parsed<Sort> {
        let name = self.word()?;
        let level = Scalar::Level(self.program.levels);
        let scalars = [
            Scalar::Bool,
            Scalar::Addr,
            Scalar::Thid,
            Scalar::Elem,
            Scalar::Ord,
            Scalar::Nat,
            level,
        ];
        let compounds = [
            Sort::Cell,
            Sort::Mem,
            Sort::Path,
            Sort::SET,
            Sort::Set(Scalar::Thid, None),
            Sort::Set(Scalar::Addr, Some(level)),
            Sort::Set(Scalar::Thid, Some(Scalar::Thid)),
            Sort::Tuple(Scalar::Thid, Scalar::Thid),
            Sort::Array(Scalar::Addr),
            Sort::Array(level),
        ];
        let mut known = scalars.map(Sort::Scalar).into_iter().chain(compounds);
        match (known.find(|sort| sort.to_string() == name), self.names.get(&name)) {
            (Some(sort), _) => Ok(sort),
            (_, Some(&Binding::Type(scalar))) => Ok(Sort::Scalar(scalar)),
            _ => self.fail(format!("`{name}` is no sort")),
        }
    }

    /// `term` as one of `sort`. A numeral can be a level, and `{}` can be any set.
    pub fn coerce(&self, term: Term, sort: Sort) -> Parsed {
        match (term.op(), term.sort(), sort) {
            _ if term.sort() == sort => Ok(term),
            (Op::Empty, Sort::Set(..), Sort::Set(..)) => Ok(Term::new(Op::Empty, &[], sort)),
            (Op::Const(value), Sort::NAT, Sort::Scalar(Scalar::Level(levels))) => {
                if value >= levels.into() {
                    return self
                        .fail(format!("there is no level {value}: the highest is {}", levels - 1));
                }
                Ok(Term::constant(value, sort))
            }
            (_, found, _) => {
                self.fail(format!("expected a term of sort {sort}, but this has sort {found}"))
            }
        }
    }

    /// Gives two terms one sort.
    pub fn unify(&self, left: Term, right: Term) -> Parsed<[Term; 2]> {
        match self.coerce(right, left.sort()) {
            Ok(right) => Ok([left, right]),
            Err(error) => Ok([self.coerce(left, right.sort()).map_err(|_| error)?, right]),
        }
    }

    pub fn of_sort(&mut self, sort: Sort) -> Parsed {
        let term = self.expression()?;
        self.coerce(term, sort)
    }

    pub fn formula(&mut self) -> Parsed {
        self.of_sort(Sort::BOOL)
    }

    /// A level in brackets. It may be left out if there is only one.
    pub fn index(&mut self) -> Parsed {
        if self.program.levels == 1 && self.peek() != "[" {
            return Ok(self.level(0));
        }
        self.expect("[")?;
        let level = self.of_sort(self.level_sort())?;
        self.expect("]")?;
        self.indices.push(level);
        Ok(level)
    }

    pub fn location(&mut self) -> Parsed<u32> {
        let name = self.word()?;
        match self.program.enumerations[0].iter().position(|location| *location == name) {
            Some(location) => Ok(location as u32),
            None => self.fail(format!("`{name}` is not among the locations")),
        }
    }

    /// Checks that `term`, if it is a set, is finite whenever the variables' sets are.
    pub fn finite(&self, term: Term) -> Parsed {
        if is_finite(term) {
            return Ok(term);
        }
        self.fail(
            "this set may be infinite: write it as `{a: addr | a in S and ...}`, with S finite",
        )
    }
}

fn is_finite(term: Term) -> bool {
    match (term.op(), term.args()) {
        (Op::Union | Op::Ite, [.., left, right]) => is_finite(*left) && is_finite(*right),
        (Op::Intersection, &[left, right]) => is_finite(left) || is_finite(right),
        (Op::Difference, &[left, _]) => is_finite(left),
        (Op::Filter, &[variable, .., body]) if variable.sort() == Sort::ADDR => {
            let confines = |conjunct: &Term| match (conjunct.op(), conjunct.args()) {
                (Op::Member, &[member, set]) => {
                    let address = if member.op() == Op::Tuple { member.args()[0] } else { member };
                    address == variable && set.is_closed() && is_finite(set)
                }
                _ => false,
            };
            confines(&body) || (body.op() == Op::And && body.args().iter().any(confines))
        }
        _ => true,
    }
}
