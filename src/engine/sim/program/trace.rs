//! Keeps those events of a replayed run that its reader needs.

use super::condense::condense;
use super::wording::{Wording, names_thread};
use crate::engine::sim::machine::Step;
use crate::failure::trace::{self, Line, Trace};
use crate::oracle::history::Reply;
use crate::scenario::Call;
use crate::seam::{self, Access, Kind};
use crate::subject::fault::{FailureKind, Fault};
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::collections::VecDeque;

/// How many lines are kept from the start of a long run, and from its end.
const FIRST_LINES: usize = 300;
const LAST_LINES: usize = 60;
/// Of those between, a step of hooked code is kept if its thread has made at most so many at its site.
const RARE_STEPS: u32 = 2;
const MOST_RARE_LINES: usize = 20;
/// The start of a run that leaves out more lines than these says little of how it ends.
const LONG_RUN_LINES: usize = 2_000;

/// A trace of hooked code that is longer than this is condensed.
const MOST_HOOKED_LINES: usize = 70;

/// How many of the latest accesses are kept, among which to find the two of a race.
const MOST_ACCESSES: usize = 1 << 20;

#[derive(Debug)]
pub(super) enum Event {
    Call(usize, Call),
    Return(usize, Reply),
    Step(Step),
    /// All the steps that one call of a function in `std` makes in a row. It holds the first of them,
    /// or the first that was stale.
    Library(Step),
    LeftOut(usize),
}

/// Events and accesses are numbered together, in their order.
type Numbered<T> = (u64, T);

/// A tracer, and who hears of each change to it.
pub(crate) struct Tracing<'a> {
    pub tracer: RefCell<Tracer>,
    pub on_change: &'a dyn Fn(&mut Tracer),
}

impl Tracing<'_> {
    pub(super) fn note(&self, change: impl FnOnce(&mut Tracer)) {
        let tracer = &mut self.tracer.borrow_mut();
        change(tracer);
        (self.on_change)(tracer);
    }
}

/// Keeps the steps made side by side, and those of a lone call that has not returned.
#[derive(Debug, Default)]
pub(crate) struct Tracer {
    first: Vec<Numbered<Event>>,
    last: VecDeque<Numbered<Event>>,
    omitted: usize,
    /// The latest of the rare steps between those two, each with how many lines were left out before it.
    rare: VecDeque<(usize, Numbered<Event>)>,
    /// How many steps each thread has made at each site, up to the last line that was left out.
    visits: FxHashMap<(usize, usize), u32>,
    /// The lone call under way, or what the structure does as it is built or dropped.
    lone: VecDeque<Numbered<Event>>,
    /// The first step that went as it did for no reason.
    spurious: Option<Step>,
    /// Which loads have read later stores, if any have.
    pub explanation: String,
    /// The latest accesses. Compiler hooks report far more plain ones than could be shown.
    accesses: VecDeque<Numbered<Step>>,
    count: u64,
    /// The first of the latest events that were all made by a thread that is unwinding.
    unwinding_since: Option<u64>,
    /// The last thread that was heard of, and the last two accesses of the program's own
    /// that each thread came to. A copy reports its read and its write before it makes either.
    running: usize,
    approached: FxHashMap<usize, [Access; 2]>,
}

impl Tracer {
    fn push(&mut self, event: Event, is_concurrent: bool) {
        self.count += 1;
        self.unwinding_since =
            std::thread::panicking().then(|| self.unwinding_since.unwrap_or(self.count));
        let event = (self.count, event);
        if !is_concurrent {
            if self.lone.len() == LAST_LINES {
                self.lone.remove(1);
            }
            return self.lone.push_back(event);
        }
        self.lone.clear();
        if self.first.len() < FIRST_LINES {
            self.is_rare(&event.1);
            return self.first.push(event);
        }
        self.last.push_back(event);
        if self.last.len() > LAST_LINES {
            self.leave_out_oldest();
        }
    }

    /// Counts `event`, and says whether it is a stale read, a preempted step, or one at a site that its
    /// thread has seldom come to.
    fn is_rare(&mut self, event: &Event) -> bool {
        let (Event::Step(step) | Event::Library(step)) = event else { return false };
        let visits = self.visits.entry((step.thread, step.access.site.identity())).or_default();
        *visits += 1;
        *visits <= RARE_STEPS
            || self.omitted < LONG_RUN_LINES && (step.was_preempted || step.effect.missed.is_some())
    }

