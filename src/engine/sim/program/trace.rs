//! Writes down a run's interleaving, in words that depend on no address.

use crate::engine::sim::machine::Step;
use crate::engine::sim::memory::real::signed;
use crate::failure::trace::{Line, Trace};
use crate::oracle::history::Reply;
use crate::scenario::Call;
use crate::seam::{Access, Kind, Shape, THREAD_ADDRESSES, Update};
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::collections::VecDeque;

/// How many lines are kept from the start of a long run, and from its end.
const FIRST_LINES: usize = 300;
const LAST_LINES: usize = 60;

#[derive(Debug)]
enum Event {
    Call(usize, Call),
    Return(usize, Reply),
    Step(Step),
}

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
    first: Vec<Event>,
    last: VecDeque<Event>,
    omitted: usize,
    /// The lone call under way, or what the structure does as it is built or dropped.
    lone: VecDeque<Event>,
    /// The first step that went as it did for no reason.
    spurious: Option<Step>,
    /// The last thread that was heard of, and the last access of the program's own that it came to.
    running: usize,
    approached: FxHashMap<usize, Access>,
}

impl Tracer {
    fn push(&mut self, event: Event, is_concurrent: bool) {
        let (Event::Call(thread, _) | Event::Return(thread, _) | Event::Step(Step { thread, .. })) =
            event;
        self.running = thread;
        if !is_concurrent {
            if self.lone.len() == LAST_LINES {
                self.lone.remove(1);
            }
            return self.lone.push_back(event);
        }
        self.lone.clear();
        if self.first.len() < FIRST_LINES {
            return self.first.push(event);
        }
        if self.last.len() == LAST_LINES {
            self.last.pop_front();
            self.omitted += 1;
        }
        self.last.push_back(event);
    }

    pub(super) fn call(&mut self, thread: usize, call: Call, is_concurrent: bool) {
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
        if !matches!(step.access.kind, Kind::Mark(..)) {
            self.push(Event::Step(*step), is_concurrent);
        }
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
            self.approached.insert(thread, *access);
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
        let access = self.approached.get(&thread).copied();
        let covers =
            |(access, address): (Access, usize)| address.wrapping_sub(access.address) < access.size;
        let is_exact = access.zip(address).is_some_and(covers);
        let site = access.map(|access| access.site.to_string());
        let mut sentence = format!("Thread {thread} crashed");
        if let Some(site) = &site {
            sentence += &format!(" {} {site}", if is_exact { "at" } else { "after its access at" });
        }
        if let Some(address) = address {
            sentence += &format!(", on an access to address {address:#x}");
        }
        let mut trace = self.finish(true);
        let site = site.filter(|_| is_exact);
        trace.0.push(Line { thread: Some(thread), site, text: "crashes".to_owned(), missed: None });
        (trace, sentence + ".")
    }

    /// The trace of a run that was `halted`, or that ended.
    pub(crate) fn finish(mut self, halted: bool) -> Trace {
        if !halted {
            self.lone.clear();
        }
        let mut names = Names::default();
        let mut lines: Vec<Line> = self.first.iter().map(|event| names.line(event)).collect();
        if self.omitted > 0 {
            lines.push(Line {
                text: format!("({} lines left out)", self.omitted),
                ..Line::default()
            });
        }
        lines.extend(self.last.iter().chain(&self.lone).map(|event| names.line(event)));
        Trace(lines)
    }
}

/// Numbers locations, and the targets of pointers, in the order in which they appear.
#[derive(Default)]
struct Names {
    locations: FxHashMap<u64, usize>,
    pointers: FxHashMap<u64, usize>,
}

fn number(names: &mut FxHashMap<u64, usize>, key: u64) -> usize {
    let next = names.len() + 1;
    *names.entry(key).or_insert(next)
}

impl Names {
    fn line(&mut self, event: &Event) -> Line {
        let (thread, text) = match event {
            Event::Call(thread, call) => (*thread, format!("calls {call}")),
            Event::Return(thread, reply) => (*thread, format!("returns {reply}")),
            Event::Step(step) => {
                let site = step.access.site.to_string();
                let text = self.action(step);
                let missed = self.missed(step);
                return Line { thread: Some(step.thread), site: Some(site), text, missed };
            }
        };
        Line { thread: Some(thread), text, ..Line::default() }
    }

    fn value(&mut self, access: &Access, bits: u64) -> String {
        // Where Linux puts heaps and stacks, on the processors that we run on.
        let looks_like_address = (1 << 44..1 << 48).contains(&bits);
        match access.shape {
            Shape::Bool => (bits != 0).to_string(),
            Shape::Signed => signed(bits, access.size).to_string(),
            Shape::Mixed if access.size == 8 => format!("({}, {})", bits as u32, bits >> 32),
            Shape::Pointer if bits == 0 => "null".to_owned(),
            shape if looks_like_address || shape == Shape::Pointer && bits >= 4096 => {
                let tag =
                    if bits.is_multiple_of(8) { String::new() } else { format!("+{}", bits % 8) };
                format!("ptr{}{tag}", number(&mut self.pointers, bits / 8))
            }
            _ if bits >> 32 != 0 => format!("{bits:#x}"),
            _ => bits.to_string(),
        }
    }

    fn action(&mut self, &Step { access, effect, .. }: &Step) -> String {
        let ordering =
            if effect.written.is_some() { access.ordering } else { access.failure_ordering() };
        let verb = match access.kind {
            Kind::Fence if ordering == std::sync::atomic::Ordering::Relaxed => {
                return "fence, dropped".to_owned();
            }
            Kind::Fence => return format!("fence, {ordering:?}"),
            Kind::Spin => return "spin".to_owned(),
            Kind::Yield => return "yield".to_owned(),
            Kind::Signal(verb, _) if access.address < THREAD_ADDRESSES => {
                return format!("{verb} thread {}", access.address);
            }
            Kind::Signal(verb, _) => verb,
            Kind::Load => "load",
            Kind::Store(_) => "store",
            Kind::Update(Update::Swap, _) => "swap",
            Kind::Update(..) => "update",
            Kind::CompareExchange { .. } if effect.refused => "spuriously failed CAS",
            Kind::CompareExchange { .. } if effect.written.is_none() => "failed CAS",
            Kind::CompareExchange { .. } => "CAS",
            Kind::Read => "read",
            Kind::Write => "write",
            Kind::TryLock if effect.refused => "failed try_lock",
            Kind::Lock | Kind::TryLock => "lock",
            Kind::Unlock => "unlock",
            #[cfg(lurcher_instrumented)]
            Kind::Free => "free",
            _ => "touch",
        };
        let place = format!("{verb} #{}", number(&mut self.locations, access.address as u64));
        let values =
            [effect.read, effect.written].map(|bits| bits.map(|bits| self.value(&access, bits)));
        match values {
            [Some(read), Some(written)] => format!("{place}: {read} -> {written}, {ordering:?}"),
            [Some(value), None] | [None, Some(value)] => format!("{place}: {value}, {ordering:?}"),
            [None, None] => place,
        }
    }

    fn missed(&mut self, Step { access, effect, .. }: &Step) -> Option<String> {
        let newest = effect.missed?;
        let verb = if effect.written.is_some() { "takes effect before" } else { "stale: misses" };
        let value = self.value(&Access { size: newest.size, ..*access }, newest.value);
        Some(format!("{verb} thread {}'s store of {value} at {}", newest.thread, newest.site))
    }
}
