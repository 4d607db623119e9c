//! Makes scenarios from seeds.
//!
//! The generator knows a subject's roles and which operations take keys or values, and nothing
//! else. Most scenarios are tiny, because most bugs need few operations and small scenarios run
//! often. Each leaves out some operations and weights the rest anew. A few fill the structure to
//! near a power of two and then run a burst, because that is where buffers grow and blocks end,
//! or empty it and fill it again, because that is where places are reused.

use crate::scenario::{Call, Scenario, Step, Thread};
use crate::subject::{Operation, Subject, Traits};
use crate::util::random::Random;
use crate::util::sort;
use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};
use smallvec::SmallVec;

/// Numbers of operations, roles or threads. A scenario is made for every few runs, so these stay off the heap.
type Few = SmallVec<[usize; 12]>;

/// What the user has fixed about generated scenarios.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Shape {
    /// How many threads run at once, as far as the subject's roles allow.
    pub threads: Option<usize>,
    /// How many calls those threads make in all.
    pub operations: Option<usize>,
}

/// How many threads run at once, unless the user says.
const THREAD_COUNTS: [usize; 9] = [2, 2, 2, 2, 2, 3, 3, 3, 4];

/// The most threads that run at once in a generated scenario.
pub(crate) fn most_threads(subject: &Subject, shape: Shape) -> usize {
    let roles = &subject.parts.traits.roles;
    let wanted = shape.threads.or(THREAD_COUNTS.into_iter().max()).unwrap_or(1);
    if roles.iter().all(|role| role.single) { wanted.min(roles.len()) } else { wanted }
}

/// A scenario for `subject`, which must have passed [`Subject::validate`].
pub(crate) fn scenario(subject: &Subject, shape: Shape, random: &mut Random) -> Scenario {
    let traits = &subject.parts.traits;
    let mut generator = Generator { traits, keys: 1, values: 0, roles: Few::new(), random };
    generator.keys = generator.pick(&[1, 1, 2, 2, 3, 3, 4, 6, 8]);
    let running = generator.assign_roles(shape.threads);
    let mut scenario = Scenario {
        flavour: traits.flavours.choose(generator.random).map(|&flavour| flavour.to_owned()),
        capacity: generator.pick(&[1, 1, 2, 2, 2, 3, 4, 4, 8]),
        seed: generator.random.random::<u8>().into(),
        ..Scenario::new()
    };
    let boundary = shape.operations.is_none() && generator.random.random_ratio(1, 12);
    let level = if boundary { 8 << generator.below(5) } else { scenario.capacity };
    if boundary && generator.random.random() {
        generator.keys = level as u32;
    }
    scenario.setup = generator.setup(level, boundary);
    scenario.threads = generator.threads(running, shape.operations, boundary.then_some(level));
    if shape.operations.is_none() && generator.random.random_ratio(1, 12) {
        generator.add_refill(&mut scenario);
    }
    scenario.drain = generator.drain();
    scenario
}

struct Generator<'a> {
    traits: &'a Traits,
    /// Keys run from 1 to this.
    keys: u32,
    /// The last value handed out.
    values: u32,
    /// Each thread's role.
    roles: Few,
    random: &'a mut Random,
}