    fn leave_out_oldest(&mut self) {
        let Some(event) = self.last.pop_front() else { return };
        if seam::is_hooked() && self.is_rare(&event.1) {
            self.rare.push_back((self.omitted, event));
        }
        if self.rare.len() > MOST_RARE_LINES {
            self.rare.pop_front();
        }
        self.omitted += 1;
    }

    pub(super) fn call(&mut self, thread: usize, call: Call, is_concurrent: bool) {
        self.running = thread;
        self.lone.clear();
        self.push(Event::Call(thread, call), is_concurrent);
    }

    pub(super) fn reply(&mut self, thread: usize, reply: &Reply, is_concurrent: bool) {
        self.lone.clear();
        if is_concurrent {
            self.push(Event::Return(thread, reply.clone()), true);
        }
    }

    pub(crate) fn step(&mut self, step: &Step, is_concurrent: bool) {
        let is_spurious = match step.access.kind {
            Kind::CompareExchange { expected, .. } => {
                step.effect.refused && step.effect.read == Some(expected)
            }
            Kind::Signal(verb, _) => verb.contains("spuriously"),
            _ => false,
        };
        self.spurious = self.spurious.or(is_spurious.then_some(*step));
        self.running = step.thread;
        let site = step.access.site;
        match site.call().filter(|_| !trace::is_full()) {
            _ if matches!(step.access.kind, Kind::Mark(..)) => return,
            None => self.push(Event::Step(*step), is_concurrent),
            Some(call) if is_shown(call, step) && !self.continues_call(step) => {
                self.push(Event::Library(*step), is_concurrent)
            }
            Some(_) => self.count += 1,
        }
        self.remember(*step);
    }

    /// Whether `step` belongs to the call of `std` that the latest event stands for.
    fn continues_call(&mut self, step: &Step) -> bool {
        let latest = self.lone.back_mut().or(self.last.back_mut()).or(self.first.last_mut());
        let Some((_, Event::Library(shown))) = latest else { return false };
        let call = |Step { thread, access, .. }: &Step| {
            (
                *thread,
                access.site.file(),
                access.site.line(),
                access.site.column(),
                access.site.call(),
            )
        };
        let continues = call(shown) == call(step) && !names_thread(&step.access);
        if continues && shown.effect.missed.is_none() && step.effect.missed.is_some() {
            *shown = *step;
        }
        continues
    }

    fn remember(&mut self, step: Step) {
        if self.accesses.len() == MOST_ACCESSES {
            self.accesses.pop_front();
        }
        self.accesses.push_back((self.count, step));
    }

    /// The run's first spurious event, in words.
    pub(crate) fn spurious_event(&self) -> Option<String> {
        let Step { thread, access, .. } = self.spurious?;
        let is_wait = matches!(access.kind, Kind::Signal(..));
        let event = if is_wait { "wake-up" } else { "compare-exchange failure" };
        Some(format!("a spurious {event} in thread {thread} at {}", access.site))
    }

    pub(super) fn approach(&mut self, thread: usize, access: &Access) {
        self.running = thread;
        if access.site.is_subjects() {
            let latest = self.approached.entry(thread).or_insert([*access; 2]);
            *latest = [latest[1], *access];
        }
        #[cfg(lurcher_instrumented)]
        if access.site.hook().is_some()
            && matches!(access.kind, Kind::Read | Kind::Write | Kind::Free)
        {
            self.count += 1;
            let effect = Default::default();
            self.remember(Step { thread, access: *access, effect, was_preempted: false });
        }
    }

