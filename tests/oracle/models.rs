//! A model for each ready spec, and for a nondeterministic one.

use super::generate::Model;
use lurcher::history::Reply;
use lurcher::spec::{self, DequeOp, MapOp, MutexOp, QueueOp, RegisterOp, SetOp, Spec, StackOp};
use rand::Rng;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

#[derive(Clone, Default)]
pub struct Queue {
    capacity: Option<usize>,
    held: VecDeque<u64>,
}

impl Queue {
    pub fn bounded(capacity: usize) -> Self {
        Self { capacity: Some(capacity), ..Self::default() }
    }
}

impl Model for Queue {
    type Spec = spec::Queue;

    fn spec(&self) -> spec::Queue {
        self.capacity.map_or(spec::Queue::unbounded(), spec::Queue::bounded)
    }

    fn choose(&self, random: &mut impl Rng, _thread: u32, value: u64) -> QueueOp {
        match random.random_range(0..6) {
            0 if self.capacity.is_some() => QueueOp::ForcePush(value),
            0..3 => QueueOp::Push(value),
            _ => QueueOp::Pop,
        }
    }

    fn apply(&mut self, _random: &mut impl Rng, op: &QueueOp) -> Reply {
        let full = Some(self.held.len()) == self.capacity;
        match *op {
            QueueOp::Push(_) if full => Reply::Full,
            QueueOp::Push(value) => {
                self.held.push_back(value);
                Reply::Done
            }
            QueueOp::ForcePush(value) => {
                self.held.push_back(value);
                full.then(|| self.held.pop_front()).into()
            }
            _ => self.held.pop_front().into(),
        }
    }
}

#[derive(Clone, Default)]
pub struct Stack(Vec<u64>);

impl Model for Stack {
    type Spec = spec::Stack;

    fn spec(&self) -> spec::Stack {
        spec::Stack
    }

    fn choose(&self, random: &mut impl Rng, _thread: u32, value: u64) -> StackOp {
        if random.random() { StackOp::Push(value) } else { StackOp::Pop }
    }

    fn apply(&mut self, _random: &mut impl Rng, op: &StackOp) -> Reply {
        match *op {
            StackOp::Push(value) => {
                self.0.push(value);
                Reply::Done
            }
            _ => self.0.pop().into(),
        }
    }
}

/// Thread 0 owns it.
#[derive(Clone, Default)]
pub struct Deque {
    fifo: bool,
    held: VecDeque<u64>,
}

impl Deque {
    pub fn fifo() -> Self {
        Self { fifo: true, ..Self::default() }
    }
}

impl Model for Deque {
    type Spec = spec::Deque;

    const OWNERS_SHARE: f64 = 0.6;

    fn spec(&self) -> spec::Deque {
        if self.fifo { spec::Deque::fifo() } else { spec::Deque::lifo() }
    }

    fn choose(&self, random: &mut impl Rng, thread: u32, value: u64) -> DequeOp {
        match (thread, random.random_range(0..10)) {
            (0, 0..7) => DequeOp::Push(value),
            (0, _) => DequeOp::Pop,
            (_, 0) => DequeOp::StealAtMost(2),
            (_, 1) => DequeOp::StealBatch,
            _ => DequeOp::Steal,
        }
    }

    fn apply(&mut self, random: &mut impl Rng, op: &DequeOp) -> Reply {
        let limit = match *op {
            DequeOp::Push(value) => {
                self.held.push_back(value);
                return Reply::Done;
            }
            DequeOp::Pop if self.fifo => return self.held.pop_front().into(),
            DequeOp::Pop => return self.held.pop_back().into(),
            // Thieves that often fail let the deque grow.
            _ if random.random_bool(0.4) => return Reply::Retry,
            DequeOp::Steal => return self.held.pop_front().into(),
            DequeOp::StealAtMost(limit) => limit,
            _ => 3,
        };
        let batch: Vec<u64> = self.held.drain(..limit.min(self.held.len())).collect();
        (!batch.is_empty()).then_some(batch).into()
    }
}

#[derive(Clone, Default)]
pub struct Register {
    compares: bool,
    held: Option<u64>,
}

impl Register {
    /// One that starts at 1, and has `Cas` and `Swap` too.
    pub fn comparing() -> Self {
        Self { compares: true, held: Some(1) }
    }
}

impl Model for Register {
    type Spec = spec::Register;

    fn spec(&self) -> spec::Register {
        self.held.map_or(spec::Register::empty(), spec::Register::holding)
    }

    fn choose(&self, random: &mut impl Rng, _thread: u32, value: u64) -> RegisterOp {
        match random.random_range(0..if self.compares { 8 } else { 5 }) {
            0..3 => RegisterOp::Read,
            3..5 => RegisterOp::Write(value),
            5 => RegisterOp::Swap(value),
            _ => RegisterOp::Cas(self.held.unwrap_or(1) + random.random_range(0..2), value),
        }
    }

