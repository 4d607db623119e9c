//! Seeded histories: valid ones, from threads that take turns on a model, and nearly valid ones.
//!
//! This file and `models.rs` need only `lurcher` and `rand`, so a fuzz target can include them.

use lurcher::history::{Clocks, Entry, History, Reply};
use lurcher::spec::Spec;
use rand::Rng;

/// A single-threaded structure, written apart from the spec that it meets.
pub trait Model: Clone {
    type Spec: Spec;

    /// The share of the turns that thread 0 gets besides its own.
    const OWNERS_SHARE: f64 = 0.0;

    fn spec(&self) -> Self::Spec;

    /// An operation for `thread`. If it needs a value, that is `value`.
    fn choose(&self, random: &mut impl Rng, thread: u32, value: u64) -> Op<Self>;

    fn apply(&mut self, random: &mut impl Rng, op: &Op<Self>) -> Reply;
}

pub type Op<M> = <<M as Model>::Spec as Spec>::Op;

/// What a history records of the order in which things happened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timing {
    /// No two events share a time.
    Exact,
    /// A clock that ticks once in so many events.
    Coarse(u64),
    /// An operation starts at the time at which its thread's last one ended.
    Touching,
    /// An operation ends, as recorded, up to so many events late.
    Late(u64),
    /// Only program order, and that the ending comes last.
    Rounds,
    /// Vector clocks, of threads that hear from each other now and then.
    HappensBefore,
}

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub threads: u32,
    pub operations: usize,
    /// The chance that an operation never returns.
    pub crashes: f64,
    /// How many different values there are, unless all are distinct.
    pub values: Option<u64>,
    pub timing: Timing,
    /// The chance that a thread keeps its turn.
    pub stickiness: f64,
}

impl Shape {
    /// Distinct values, exact times and nothing pending.
    pub fn plain(threads: u32, operations: usize) -> Self {
        Self {
            threads,
            operations,
            crashes: 0.0,
            values: None,
            timing: Timing::Exact,
            stickiness: 0.0,
        }
    }
}

#[derive(Clone, Default)]
struct Thread {
    /// Its running entry, and that entry's reply once it has taken effect.
    running: Option<(usize, Option<Reply>)>,
    last_end: u64,
    knows: Vec<u32>,
}

