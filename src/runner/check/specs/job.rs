//! Hands one part of a history to the oracle, and takes its answer back into the file's terms.

use super::{SpecName, collections, multi_register, registers, sets, strings};
use crate::oracle::history::{Entry, History, Reply};
use crate::oracle::spec::Spec;
use crate::oracle::{AnomalyKind, Budget, Checker, Undecided, Verdict, monitor};
use crate::runner::check::options::Settings;
use crate::runner::check::parts::{Part, Step};
use crate::runner::check::value::{Value, Values};
use crate::runner::check::verb::Answer;
use crate::util::pages;
use std::time::Duration;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::runner::check) enum Goal {
    Verdict,
    Witness,
    /// As long an order as can be found, whatever the verdict.
    Order,
}

pub(in crate::runner::check) enum Found {
    /// The indices of steps in an order that works. It is empty unless that was the goal.
    Order(Vec<usize>),
    Flaw(Flaw),
}

/// Steps that cannot be ordered, by their indices. It is empty if only a verdict was the goal.
#[derive(Default)]
pub(in crate::runner::check) struct Flaw {
    pub culprits: Vec<usize>,
    pub impossible: usize,
    /// A value of the impossible step that is wrong whatever the order.
    pub anomaly: Option<(Value, AnomalyKind)>,
    /// What the object holds at the end of the longest order that works.
    pub state: Option<Vec<Value>>,
}

impl Flaw {
    pub(super) fn new(impossible: usize, others: &[usize]) -> Self {
        Self { culprits: [others, &[impossible]].concat(), impossible, ..Self::default() }
    }
}

#[derive(Clone, Copy)]
pub(in crate::runner::check) struct Job<'a> {
    pub part: &'a Part,
    pub values: &'a Values,
    pub settings: &'a Settings,
    pub goal: Goal,
    pub budget: Budget,
}

/// Lists the values that a state holds, where a report can use them.
pub(super) type Contents<State> = Option<fn(&State) -> Vec<Value>>;

impl Job<'_> {
    pub(in crate::runner::check) fn run(mut self) -> Result<Found, Undecided> {
        /// The memory of an entry, and of what a spec keeps for it.
        const ENTRY_BYTES: usize = 96;
        let listed = |step: &Step| step.answer.items(self.values).len();
        let bytes = match self.settings.spec {
            SpecName::Queue | SpecName::Deque | SpecName::FifoDeque => {
                self.part.steps.iter().map(listed).sum::<usize>() * ENTRY_BYTES
            }
            _ => 0,
        };
        self.budget =
            self.budget.less(Duration::ZERO, bytes + self.part.steps.len() * ENTRY_BYTES)?;
        match self.settings.spec {
            SpecName::Register | SpecName::CasRegister | SpecName::Map => registers::check(self),
            SpecName::MultiRegister => multi_register::check(self),
            SpecName::Kv => strings::check(self),
            SpecName::Mutex => sets::check_lock(self),
            SpecName::Set => sets::check(self),
            _ => collections::check(self),
        }
    }

    /// An entry for each step that `translate` gives an operation for.
    pub(super) fn entries<Op>(
        &self,
        mut translate: impl FnMut(&Step) -> Option<Op>,
    ) -> Entries<Op> {
        let mut entries = Entries::with_capacity(self.part.steps.len());
        for (index, step) in self.part.steps.iter().enumerate() {
            if let Some(op) = translate(step) {
                entries.push(index, step, op, self.reply(step.answer));
            }
        }
        entries
    }

    #[inline(always)]
    pub(super) fn reply(&self, answer: Answer) -> Option<Reply> {
        Some(match answer {
            Answer::Pending => return None,
            Answer::Done => Reply::Done,
            Answer::Empty => Reply::Empty,
            Answer::Stolen => Reply::Stolen,
            Answer::Retry => Reply::Retry,
            Answer::Bool(answer) => Reply::Bool(answer),
            Answer::Value(value) => Reply::Value(value.number()),
            Answer::List(_) => numbers(answer.items(self.values)).into(),
        })
    }

    /// As [`solve`](Self::solve) with an entry for each step, but asks the monitor first, which saves
    /// making the entries if all is well.
    pub(super) fn monitor_or_solve<S: Spec>(
        &self,
        spec: S,
        translate: impl Fn(&Step) -> S::Op,
        contents: Contents<S::State>,
    ) -> Result<Found, Undecided> {
        let steps = &self.part.steps;
        let call = |step: &Step| {
            let act = spec.act(&translate(step), self.reply(step.answer).as_ref());
            monitor::Call { start: step.start, end: step.end, act }
        };
        let batch = |index: u32| numbers(steps[index as usize].answer.items(self.values));
        _ = self.budget.less(Duration::ZERO, steps.len() * monitor::BYTES_PER_MEMBER)?;
        if self.goal != Goal::Order
            && let Some(family) = spec.family()
            && monitor::clears(family, &mut steps.iter().map(call), &batch)
        {
            return Ok(Found::Order(Vec::new()));
        }
        self.solve(spec, self.entries(|step| Some(translate(step))), contents)
    }

    pub(super) fn solve<S: Spec>(
        &self,
        spec: S,
        entries: Entries<S::Op>,
        contents: Contents<S::State>,
    ) -> Result<Found, Undecided> {
        let Entries { history, origins, .. } = entries;
        let mut checker = Checker::new(spec).with_budget(self.budget);
        let violation = match self.goal {
            Goal::Order => {
                return Ok(Found::Order(steps(&checker.longest_order(&history), &origins)));
            }
            Goal::Verdict if checker.is_linearizable(&history)? => {
                return Ok(Found::Order(Vec::new()));
            }
            Goal::Verdict => return Ok(Found::Flaw(Flaw::default())),
            Goal::Witness => match checker.check(&history) {
                Verdict::Linearizable => return Ok(Found::Order(Vec::new())),
                Verdict::Undecided(reason) => return Err(reason),
                Verdict::Violation(violation) => violation,
            },
        };
        let anomaly = contents.and_then(|_| checker.audit(&history)).filter(|anomaly| {
            anomaly.kind != AnomalyKind::Lost && anomaly.culprits.contains(&violation.impossible)
        });
        Ok(Found::Flaw(Flaw {
            culprits: steps(&violation.culprits, &origins),
            impossible: origins[violation.impossible] as usize,
            anomaly: anomaly.and_then(|anomaly| Some((Value::of(anomaly.value?), anomaly.kind))),
            state: contents.zip(checker.refusing_state()).map(|(contents, state)| contents(state)),
        }))
    }
}