    /// The trace of a run that is about to crash, on an access to `address` if that is known, and a
    /// sentence that says where. `switched_to` is the thread that has taken over since the last change.
    pub(crate) fn finish_crash(
        self,
        switched_to: Option<usize>,
        address: Option<usize>,
    ) -> (Trace, String) {
        let thread = switched_to.unwrap_or(self.running);
        let latest = self.approached.get(&thread).into_iter().flatten().rev();
        let covers = |access: &&Access| {
            address.is_some_and(|at| at.wrapping_sub(access.address) < access.size)
        };
        let faulting = latest.clone().find(covers);
        let is_exact = faulting.is_some();
        let site = faulting.or(latest.clone().next()).map(|access| access.site.to_string());
        let mut sentence = format!("Thread {thread} crashed");
        if let Some(site) = &site {
            sentence += &format!(" {} {site}", if is_exact { "at" } else { "after its access at" });
        }
        if let Some(address) = address {
            sentence += &format!(", on an access to address {address:#x}");
        }
        sentence += ".";
        if !self.explanation.is_empty() {
            sentence = format!("{sentence}\n{}", self.explanation);
        }
        let mut trace = self.finish(true, &Fault::new(FailureKind::Crash, ""));
        let site = site.filter(|_| is_exact);
        trace.0.push(Line { thread: Some(thread), site, text: "crashes".to_owned(), missed: None });
        (trace, sentence)
    }

    /// The accesses that `fault` names, if it is a race or a use after free.
    fn culprits(&self, fault: &Fault) -> [Option<Numbered<Step>>; 2] {
        let is_named = |step: &Step| fault.message.contains(&step.access.site.to_string());
        let has_two = matches!(fault.kind, FailureKind::DataRace | FailureKind::UseAfterFree);
        let mut accesses = self.accesses.iter().rev().copied().take_while(|_| has_two);
        let later = accesses.find(|(_, step)| is_named(step));
        let earlier = later.and_then(|(_, later)| {
            let end = |access: &Access| access.address + access.size.max(1);
            accesses.find(|(_, Step { access, thread, .. })| {
                *thread != later.thread
                    && access.address < end(&later.access)
                    && later.access.address < end(access)
                    && fault.message.contains(&access.site.to_string())
            })
        });
        [earlier, later]
    }

    /// The trace of a run that has `fault`, and that was `halted` by it or else ended.
    pub(crate) fn finish(mut self, halted: bool, fault: &Fault) -> Trace {
        let culprits = self.culprits(fault);
        let mut dropped = 0;
        if seam::is_hooked() && self.omitted > LONG_RUN_LINES {
            dropped = self.first.drain(FIRST_LINES / 30..).count();
            (0..LAST_LINES / 2).for_each(|_| self.leave_out_oldest());
        }
        let mut events = self.first;
        let mut shown = 0;
        let resumed = self.last.pop_front().map(|event| (self.omitted, event));
        for (omitted, event) in self.rare.into_iter().chain(resumed) {
            let gap = omitted - shown + std::mem::take(&mut dropped);
            events.extend((gap > 0).then_some((event.0, Event::LeftOut(gap))));
            events.push(event);
            shown = omitted + 1;
        }
        events.extend(self.last);
        events.extend(self.lone.into_iter().filter(|_| halted));
        // What a thread does as it unwinds at the end only follows from the failure.
        events.retain(|(number, _)| self.unwinding_since.is_none_or(|since| *number < since));
        for (number, step) in culprits.into_iter().flatten() {
            let at = events.partition_point(|event| event.0 <= number);
            if !matches!(events[..at].last(), Some(&(shown, Event::Step(_))) if shown == number) {
                events.insert(at, (number, Event::Step(step)));
            }
        }
        let whole = put_into_words(&events);
        if !seam::is_hooked() || trace::is_full() || whole.shown_lines() <= MOST_HOOKED_LINES {
            return whole;
        }
        let needed = Vec::from_iter(culprits.into_iter().flatten().map(|culprit| culprit.0));
        put_into_words(&condense(events, &needed))
    }
}

fn put_into_words(events: &[Numbered<Event>]) -> Trace {
    let mut wording = Wording::default();
    Trace(events.iter().map(|(_, event)| wording.line(event)).collect())
}

/// Whether the user should hear of the `call` of `std` that makes `step`. Of a thread's bookkeeping, only
/// its spawn, its join and a wait for it are shown.
fn is_shown(call: &str, step: &Step) -> bool {
    let Access { site, kind, .. } = step.access;
    let is_event = matches!(kind, Kind::Signal(..)) || call.ends_with(" clone");
    site.is_subjects() && (is_event || !site.is_bookkeeping())
}
