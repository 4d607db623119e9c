//! Makes scenarios from seeds.
//!
//! The generator knows a subject's roles and which operations take keys or values, and nothing
//! else. Most scenarios are tiny, because most bugs need few operations and small scenarios run
//! often. Each leaves out some operations and weights the rest anew. A few fill the structure to
//! near a power of two and then run a burst, because that is where buffers grow and blocks end,
//! or empty it and fill it again, because that is where places are reused.

use crate::scenario::{Call, Scenario, Step, Thread};
use crate::subject::{Subject, Traits};
use crate::util::random::Random;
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
    let runners = generator.cast(shape.threads);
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
    scenario.threads = generator.threads(runners, shape.operations, boundary.then_some(level));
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

    /// The operations that a thread in `role` may run before the drain.
    fn repertoire(&self, role: usize) -> Few {
        let usable = |&op: &usize| {
            self.traits.operations[op].role == role && !self.traits.operations[op].drain_only
        };
        (0..self.traits.operations.len()).filter(usable).collect()
    }

    /// Gives every role a thread and open roles the rest. Returns the threads that run at once.
    fn cast(&mut self, wanted: Option<usize>) -> Few {
        let busy: Few = (0..self.traits.roles.len())
            .filter(|&role| !self.repertoire(role).is_empty())
            .collect();
        let open: Few =
            busy.iter().copied().filter(|&role| !self.traits.roles[role].single).collect();
        let count = wanted.unwrap_or_else(|| self.pick(&THREAD_COUNTS));
        self.roles = (0..self.traits.roles.len()).collect();
        let mut able = busy;
        while able.len() < count && !open.is_empty() {
            let role = self.pick(&open);
            able.push(self.roles.len());
            self.roles.push(role);
        }
        able.shuffle(self.random);
        able.truncate(count);
        able.sort_unstable();
        able
    }

    /// A bag of `role`'s operations in which some are missing and some repeated.
    fn mix(&mut self, role: usize) -> Few {
        let repertoire = self.repertoire(role);
        let mut bag = Few::new();
        for &op in &repertoire {
            bag.extend(std::iter::repeat_n(op, self.pick(&[0, 0, 1, 1, 2, 2, 3])));
        }
        if bag.is_empty() {
            bag.extend(repertoire.choose(self.random).copied());
        }
        bag
    }

    fn call(&mut self, op: usize) -> Call {
        let operation = &self.traits.operations[op];
        self.values += u32::from(operation.takes_value);
        let key = operation.takes_key.then(|| self.random.random_range(1..=self.keys));
        Call {
            op: operation.name.to_owned(),
            key,
            value: operation.takes_value.then_some(self.values),
        }
    }

    /// A call of `op` by the first thread that holds its role.
    fn step(&mut self, op: usize) -> Step {
        Step { thread: self.traits.operations[op].role, call: self.call(op), until_empty: false }
    }

    /// Every role's repertoire.
    fn operations(&self) -> Few {
        (0..self.traits.roles.len()).flat_map(|role| self.repertoire(role)).collect()
    }

    /// An operation that probably adds to the structure.
    fn filler(&mut self) -> usize {
        let all = self.operations();
        // What takes a value probably adds it. Failing that, one of those that take a key does.
        let taking = |value: bool| {
            let fits = |&op: &usize| {
                if value {
                    self.traits.operations[op].takes_value
                } else {
                    self.traits.operations[op].takes_key
                }
            };
            Some(all.iter().copied().filter(fits).collect::<Few>())
                .filter(|found| !found.is_empty())
        };
        let fillers = taking(true).or_else(|| taking(false)).unwrap_or_else(|| all.clone());
        self.pick(&fillers)
    }

    /// A prefill to about `level`, then perhaps some calls of any kind, which move indices on.
    fn setup(&mut self, level: usize, boundary: bool) -> Vec<Step> {
        let (all, filler) = (self.operations(), self.filler());
        let fill = if boundary {
            level + 1 - self.below(4)
        } else {
            self.pick(&[0, 0, 1, 1, 2, 3, level - 1, level, level + 1])
        };
        let mut steps: Vec<Step> = (0..fill).map(|_| self.step(filler)).collect();
        for _ in 0..self.pick(&[0, 0, 0, 0, 1, 1, 2, 3, 5]) {
            let op = self.pick(&all);
            steps.push(self.step(op));
        }
        if boundary && self.random.random_ratio(1, 3) {
            // Another operation, repeated, takes the structure back towards a lower boundary.
            let op = self.pick(&all);
            let times = self.pick(&[level / 2, level * 3 / 4, level]) - self.below(3);
            steps.extend((0..times).map(|_| self.step(op)));
        }
        steps
    }

    fn threads(
        &mut self,
        runners: Few,
        total: Option<usize>,
        boundary: Option<usize>,
    ) -> Vec<Thread> {
        // Many threads get few calls each, which keeps the oracle's search small.
        let longest = self.pick(&[2, 3, 3, 4, 4, 6, 8, 12]).min(32_usize.div_ceil(runners.len()));
        let burster = boundary.map(|level| (self.pick(&runners), level));
        let shared_mixes: Option<SmallVec<[Few; 2]>> = self
            .random
            .random::<bool>()
            .then(|| (0..self.traits.roles.len()).map(|role| self.mix(role)).collect());
        let mut threads = Vec::with_capacity(self.roles.len());
        for (thread, role) in self.roles.clone().into_iter().enumerate() {
            let mut calls = Vec::new();
            if let Some(rank) = runners.iter().position(|&runner| runner == thread) {
                let mix = shared_mixes
                    .as_ref()
                    .map_or_else(|| self.mix(role), |mixes| mixes[role].clone());
                let length = total.map_or_else(
                    || 1 + self.below(longest),
                    |total| (total + rank) / runners.len(),
                );
                let mut ops: Few = (0..length).map(|_| self.pick(&mix)).collect();
                if let Some((_, level)) = burster.filter(|&(burster, _)| burster == thread) {
                    self.add_bursts(&mut ops, role, level);
                }
                calls = ops.into_iter().map(|op| self.call(op)).collect();
            }
            threads.push(Thread { role: self.traits.roles[role].name.to_owned(), calls });
        }
        threads
    }

    /// Puts one or two runs of a single operation among `ops`, long enough to cross a boundary.
    fn add_bursts(&mut self, ops: &mut Few, role: usize, level: usize) {
        let repertoire = self.repertoire(role);
        let mut at = self.below(ops.len() + 1);
        for _ in 0..=self.below(2) {
            let (op, length) =
                (self.pick(&repertoire), self.pick(&[2, 4, 6, level / 2, level]) + self.below(3));
            ops.insert_many(at, std::iter::repeat_n(op, length));
            at += length;
        }
    }

    /// Has one thread fill the structure past a power of two, empty it to any height and fill it again,
    /// while the others make a call or two. One of those can then straddle a change of size and the
    /// reuse of a place. Nothing changes if no running thread can both fill and do something else.
    fn add_refill(&mut self, scenario: &mut Scenario) {
        let filler = self.filler();
        let role = self.traits.operations[filler].role;
        let mut others = self.repertoire(role);
        others.retain(|op| *op != filler);
        let is_able = |&thread: &usize| {
            self.roles[thread] == role && !scenario.threads[thread].calls.is_empty()
        };
        let Some(mover) = (0..self.roles.len()).find(is_able).filter(|_| !others.is_empty()) else {
            return;
        };
        let (emptier, level) = (self.pick(&others), 8 << self.below(5));
        let (start, peak) = (level - self.below(3), level + 1 + self.below(2));
        let ebb = 1 + self.below(peak);
        let flood = 1 + self.pick(&[0, 1, 3, ebb / 2]);
        scenario.setup = (0..start).map(|_| self.step(filler)).collect();
        scenario.threads.iter_mut().for_each(|thread| thread.calls.truncate(2));
        let tides = [(filler, peak - start), (emptier, ebb), (filler, flood)];
        let ops = tides.into_iter().flat_map(|(op, length)| std::iter::repeat_n(op, length));
        scenario.threads[mover].calls = ops.map(|op| self.call(op)).collect();
    }

    fn drain(&mut self) -> Vec<Step> {
        let mut steps = Vec::new();
        for &(op, until_empty) in &self.traits.drain {
            let keyed = self.traits.operations[op].takes_key;
            for key in 1..=if keyed { self.keys } else { 1 } {
                let step = self.step(op);
                steps.push(Step {
                    call: Call { key: keyed.then_some(key), ..step.call },
                    until_empty,
                    ..step
                });
            }
        }
        steps
    }
}
