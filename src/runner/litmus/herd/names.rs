//! The variables and registers that a file has named.

use super::scanner::{Parsed, Scanner, is_number, is_word, shown};
use crate::runner::litmus::code::{self, Location};
use std::collections::BTreeMap;

const MAX_LOCATIONS: usize = 256;
/// This counts the registers that hold the parts of expressions, too.
const MAX_REGISTERS: usize = 2048;

#[derive(Default)]
pub(super) struct Names<'a> {
    pub locations: Vec<Location>,
    /// The value with which each register starts.
    pub registers: Vec<u64>,
    variables: BTreeMap<&'a str, usize>,
    /// By thread and name.
    locals: BTreeMap<(u64, &'a str), usize>,
}

impl<'a> Names<'a> {
    /// The first location of the variable `name`.
    pub(super) fn variable(&self, name: &str) -> Option<usize> {
        self.variables.get(name).copied()
    }

    /// As [`variable`](Self::variable), but makes one that is new. With a `length` it is an array.
    pub(super) fn declare_variable(
        &mut self,
        scanner: &Scanner<'_>,
        name: &'a str,
        length: Option<u64>,
    ) -> Parsed<usize> {
        if let Some(first) = self.variable(name) {
            return match length {
                None => Ok(first),
                _ => scanner.refuse(format!("declare the array {} before any use", shown(name))),
            };
        }
        let first = self.locations.len();
        let elements = length.unwrap_or(1);
        if elements == 0 {
            return scanner.refuse(format!("the array {} has no elements", shown(name)));
        }
        if elements > (MAX_LOCATIONS - first) as u64 {
            return scanner.refuse(format!("a test may have at most {MAX_LOCATIONS} locations"));
        }
        self.locations.extend((0..elements).map(|element| Location {
            name: length.map_or(name.to_owned(), |_| format!("{name}[{element}]")),
            initial: 0,
            elements: if element == 0 { elements as usize } else { 0 },
        }));
        self.variables.insert(name, first);
        Ok(first)
    }

    pub(super) fn register(&self, thread: u64, name: &str) -> Option<usize> {
        self.locals.get(&(thread, name)).copied()
    }

    /// As [`register`](Self::register), but makes one that is new.
    pub(super) fn declare_register(
        &mut self,
        scanner: &Scanner<'_>,
        thread: u64,
        name: &'a str,
    ) -> Parsed<usize> {
        let register = self.register(thread, name).map_or_else(|| self.temporary(scanner), Ok)?;
        self.locals.insert((thread, name), register);
        Ok(register)
    }

    /// A new register with no name.
    pub(super) fn temporary(&mut self, scanner: &Scanner<'_>) -> Parsed<usize> {
        if self.registers.len() == MAX_REGISTERS {
            return scanner.refuse(format!("a test may hold at most {MAX_REGISTERS} values"));
        }
        self.registers.push(0);
        Ok(self.registers.len() - 1)
    }

    /// Reads a number, or a variable's name for its address. That variable must exist, unless this `declares`.
    pub(super) fn value(&mut self, scanner: &mut Scanner<'a>, declares: bool) -> Parsed<u64> {
        if !scanner.accept("&") && !is_word(scanner.peek()) {
            return scanner.number();
        }
        let name = scanner.word("a variable")?;
        match constant(name).or(self.variable(name).map(code::address)) {
            Some(value) => Ok(value),
            None if declares => self.declare_variable(scanner, name, None).map(code::address),
            None => scanner.refuse(format!("there is no variable {}", shown(name))),
        }
    }
}

/// The value of one of C's named constants.
pub(super) fn constant(name: &str) -> Option<u64> {
    match name {
        "true" => Some(1),
        "false" | "NULL" => Some(0),
        _ => None,
    }
}

/// Takes the `0:` or `P0:` before a register's name, if there is one.
pub(super) fn thread_prefix(scanner: &mut Scanner<'_>) -> Parsed<Option<u64>> {
    let digits = scanner.peek().trim_start_matches('P');
    if !is_number(digits) || scanner.peek_second() != ":" {
        return Ok(None);
    }
    let Ok(thread) = digits.parse() else { return scanner.unexpected("a thread's number") };
    scanner.take();
    scanner.take();
    Ok(Some(thread))
}

/// Whether a declaration or a cast starts with `word`.
pub(super) fn is_type(word: &str) -> bool {
    const TYPES: &str =
        "int long short char signed unsigned void bool _Bool _Atomic const volatile register";
    const ATOMICS: &str = "int uint long ulong llong ullong short ushort char schar uchar bool";
    let is_among = |words: &str, word: &str| words.split(' ').any(|known| known == word);
    let atomic = word.strip_prefix("atomic_");
    is_among(TYPES, word) || word.ends_with("_t") || atomic.is_some_and(|it| is_among(ATOMICS, it))
}

/// Passes over a type. Every value has 64 bits, and an access says by itself whether it is atomic.
pub(super) fn skip_type(scanner: &mut Scanner<'_>) -> Parsed {
    let mut open = 0;
    while is_type(scanner.peek()) || scanner.peek() == "*" || open > 0 && scanner.peek() == ")" {
        match scanner.take() {
            "_Atomic" => open += i32::from(scanner.accept("(")),
            ")" => open -= 1,
            _ => {}
        }
    }
    if open > 0 { scanner.unexpected("`)`") } else { Ok(()) }
}
