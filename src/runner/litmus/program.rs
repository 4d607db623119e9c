//! Litmus programs, and their own format: one JSON object a line.

use super::Outcome;
use super::code::{self, Cas, Instruction, Location, MAX_OPERATIONS, Op, Operand, Update};
use crate::engine::sim::threads::MAX_THREADS;
use crate::scenario::Engine;
use serde::Deserialize;
use serde_json::Value;
use std::collections::BTreeSet;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Observed {
    Register(usize),
    Location(usize),
}

/// A litmus program.
#[derive(Clone, Debug)]
pub(crate) struct Program {
    pub name: String,
    /// The names of an outcome's values.
    pub observed_names: Vec<String>,
    pub(super) observed: Vec<Observed>,
    pub(super) threads: Vec<Vec<Instruction>>,
    pub(super) locations: Vec<Location>,
    /// The value with which each register starts.
    pub(super) registers: Vec<u64>,
    allowed: Allowed,
}

#[derive(Clone, Debug, Default, Deserialize)]
struct Allowed {
    sc: Option<BTreeSet<Outcome>>,
    tso: Option<BTreeSet<Outcome>>,
    #[serde(alias = "c11")]
    rc11: Option<BTreeSet<Outcome>>,
    /// RC11 with load buffering, and two processors.
    lb: Option<BTreeSet<Outcome>>,
    aarch64: Option<BTreeSet<Outcome>>,
    power: Option<BTreeSet<Outcome>>,
}

#[derive(Deserialize)]
#[serde(expecting = "an object with a name and threads")]
struct Written {
    name: String,
    threads: Vec<Vec<Vec<Value>>>,
    observed: Option<Vec<String>>,
    allowed: Option<Allowed>,
}

impl Program {
    /// A program of which nothing is expected.
    pub(super) fn new(
        name: String,
        threads: Vec<Vec<Instruction>>,
        locations: Vec<Location>,
        registers: Vec<u64>,
        observed: Vec<(String, Observed)>,
    ) -> Self {
        let (observed_names, observed) = observed.into_iter().unzip();
        let allowed = Allowed::default();
        Self { name, observed_names, observed, threads, locations, registers, allowed }
    }

    /// Reads one line of a litmus file, or says what is wrong with it.
    pub(crate) fn parse(line: &str) -> Result<Self, String> {
        let written: Written = serde_json::from_str(line).map_err(|error| {
            error.to_string().replace(&format!("at line {} column", error.line()), "at column")
        })?;
        let name = written.name.clone();
        Self::resolve(written).map_err(|problem| format!("{name}: {problem}"))
    }

    fn resolve(written: Written) -> Result<Self, String> {
        let Written { name, threads: written, observed, allowed } = written;
        let count = written.len();
        if !(1..=MAX_THREADS).contains(&count) {
            return Err(format!("it has {count} threads, and must have from 1 to {MAX_THREADS}"));
        }
        if written.iter().map(Vec::len).sum::<usize>() > MAX_OPERATIONS {
            return Err(format!("it has more than {MAX_OPERATIONS} operations"));
        }
        let mut names = Names::default();
        let mut threads = Vec::new();
        for (thread, ops) in written.iter().enumerate() {
            let resolve = |words: &Vec<Value>| {
                names.op(words).map(|op| Instruction { guard: None, op }).map_err(|problem| {
                    format!("thread {thread}, {}: {problem}", Value::from(words.clone()))
                })
            };
            threads.push(ops.iter().map(resolve).collect::<Result<_, _>>()?);
        }
        let observed_names = observed.unwrap_or_else(|| {
            let sorted: BTreeSet<&String> = names.locations.iter().collect();
            names.registers.iter().chain(sorted).cloned().collect()
        });
        let observed =
            observed_names.iter().map(|name| names.observed(name)).collect::<Result<_, _>>()?;
        let allowed = allowed.unwrap_or_default();
        let Allowed { sc, tso, rc11, lb, aarch64, power } = &allowed;
        let models = [sc, tso, rc11, lb, aarch64, power];
        let is_odd = |outcome: &&Outcome| outcome.len() != observed_names.len();
        if let Some(odd) = models.into_iter().flatten().flatten().find(is_odd) {
            return Err(format!(
                "the allowed outcome {odd:?} does not have one value for each of {observed_names:?}"
            ));
        }
        let location = |name| Location { name, initial: 0, elements: 1 };
        let locations = names.locations.into_iter().map(location).collect();
        let registers = vec![0; names.registers.len()];
        Ok(Self { name, observed_names, observed, threads, locations, registers, allowed })
    }

    /// How many threads it has.
    pub(crate) fn threads(&self) -> usize {
        self.threads.len()
    }

    /// The name of what `value` points to, if it is an address.
    pub(crate) fn variable_at(&self, value: u64) -> Option<String> {
        let (first, element) = code::split(value);
        let name = self.locations.get(first)?.name.trim_end_matches("[0]");
        Some(if element == 0 { name.to_owned() } else { format!("{name}+{element}") })
    }

    /// `value` as an address or a signed number.
    pub(super) fn show(&self, value: u64) -> String {
        self.variable_at(value).unwrap_or_else(|| value.cast_signed().to_string())
    }

