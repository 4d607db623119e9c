//! The C dialect of herdtools7's `.litmus` files: a title, an initial state, the threads and a condition.

mod condition;
mod names;
mod scanner;
mod thread;

pub(crate) use condition::{Condition, Quantifier};
pub(crate) use scanner::Refusal;

use super::code::{MAX_OPERATIONS, Op};
use super::program::Program;
use crate::engine::sim::threads::MAX_THREADS;
use names::Names;
use scanner::{Parsed, Scanner, is_word, shown};

const MAX_BYTES: usize = 1 << 20;

/// The other words that herd accepts at the start of a file.
const OTHER_DIALECTS: [&str; 16] = [
    "AArch64", "ARM", "ASL", "BPF", "Bell", "CPP", "GPU_PTX", "Java", "LISA", "MIPS", "OpenCL",
    "PPC", "PTX", "RISCV", "X86", "X86_64",
];

fn other_dialect(word: &str) -> Option<&'static str> {
    OTHER_DIALECTS.into_iter().find(|known| known.eq_ignore_ascii_case(word))
}

/// Whether `text` starts as a file of herd's does, in any dialect.
pub(crate) fn is_herd(text: &str) -> bool {
    let first = Scanner::new(text).peek();
    first == "C" || other_dialect(first).is_some()
}

/// Reads a whole file.
pub(crate) fn parse(text: &str) -> Result<(Program, Condition), Refusal> {
    let scanner = &mut Scanner::new(text);
    if text.len() > MAX_BYTES {
        return scanner.refuse(format!("a .litmus file may have at most {} MiB", MAX_BYTES >> 20));
    }
    let name = title(scanner)?;
    let mut names = Names::default();
    initial_state(scanner, &mut names)?;
    let mut threads = Vec::new();
    let mut operations = 0;
    while threads.is_empty() || scanner.peek_second() == "(" && scanner.peek().starts_with('P') {
        scanner.accept("void");
        scanner.expect(&format!("P{}", threads.len()))?;
        if threads.len() == MAX_THREADS {
            return scanner.refuse(format!("a test may have at most {MAX_THREADS} threads"));
        }
        let code = thread::read(scanner, &mut names, threads.len() as u64)?;
        operations += code.iter().filter(|it| !matches!(it.op, Op::Compute { .. })).count();
        if operations > MAX_OPERATIONS {
            return scanner.refuse(format!("a test may have at most {MAX_OPERATIONS} operations"));
        }
        threads.push(code);
        scanner.accept("void");
    }
    let (condition, observed) = condition::read(scanner, &mut names)?;
    let Names { locations, registers, .. } = names;
    Ok((Program::new(name, threads, locations, registers, observed), condition))
}

/// Reads the test's name, and passes over the description and the `Key=value` lines.
fn title(scanner: &mut Scanner<'_>) -> Parsed<String> {
    if let Some(dialect) = other_dialect(scanner.peek()) {
        scanner.take();
        return scanner
            .refuse(format!("this is herd's {dialect} dialect, and only C is supported"));
    }
    if !scanner.accept("C") {
        return scanner.unexpected("`C` and the test's name");
    }
    let line = scanner.clone().take_until(&['\n', '\r', '{', '"']);
    let Some(name) = line.split_whitespace().next() else {
        return scanner.refuse("the test's name must follow `C`".to_owned());
    };
    scanner.skip(line.len() - line.trim_start().len() + name.len());
    while scanner.peek() != "{" {
        if scanner.accept("\"") {
            scanner.take_until(&['"']);
            scanner.expect("\"")?;
        } else if scanner.accept("(") {
            scanner.take_until(&[')']);
            scanner.expect(")")?;
        } else if is_word(scanner.peek()) && scanner.peek_second() == "=" {
            scanner.take();
            scanner.take_until(&['\n', '\r']);
        } else {
            return scanner.unexpected("the initial state, in `{ }`");
        }
    }
    Ok(name.to_owned())
}

fn initial_state<'a>(scanner: &mut Scanner<'a>, names: &mut Names<'a>) -> Parsed {
    scanner.expect("{")?;
    while !scanner.accept("}") {
        if !scanner.accept(";") {
            initialiser(scanner, names)?;
            if scanner.peek() != "}" {
                scanner.expect(";")?;
            }
        }
    }
    scanner.accept(";");
    Ok(())
}

/// One of `x = 1`, `[x] = 1`, `int *p = &x`, `int a[2] = {1, 2}` and `0:r0 = 1`.
fn initialiser<'a>(scanner: &mut Scanner<'a>, names: &mut Names<'a>) -> Parsed {
    names::skip_type(scanner)?;
    if let Some(thread) = names::thread_prefix(scanner)? {
        let name = scanner.word("a register")?;
        let register = names.declare_register(scanner, thread, name)?;
        if scanner.accept("=") {
            names.registers[register] = names.value(scanner, true)?;
        }
        return Ok(());
    }
    let is_bracketed = scanner.accept("[");
    let name = scanner.word("a variable")?;
    let length = if scanner.accept("[") { Some(scanner.number()?) } else { None };
    for _ in 0..usize::from(is_bracketed) + usize::from(length.is_some()) {
        scanner.expect("]")?;
    }
    let first = names.declare_variable(scanner, name, length)?;
    if !scanner.accept("=") {
        return Ok(());
    }
    let (opener, closer) = match length {
        Some(_) => ("{", "}"),
        None if scanner.accept("ATOMIC_INIT") || scanner.accept("ATOMIC_VAR_INIT") => ("(", ")"),
        None => {
            names.locations[first].initial = names.value(scanner, true)?;
            return Ok(());
        }
    };
    scanner.expect(opener)?;
    for location in first..first + names.locations[first].elements {
        names.locations[location].initial = names.value(scanner, true)?;
        if !scanner.accept(",") || scanner.peek() == closer {
            return scanner.expect(closer);
        }
    }
    scanner.refuse(format!("there are more values than {} has elements", shown(name)))
}