/// A linearizable history. `ending` runs last, on thread 0, until it replies `Empty`.
pub fn valid<M: Model>(
    random: &mut impl Rng,
    mut model: M,
    shape: Shape,
    ending: Option<Op<M>>,
) -> History<Op<M>> {
    let count = shape.threads as usize;
    let mut threads = vec![Thread { knows: vec![0; count], ..Thread::default() }; count];
    let mut entries: Vec<Entry<Op<M>>> = Vec::with_capacity(shape.operations);
    let mut clocks = (shape.timing == Timing::HappensBefore).then(|| Clocks::new(count));
    let mut crashed: Vec<usize> = Vec::new();
    let mut events = 0;
    let mut turn = 0;
    while entries.len() < shape.operations || threads.iter().any(|thread| thread.running.is_some())
    {
        if !random.random_bool(shape.stickiness) {
            turn =
                if random.random_bool(M::OWNERS_SHARE) { 0 } else { random.random_range(0..count) };
        }
        events += 1;
        let now = match shape.timing {
            Timing::Coarse(tick) => events / tick,
            Timing::Rounds => 0,
            _ => events,
        };
        if let Some(index) = crashed.pop_if(|_| random.random_bool(0.1)) {
            model.apply(random, &entries[index].op);
        }
        if clocks.is_some() && random.random_bool(0.4) {
            let heard = threads[random.random_range(0..count)].knows.clone();
            threads[turn]
                .knows
                .iter_mut()
                .zip(heard)
                .for_each(|(known, heard)| *known = heard.max(*known));
        }
        let thread = &mut threads[turn];
        match thread.running.take() {
            None if entries.len() < shape.operations => {
                let value = shape
                    .values
                    .map_or(entries.len() as u64 + 1, |values| random.random_range(1..=values));
                let start = if shape.timing == Timing::Touching { thread.last_end } else { now };
                let op = model.choose(random, turn as u32, value);
                if random.random_bool(shape.crashes) {
                    crashed.extend(random.random_bool(0.7).then_some(entries.len()));
                } else {
                    thread.running = Some((entries.len(), None));
                }
                entries.push(Entry::pending(turn as u32, op, start));
                clocks.iter_mut().for_each(|clocks| clocks.push(thread.knows.iter().copied()));
            }
            None => {}
            Some((index, None)) => {
                thread.running = Some((index, Some(model.apply(random, &entries[index].op))))
            }
            Some((index, reply)) => {
                let delay = if let Timing::Late(most) = shape.timing {
                    random.random_range(0..=most)
                } else {
                    0
                };
                (entries[index].reply, entries[index].end) = (reply, now + delay);
                thread.last_end = now;
                thread.knows[turn] += 1;
            }
        }
    }
    let mut now = entries
        .iter()
        .map(|entry| entry.reply.as_ref().map_or(entry.start, |_| entry.end))
        .max()
        .unwrap_or(0);
    while let Some(op) = &ending {
        let reply = model.apply(random, op);
        entries.push(Entry::new(0, op.clone(), reply.clone(), now + 1, now + 2));
        now += 2;
        clocks
            .iter_mut()
            .for_each(|clocks| clocks.push((0..count).map(|index| threads[index].knows[index])));
        if reply == Reply::Empty {
            break;
        }
    }
    let mut history = History::new(entries);
    history.clocks = clocks;
    history
}

/// Makes one small change, which may or may not leave `history` linearizable.
pub fn disturb<Op: Clone>(random: &mut impl Rng, history: &mut History<Op>) {
    let entries = &mut history.entries;
    let finished: Vec<usize> =
        (0..entries.len()).filter(|&index| entries[index].reply.is_some()).collect();
    let says_something = |&index: &usize| entries[index].reply != Some(Reply::Done);
    let telling: Vec<usize> = finished.iter().copied().filter(says_something).collect();
    let (among, change) = match random.random_range(0..10) {
        change @ 0..7 => (&telling, change),
        change => (&finished, change),
    };
    if among.is_empty() {
        return;
    }
    let place = random.random_range(0..among.len());
    let one = among[place];
    let near = among[place.saturating_sub(random.random_range(1..4))];
    let reply = entries[one].reply.clone();
    let other_reply = entries[near].reply.clone();
    match (change, reply) {
        (0..7, Some(Reply::Bool(answer))) => entries[one].reply = Some(Reply::Bool(!answer)),
        (0, Some(Reply::Values(mut values))) => {
            values.rotate_left(1);
            entries[one].reply = Some(Reply::Values(values));
        }
        (0..4, reply) => (entries[one].reply, entries[near].reply) = (other_reply, reply),
        (4, _) => entries[one].reply = other_reply,
        (5, _) => entries[one].reply = Some(Reply::Empty),
        (6, _) => entries[one].reply = Some(Reply::Value(random.random_range(1..=one as u64 + 2))),
        (7, reply) if reply == other_reply => {
            (entries[one].op, entries[near].op) =
                (entries[near].op.clone(), entries[one].op.clone());
        }
        (8, _) => entries[one].end = entries[one].end.min(entries[one].start + 1),
        _ => entries[one].start = entries[one].start.max(entries[one].end.saturating_sub(1)),
    }
    // Narrowing an interval must not leave it out of step with its thread.
    let mut latest = std::collections::HashMap::new();
    for entry in entries.iter_mut().filter(|entry| entry.reply.is_some()) {
        let latest: &mut u64 = latest.entry(entry.thread).or_default();
        *latest = entry.start.max(*latest);
        entry.end = entry.end.max(*latest);
    }
}