fn numbers(values: &[Value]) -> Vec<u64> {
    values.iter().map(|value| value.number()).collect()
}

fn steps(entries: &[usize], origins: &[u32]) -> Vec<usize> {
    entries.iter().map(|&entry| origins[entry] as usize).collect()
}

/// A history for the oracle, and the step that each of its entries stands for.
pub(super) struct Entries<Op> {
    history: History<Op>,
    origins: Vec<u32>,
    threads: Threads,
}

impl<Op> Entries<Op> {
    pub(super) fn with_capacity(capacity: usize) -> Self {
        Self {
            history: History::new(pages::with_capacity(capacity)),
            origins: pages::with_capacity(capacity),
            threads: Threads::default(),
        }
    }

    /// Adds an entry with the times of `step`, whose index is `origin`.
    #[inline(always)]
    pub(super) fn push(&mut self, origin: usize, step: &Step, op: Op, reply: Option<Reply>) {
        self.origins.push(origin as u32);
        self.history.entries.push(match reply {
            Some(reply) => {
                let thread = self.threads.assign(step.start, step.end);
                Entry::new(thread, op, reply, step.start.into(), step.end.into())
            }
            None => Entry::pending(Threads::PENDING, op, step.start.into()),
        });
    }

    /// Adds an entry that follows the last one within the same step.
    pub(super) fn push_sequel(&mut self, op: Op, reply: Reply) {
        let Some(&Entry { thread, start, end, .. }) = self.history.entries.last() else { return };
        self.origins.extend_from_within(self.origins.len() - 1..);
        self.history.entries.push(Entry::new(thread, op, reply, start, end));
    }
}

/// Real time orders a process's operations anyway, so entries share as few threads as can be. The
/// search pays for each thread at each step.
#[derive(Default)]
struct Threads {
    /// When the last entry of each thread ends.
    ends: Vec<u32>,
    /// The index of the thread that got the last entry. The next is the likeliest to be free.
    last: usize,
}

impl Threads {
    /// Pending entries precede nothing, so one thread does for all.
    const PENDING: u32 = 0;
    /// With so many threads busy, it does not pay to look for a free one.
    const MOST_TRIED: usize = 256;

    #[inline]
    fn assign(&mut self, start: u32, end: u32) -> u32 {
        for _ in 0..self.ends.len().min(Self::MOST_TRIED) {
            self.last = if self.last + 1 < self.ends.len() { self.last + 1 } else { 0 };
            if self.ends[self.last] < start {
                self.ends[self.last] = end;
                return self.last as u32 + 1;
            }
        }
        self.ends.push(end);
        self.ends.len() as u32
    }
}