    fn apply(&mut self, _random: &mut impl Rng, op: &RegisterOp) -> Reply {
        match *op {
            RegisterOp::Write(value) => {
                self.held = Some(value);
                Reply::Done
            }
            RegisterOp::Swap(value) => self.held.replace(value).into(),
            RegisterOp::Cas(old, new) if self.held == Some(old) => {
                self.held.replace(new).is_some().into()
            }
            RegisterOp::Cas(..) => false.into(),
            _ => self.held.into(),
        }
    }
}

#[derive(Clone, Default)]
pub struct Set(BTreeSet<u64>);

impl Model for Set {
    type Spec = spec::Set;

    fn spec(&self) -> spec::Set {
        spec::Set
    }

    fn choose(&self, random: &mut impl Rng, _thread: u32, value: u64) -> SetOp {
        [SetOp::Insert, SetOp::Remove, SetOp::Contains][random.random_range(0..3)](value % 2)
    }

    fn apply(&mut self, _random: &mut impl Rng, op: &SetOp) -> Reply {
        Reply::Bool(match op {
            SetOp::Insert(key) => self.0.insert(*key),
            SetOp::Remove(key) => self.0.remove(key),
            SetOp::Contains(key) => self.0.contains(key),
            _ => unreachable!(),
        })
    }
}

#[derive(Clone, Default)]
pub struct Map(BTreeMap<u64, u64>);

impl Model for Map {
    type Spec = spec::Map;

    fn spec(&self) -> spec::Map {
        spec::Map
    }

    fn choose(&self, random: &mut impl Rng, _thread: u32, value: u64) -> MapOp {
        let key = random.random_range(0..2);
        let writes = [MapOp::Insert, MapOp::TryInsert, MapOp::GetOrInsert];
        match random.random_range(0..6) {
            kind @ 0..3 => writes[kind](key, value),
            kind => [MapOp::Get, MapOp::Contains, MapOp::Remove][kind - 3](key),
        }
    }

    fn apply(&mut self, random: &mut impl Rng, op: &MapOp) -> Reply {
        let old = match *op {
            MapOp::Insert(key, value) => self.0.insert(key, value),
            MapOp::Remove(key) if random.random() => return self.0.remove(&key).is_some().into(),
            MapOp::Remove(key) => self.0.remove(&key),
            MapOp::TryInsert(key, _) if self.0.contains_key(&key) => return false.into(),
            MapOp::TryInsert(key, value) => return self.0.insert(key, value).is_none().into(),
            MapOp::GetOrInsert(key, value) => return (*self.0.entry(key).or_insert(value)).into(),
            MapOp::Get(key) => return self.0.get(&key).copied().into(),
            MapOp::Contains(key) => return self.0.contains_key(&key).into(),
            _ => unreachable!(),
        };
        if random.random() { old.into() } else { Reply::Done }
    }
}

#[derive(Clone, Default)]
pub struct Mutex {
    held: bool,
    unlocking: std::cell::Cell<bool>,
}

impl Model for Mutex {
    type Spec = spec::Mutex;

    fn spec(&self) -> spec::Mutex {
        spec::Mutex
    }

    fn choose(&self, random: &mut impl Rng, _thread: u32, _value: u64) -> MutexOp {
        let unlocks = self.held && random.random() && !self.unlocking.replace(true);
        if unlocks { MutexOp::Unlock } else { MutexOp::TryLock }
    }

    fn apply(&mut self, _random: &mut impl Rng, op: &MutexOp) -> Reply {
        if *op == MutexOp::Unlock {
            *self = Self::default();
            return Reply::Done;
        }
        (!std::mem::replace(&mut self.held, true)).into()
    }
}

/// A number that `Some(n)` raises by either 1 or n, without saying which, and that `None` reads.
/// It is its own spec, with only the two methods that a spec needs.
#[derive(Clone, Default)]
pub struct Wobbly(u64);

impl Spec for Wobbly {
    type State = u64;
    type Op = Option<u64>;

    fn initial(&self) -> u64 {
        0
    }

    fn step(&self, &state: &u64, op: &Option<u64>, reply: Option<&Reply>, next: &mut Vec<u64>) {
        match (op, reply) {
            (Some(amount), None | Some(Reply::Done)) => next.extend([state + 1, state + amount]),
            (None, None) => next.push(state),
            (None, Some(&Reply::Value(value))) if value == state => next.push(state),
            _ => {}
        }
    }
}

impl Model for Wobbly {
    type Spec = Self;

    fn spec(&self) -> Self {
        Self(0)
    }

    fn choose(&self, random: &mut impl Rng, _thread: u32, value: u64) -> Option<u64> {
        random.random::<bool>().then_some(value % 3)
    }

    fn apply(&mut self, random: &mut impl Rng, op: &Option<u64>) -> Reply {
        let Some(amount) = op else { return self.0.into() };
        self.0 += if random.random() { 1 } else { *amount };
        Reply::Done
    }
}