    /// The outcomes that the file says `engine`'s model allows.
    pub(crate) fn allowed(&self, engine: Engine) -> Option<&BTreeSet<Outcome>> {
        match engine {
            Engine::Sc => self.allowed.sc.as_ref(),
            Engine::Tso => self.allowed.tso.as_ref(),
            Engine::C11 => self.allowed.rc11.as_ref(),
            Engine::Hw if cfg!(target_arch = "x86_64") => self.allowed.tso.as_ref(),
            Engine::Weak | Engine::Hw => self.allowed.lb.as_ref(),
        }
    }

    /// The outcomes that the file says `engine` has to show. `weak` need not show what no processor does.
    pub(crate) fn required(&self, engine: Engine) -> BTreeSet<&Outcome> {
        let Allowed { rc11, aarch64, power, .. } = &self.allowed;
        match engine {
            Engine::Weak => [rc11, aarch64, power].into_iter().flatten().flatten().collect(),
            _ => self.allowed(engine).into_iter().flatten().collect(),
        }
    }
}

#[derive(Default)]
struct Names {
    locations: Vec<String>,
    registers: Vec<String>,
}

const ORDERINGS: [(&str, Ordering); 5] =
    [("rlx", Relaxed), ("acq", Acquire), ("rel", Release), ("acq_rel", AcqRel), ("sc", SeqCst)];
const OF_LOAD: &[Ordering] = &[Relaxed, Acquire, SeqCst];
const OF_STORE: &[Ordering] = &[Relaxed, Release, SeqCst];
const OF_FENCE: &[Ordering] = &[Acquire, Release, AcqRel, SeqCst];
const OF_UPDATE: &[Ordering] = &[Relaxed, Acquire, Release, AcqRel, SeqCst];

fn ordering(word: &Value, possible: &[Ordering]) -> Result<Ordering, String> {
    let possible = ORDERINGS.iter().filter(|(_, ordering)| possible.contains(ordering));
    let found = possible.clone().find(|(name, _)| word == name);
    found.map(|&(_, ordering)| ordering).ok_or_else(|| {
        let names: Vec<&str> = possible.map(|&(name, _)| name).collect();
        format!("the ordering {word} is not one of {}", names.join(", "))
    })
}

fn number(word: &Value) -> Result<Operand, String> {
    let number = word.as_u64().map(Operand::Constant);
    number.ok_or_else(|| format!("{word} is not a whole number from 0 to {}", u64::MAX))
}

fn name(word: &Value) -> Result<&str, String> {
    word.as_str().ok_or_else(|| format!("{word} is not a name"))
}

impl Names {
    fn op(&mut self, words: &[Value]) -> Result<Op, String> {
        let (kind, arguments) = words.split_first().ok_or("an operation cannot be empty")?;
        Ok(match (name(kind)?, arguments) {
            ("load", [at, into, order]) => Op::Load {
                at: self.location(at)?,
                into: self.register(into)?,
                ordering: Some(ordering(order, OF_LOAD)?),
            },
            ("store", [at, value, order]) => Op::Store {
                at: self.location(at)?,
                value: number(value)?,
                ordering: Some(ordering(order, OF_STORE)?),
            },
            ("fence", [order]) => Op::Fence(ordering(order, OF_FENCE)?),
            (kind @ ("swap" | "fetch_add"), [at, value, into, order]) => {
                let at = self.location(at)?;
                let value = number(value)?;
                let into = self.register(into)?;
                let ordering = ordering(order, OF_UPDATE)?;
                let update = if kind == "swap" { Update::Swap } else { Update::Add };
                Op::Update { at, update, value, into, ordering }
            }
            ("cas", [at, expected, new, into, success, failure]) => Op::Cas(Cas {
                at: self.location(at)?,
                expected: number(expected)?,
                new: number(new)?,
                into: self.register(into)?,
                success: ordering(success, OF_UPDATE)?,
                failure: ordering(failure, OF_LOAD)?,
                succeeded: None,
                is_weak: false,
            }),
            ("load", _) => Err("load takes a location, a register and an ordering")?,
            ("store", _) => Err("store takes a location, a value and an ordering")?,
            ("fence", _) => Err("fence takes an ordering")?,
            (kind @ ("swap" | "fetch_add"), _) => {
                Err(format!("{kind} takes a location, a value, a register and an ordering"))?
            }
            ("cas", _) => Err("cas takes a location, two values, a register and two orderings")?,
            _ => Err("the operations are load, store, fence, swap, fetch_add and cas")?,
        })
    }

    fn location(&mut self, word: &Value) -> Result<Operand, String> {
        let name = name(word)?;
        let location = self.locations.iter().position(|known| known == name).unwrap_or_else(|| {
            self.locations.push(name.to_owned());
            self.locations.len() - 1
        });
        Ok(Operand::Constant(code::address(location)))
    }

    fn register(&mut self, word: &Value) -> Result<usize, String> {
        let name = name(word)?;
        if self.registers.iter().any(|known| known == name) {
            return Err(format!("the register {word} is written twice"));
        }
        self.registers.push(name.to_owned());
        Ok(self.registers.len() - 1)
    }

    fn observed(&self, name: &str) -> Result<Observed, String> {
        let index = |names: &Vec<String>| names.iter().position(|known| known == name);
        match [&self.registers, &self.locations].map(index) {
            [Some(register), None] => Ok(Observed::Register(register)),
            [None, Some(location)] => Ok(Observed::Location(location)),
            [None, None] => Err(format!("{name:?} is observed, but no operation uses it")),
            _ => Err(format!("{name:?} is both a register and a location")),
        }
    }
}
