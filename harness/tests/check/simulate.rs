//! Seeded runs of Jepsen's workloads on a correct object, with timeouts, written as `history.txt`.
//!
//! This file needs only `lurcher` and `rand`, so the benchmarks can include it.

use lurcher::check::SpecName;
use rand::Rng;
use std::fmt::Write;

/// What an object holds. A register is empty or has one value, and a string has its pieces.
pub type State = Vec<u32>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Workload {
    CasRegister,
    Map,
    Kv,
    MultiRegister,
    GrowingSet,
    Set,
    Queue,
    Stack,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    Read,
    Write(u32),
    Cas(u32, u32),
    Append(u32),
    /// Empties a map's key, and returns its value if `true`.
    Clear(bool),
    /// Reads or writes each of two registers, or leaves it alone if it has 0.
    Transaction([Option<u32>; 2]),
    /// Adds or removes an element, and says whether that changed the set if `tells`.
    Change {
        element: u32,
        adds: bool,
        tells: bool,
    },
    Contains(u32),
    Push(u32),
    PopOldest,
    PopNewest,
    Drain,
}

#[derive(Clone, Debug)]
pub struct Operation {
    pub process: usize,
    pub key: usize,
    pub op: Op,
    /// `None` if it timed out.
    pub result: Option<Vec<u32>>,
    pub start: usize,
    pub end: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub workload: Workload,
    pub operations: usize,
    pub clients: usize,
    pub keys: usize,
    /// How many different values there are, unless all are distinct.
    pub values: Option<u32>,
    /// The chance that an operation times out, and that one which does takes effect all the same.
    pub timeouts: f64,
    pub effects: f64,
    /// The share of the operations that read a whole set, or drain a queue.
    pub scans: f64,
}

impl Workload {
    pub fn spec(self) -> SpecName {
        match self {
            Self::CasRegister => SpecName::CasRegister,
            Self::Map => SpecName::Map,
            Self::Kv => SpecName::Kv,
            Self::MultiRegister => SpecName::MultiRegister,
            Self::GrowingSet | Self::Set => SpecName::Set,
            Self::Queue => SpecName::Queue,
            Self::Stack => SpecName::Stack,
        }
    }
}

impl Op {
    /// Runs all of it, or one dequeue of a drain, and returns the result.
    pub fn apply(self, state: &mut State) -> Vec<u32> {
        let answer = |yes: bool| vec![u32::from(yes)];
        match self {
            Self::Read => return state.clone(),
            Self::Write(value) => *state = vec![value],
            Self::Cas(old, new) if *state == [old] => *state = vec![new],
            Self::Cas(..) => return answer(false),
            Self::Append(value) | Self::Push(value) => state.push(value),
            Self::Clear(true) => return std::mem::take(state),
            Self::Clear(false) => state.clear(),
            Self::Transaction(writes) => {
                state.resize(2, 0);
                let mut found = Vec::new();
                for (register, write) in state.iter_mut().zip(writes) {
                    found.extend(write.is_none().then_some(*register));
                    *register = write.filter(|&value| value > 0).unwrap_or(*register);
                }
                return found;
            }
            Self::Change { element, adds, tells } => {
                let place = state.binary_search(&element);
                match place {
                    Ok(place) if !adds => _ = state.remove(place),
                    Err(place) if adds => state.insert(place, element),
                    _ => {}
                }
                return if tells { answer(place.is_ok() != adds) } else { Vec::new() };
            }
            Self::Contains(element) => return answer(state.contains(&element)),
            Self::PopOldest | Self::Drain => return state.drain(..state.len().min(1)).collect(),
            Self::PopNewest => return state.pop().into_iter().collect(),
        }
        Vec::new()
    }

    fn choose(random: &mut impl Rng, shape: &Shape, state: &State, serial: u32) -> Self {
        let value = shape.values.map_or(serial, |values| random.random_range(1..=values));
        let held = state.last().copied().unwrap_or(value);
        let scans = random.random_bool(shape.scans);
        let tells = shape.values.is_some() && random.random();
        match (shape.workload, random.random_range(0..12)) {
            (Workload::GrowingSet | Workload::Set, _) if scans => Self::Read,
            (Workload::GrowingSet | Workload::Set, 0..2) if tells => Self::Contains(value),
            (Workload::Set, 2..6) => Self::Change { element: held, adds: false, tells },
            (Workload::GrowingSet | Workload::Set, _) => {
                Self::Change { element: value, adds: true, tells }
            }
            (Workload::Queue, _) if scans => Self::Drain,
            (Workload::Queue, 0..5) => Self::PopOldest,
            (Workload::Stack, 0..6) => Self::PopNewest,
            (Workload::Queue | Workload::Stack, _) => Self::Push(value),
            (Workload::MultiRegister, _) => Self::Transaction(
                [0; 2].map(|_| [None, Some(0), Some(value)][random.random_range(0..3)]),
            ),
            (_, 0..5) => Self::Read,
            (Workload::CasRegister, 5..8) => Self::Cas(held, value),
            (Workload::Map, choice @ 5..7) => Self::Clear(choice == 5),
            (Workload::Kv, 5..11) => Self::Append(value),
            _ => Self::Write(value),
        }
    }
}