impl Generator<'_> {
    fn below(&mut self, bound: usize) -> usize {
        self.random.random_range(0..bound as u32) as usize
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// The operations that may run before the drain, and that are `wanted`.
    fn operations(&self, wanted: &dyn Fn(&Operation) -> bool) -> Few {
        let all = &self.traits.operations;
        (0..all.len()).filter(|&op| !all[op].drain_only && wanted(&all[op])).collect()
    }

    fn operations_of(&self, role: usize) -> Few {
        self.operations(&|operation| operation.role == role)
    }

    /// Gives every role a thread, and the other threads to the roles that several may hold. Returns
    /// the threads that run at once.
    fn assign_roles(&mut self, wanted: Option<usize>) -> Few {
        let mut running = Few::new();
        let mut shared_roles = Few::new();
        for role in 0..self.traits.roles.len() {
            self.roles.push(role);
            if !self.operations_of(role).is_empty() {
                running.push(role);
                if !self.traits.roles[role].single {
                    shared_roles.push(role);
                }
            }
        }
        let count = wanted.unwrap_or_else(|| self.pick(&THREAD_COUNTS));
        while running.len() < count && !shared_roles.is_empty() {
            let role = self.pick(&shared_roles);
            running.push(self.roles.len());
            self.roles.push(role);
        }
        running.shuffle(self.random);
        running.truncate(count);
        sort::by_key(&mut running, |&thread| thread as u64);
        running
    }

    /// A bag of `role`'s operations in which some are missing and some repeated.
    fn mix(&mut self, role: usize) -> Few {
        let operations = self.operations_of(role);
        let mut bag = Few::new();
        for &op in &operations {
            (0..self.pick(&[0, 0, 1, 1, 2, 2, 3])).for_each(|_| bag.push(op));
        }
        if bag.is_empty() {
            bag.extend(operations.choose(self.random).copied());
        }
        bag
    }

    fn call(&mut self, op: usize) -> Call {
        let operation = &self.traits.operations[op];
        self.values += u32::from(operation.takes_value);
        let key = if operation.takes_key { self.random.random_range(1..=self.keys) } else { 0 };
        operation.call(key, self.values)
    }

    /// Appends `count` calls of `op`, by the first thread that holds its role.
    fn add_steps(&mut self, steps: &mut Vec<Step>, op: usize, count: usize) {
        let thread = self.traits.operations[op].role;
        steps.extend((0..count).map(|_| Step { thread, call: self.call(op), until_empty: false }));
    }

    /// An operation that probably adds to the structure: one that takes a value, or else a key.
    fn filler(&mut self) -> usize {
        let mut fillers = self.operations(&|operation| operation.takes_value);
        if fillers.is_empty() {
            fillers = self.operations(&|operation| operation.takes_key);
        }
        if fillers.is_empty() {
            fillers = self.operations(&|_| true);
        }
        self.pick(&fillers)
    }

    /// A prefill to about `level`, then perhaps some calls of any kind, which move indices on.
    fn setup(&mut self, level: usize, boundary: bool) -> Vec<Step> {
        let all = self.operations(&|_| true);
        let filler = self.filler();
        let fill = match boundary {
            true => level + 1 - self.below(4),
            false => self.pick(&[0, 0, 1, 1, 2, 3, level - 1, level, level + 1]),
        };
        let mut steps = Vec::new();
        self.add_steps(&mut steps, filler, fill);
        for _ in 0..self.pick(&[0, 0, 0, 0, 1, 1, 2, 3, 5]) {
            let op = self.pick(&all);
            self.add_steps(&mut steps, op, 1);
        }
        if boundary && self.random.random_ratio(1, 3) {
            // Another operation, repeated, takes the structure back towards a lower boundary.
            let op = self.pick(&all);
            let times = self.pick(&[level / 2, level * 3 / 4, level]) - self.below(3);
            self.add_steps(&mut steps, op, times);
        }
        steps
    }

    /// The threads, of which `running` make `total` calls. One runs bursts around the level `burst`.
    fn threads(&mut self, running: Few, total: Option<usize>, burst: Option<usize>) -> Vec<Thread> {
        // Many threads get few calls each, which keeps the oracle's search small.
        let longest = self.pick(&[2, 3, 3, 4, 4, 6, 8, 12]).min(32_usize.div_ceil(running.len()));
        let burst = burst.map(|level| (self.pick(&running), level));
        // Half of the time, all threads in a role draw from the same mix.
        let mut mixes = SmallVec::<[Few; 2]>::new();
        if self.random.random() {
            (0..self.traits.roles.len()).for_each(|role| mixes.push(self.mix(role)));
        }
        let mut threads = Vec::with_capacity(self.roles.len());
        for thread in 0..self.roles.len() {
            let role = self.roles[thread];
            let mut ops = Few::new();
            if let Some(rank) = running.iter().position(|&other| other == thread) {
                let mix = mixes.get(role).cloned().unwrap_or_else(|| self.mix(role));
                let length = match total {
                    Some(total) => (total + rank) / running.len(),
                    None => 1 + self.below(longest),
                };
                (0..length).for_each(|_| ops.push(self.pick(&mix)));
                if let Some((_, level)) = burst.filter(|&(bursting, _)| bursting == thread) {
                    self.add_bursts(&mut ops, role, level);
                }
            }
            let calls = ops.iter().map(|&op| self.call(op)).collect();
            threads.push(Thread { role: self.traits.roles[role].name.to_owned(), calls });
        }
        threads
    }

    /// Puts one or two runs of a single operation among `ops`, long enough to cross a boundary.
    fn add_bursts(&mut self, ops: &mut Few, role: usize, level: usize) {
        let operations = self.operations_of(role);
        let mut at = self.below(ops.len() + 1);
        for _ in 0..=self.below(2) {
            let op = self.pick(&operations);
            let length = self.pick(&[2, 4, 6, level / 2, level]) + self.below(3);
            (at..at + length).for_each(|at| ops.insert(at, op));
            at += length;
        }
    }

    /// Has one thread fill the structure past a power of two, empty it to any height and fill it again,
    /// while the others make a call or two. One of those can then straddle a change of size and the
    /// reuse of a place. Nothing changes if no running thread can both fill and do something else.
    fn add_refill(&mut self, scenario: &mut Scenario) {
        let filler = self.filler();
        let role = self.traits.operations[filler].role;
        let mut others = self.operations_of(role);
        others.retain(|op| *op != filler);
        let is_able =
            |&at: &usize| self.roles[at] == role && !scenario.threads[at].calls.is_empty();
        let able = (0..self.roles.len()).find(is_able);
        let Some(thread) = able.filter(|_| !others.is_empty()) else { return };
        let emptier = self.pick(&others);
        let level = 8 << self.below(5);
        let start = level - self.below(3);
        let peak = level + 1 + self.below(2);
        let removed = 1 + self.below(peak);
        let refilled = 1 + self.pick(&[0, 1, 3, removed / 2]);
        scenario.setup.clear();
        self.add_steps(&mut scenario.setup, filler, start);
        scenario.threads.iter_mut().for_each(|thread| thread.calls.truncate(2));
        let calls = &mut scenario.threads[thread].calls;
        calls.clear();
        for (op, count) in [(filler, peak - start), (emptier, removed), (filler, refilled)] {
            calls.extend((0..count).map(|_| self.call(op)));
        }
    }

    fn drain(&mut self) -> Vec<Step> {
        let mut steps = Vec::new();
        for &(op, until_empty) in &self.traits.drain {
            let Operation { role: thread, takes_key, .. } = self.traits.operations[op];
            for key in 1..=if takes_key { self.keys } else { 1 } {
                let call = Call { key: takes_key.then_some(key), ..self.call(op) };
                steps.push(Step { thread, call, until_empty });
            }
        }
        steps
    }
}