/// A linearizable history, by start. A set is read once more at the end.
pub fn run(random: &mut impl Rng, shape: &Shape) -> Vec<Operation> {
    let mut states = vec![State::new(); shape.keys];
    let mut history: Vec<Operation> = Vec::with_capacity(shape.operations);
    // Each client's process, and its running operation with whether that has taken effect.
    let mut clients: Vec<(usize, Option<(usize, bool)>)> =
        (0..shape.clients).map(|id| (id, None)).collect();
    let mut late: Vec<usize> = Vec::new();
    let mut now = 0;
    while history.len() < shape.operations || clients.iter().any(|client| client.1.is_some()) {
        now += 1;
        if let Some(index) = late.pop_if(|_| random.random_bool(0.1)) {
            history[index].op.apply(&mut states[history[index].key]);
        }
        let (process, running) = &mut clients[random.random_range(0..shape.clients)];
        match running.take() {
            None if history.len() < shape.operations => {
                let key = random.random_range(0..shape.keys);
                let op = Op::choose(random, shape, &states[key], history.len() as u32 + 1);
                let times_out = random.random_bool(shape.timeouts);
                let result = (!times_out).then(Vec::new);
                history.push(Operation { process: *process, key, op, result, start: now, end: 0 });
                late.extend(
                    (times_out && random.random_bool(shape.effects)).then_some(history.len() - 1),
                );
                *running = Some((history.len() - 1, times_out));
            }
            None => {}
            Some((index, false)) => {
                let Operation { op, key, result, .. } = &mut history[index];
                let returned = op.apply(&mut states[*key]);
                *running = Some((index, *op != Op::Drain || returned.is_empty()));
                result.get_or_insert_default().extend(returned);
            }
            Some((index, true)) => {
                history[index].end = now;
                *process += if history[index].result.is_none() { shape.clients } else { 0 };
            }
        }
    }
    if matches!(shape.workload, Workload::GrowingSet | Workload::Set) {
        for (key, state) in states.into_iter().enumerate() {
            let start = now + 1 + 2 * key;
            let process = clients[0].0;
            history.push(Operation {
                process,
                key,
                op: Op::Read,
                result: Some(state),
                start,
                end: start + 1,
            });
        }
    }
    history
}

/// The lines of `history`. Its values are tuples if it has several keys, or is of a map.
pub fn text(history: &[Operation], shape: &Shape) -> String {
    let mut events: Vec<(usize, &Operation)> = history
        .iter()
        .flat_map(|operation| [(operation.start, operation), (operation.end, operation)])
        .collect();
    events.sort_unstable_by_key(|&(time, _)| time);
    let mut text = String::new();
    for (time, operation) in events {
        let result = operation.result.as_deref().filter(|_| time == operation.end);
        let (f, mut value) = wording(shape.workload, operation.op, result);
        if shape.keys > 1 || matches!(shape.workload, Workload::Map | Workload::Kv) {
            value = format!("[{} {value}]", operation.key);
        }
        let phase = match result {
            Some(_) => "ok",
            None if time == operation.start => "invoke",
            None => "info",
        };
        writeln!(text, "{}\t:{phase}\t:{f}\t{value}", operation.process).unwrap();
    }
    text
}

fn wording(workload: Workload, op: Op, result: Option<&[u32]>) -> (&'static str, String) {
    let listed = |separator: &str| {
        result
            .unwrap_or_default()
            .iter()
            .map(|value| format!("{value}{separator}"))
            .collect::<String>()
    };
    let single = || result.and_then(<[u32]>::first).map_or("nil".to_owned(), u32::to_string);
    let answer = |argument: String| match result {
        Some(&[yes]) => (yes == 1).to_string(),
        _ => argument,
    };
    match (op, workload) {
        (Op::Read, Workload::Kv) if result.is_some() => ("get", format!("\"{}\"", listed(";"))),
        (Op::Read, Workload::Set | Workload::GrowingSet) if result.is_some() => {
            ("read", format!("#{{{}}}", listed(" ")))
        }
        (Op::Read, _) => ("read", single()),
        (Op::Write(value), Workload::Kv) => ("put", format!("\"{value};\"")),
        (Op::Append(value), _) => ("append", format!("\"{value};\"")),
        (Op::Write(value), _) => ("write", value.to_string()),
        (Op::Cas(old, new), _) => (
            "cas",
            if result == Some(&[0]) { "false".to_owned() } else { format!("[{old} {new}]") },
        ),
        (Op::Clear(tells), _) => (if tells { "remove" } else { "delete" }, single()),
        (Op::Transaction(writes), _) => {
            let mut found = result.unwrap_or_default().iter();
            let access = |(key, write): (usize, Option<u32>)| match write {
                Some(0) => String::new(),
                Some(value) => format!("[:w {key} {value}]"),
                None => match found.next() {
                    Some(&value) if value > 0 => format!("[:r {key} {value}]"),
                    _ => format!("[:r {key} nil]"),
                },
            };
            ("txn", format!("[{}]", writes.into_iter().enumerate().map(access).collect::<String>()))
        }
        (Op::Change { element, adds, .. }, _) => {
            (if adds { "add" } else { "remove" }, answer(element.to_string()))
        }
        (Op::Contains(element), _) => ("contains", answer(element.to_string())),
        (Op::Push(value), Workload::Queue) => ("enqueue", value.to_string()),
        (Op::Push(value), _) => ("push", value.to_string()),
        (Op::PopOldest, _) => ("dequeue", single()),
        (Op::PopNewest, _) => ("pop", single()),
        (Op::Drain, _) if result.is_none() => ("drain", "nil".to_owned()),
        (Op::Drain, _) => ("drain", format!("[{}]", listed(" "))),
    }
}
