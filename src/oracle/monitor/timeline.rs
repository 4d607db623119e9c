//! Replaces a history's times and program order with one sequence of calls and returns.

use crate::oracle::problem::{Facts, Member};
use crate::oracle::spec::Act;
use crate::util::pages;

/// The moment of what does not happen, such as a pending operation's return.
pub(super) const NEVER: u32 = u32::MAX;

/// An operation between two moments. Moments count from 1, and no two operations share one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Span {
    pub start: u32,
    pub end: u32,
    pub entry: u32,
}

/// An operation between two times that no other has. It ends at `u32::MAX` while it is pending.
#[cfg(feature = "cli")]
pub(crate) struct Call {
    pub start: u32,
    pub end: u32,
    pub act: Act,
}

pub(super) struct Timeline {
    pub calls: Vec<(Span, Act)>,
    /// One more than the last moment.
    pub moments: usize,
    /// Whether the moments say no more than the history's order does.
    pub exact: bool,
    /// Whether no member was left out that changes nothing, but may not fit.
    pub whole: bool,
}

// Among events of one time, starts come first and ends last, so that they overlap. A thread's end
// and its next start must not overlap, so such events stand between, in program order. That orders
// them against each other too, which is too strict if they belong to different threads.
const FREE_START: u32 = 0;
const TIED: u32 = 1 << 30;
const FREE_END: u32 = 2 << 30;
const EVENT: u32 = TIED - 1;

impl Timeline {
    /// `None` if the order is not real time, or a member does what no monitor understands.
    pub(super) fn of(problem: &dyn Facts, members: &[Member]) -> Option<Self> {
        if !problem.is_real_time() {
            return None;
        }
        let mut calls = pages::with_capacity(members.len());
        let mut whole = true;
        for &Member { entry, .. } in members {
            match problem.act(entry) {
                Act::Other if problem.observes(entry) => whole = false,
                Act::Other => return None,
                Act::Nothing => {}
                act => calls.push((Span { start: 0, end: NEVER, entry }, act)),
            }
        }
        let mut timeline = Self { calls, moments: 1, exact: true, whole };
        if timeline.number_by_times(problem).is_none() {
            timeline.number_by_sorting(problem);
        }
        Some(timeline)
    }

    /// `None` if the times are too sparse to be the moments, or a call does what no monitor understands.
    #[cfg(feature = "cli")]
    pub(super) fn of_calls(given: &mut dyn ExactSizeIterator<Item = Call>) -> Option<Self> {
        let most = 4 * given.len();
        let mut calls = pages::with_capacity(given.len());
        let mut last = 0;
        for (Call { start, end, act }, entry) in given.zip(0..) {
            let span = Span { start: start + 1, end: end.saturating_add(1), entry };
            last = last.max(if span.end == NEVER { span.start } else { span.end } as usize);
            match act {
                Act::Other => return None,
                _ if last > most => return None,
                Act::Nothing => {}
                act => calls.push((span, act)),
            }
        }
        Some(Self { calls, moments: last + 1, exact: true, whole: true })
    }

    /// Times that count events, as a file's do, can be the moments as they are. `None` if they are
    /// too sparse for that, or two are equal, or a thread's operations overlap.
    fn number_by_times(&mut self, problem: &dyn Facts) -> Option<()> {
        let order = problem.order();
        let mut taken = vec![0_u64; self.calls.len() / 16 + 1];
        let mut last_return = vec![0; order.threads];
        let mut moment_at = |time: u64| {
            let word = taken.get_mut(usize::try_from(time / 64).ok()?)?;
            let bit = 1 << (time % 64);
            *word ^= bit;
            let is_new = *word & bit != 0;
            self.moments = self.moments.max(time as usize + 2);
            is_new.then_some(time as u32 + 1)
        };
        for (span, _) in &mut self.calls {
            let place = order.places[span.entry as usize];
            let last_return = &mut last_return[place.thread_index as usize];
            span.start = moment_at(place.start).filter(|start| start > last_return)?;
            if problem.reply(span.entry).is_some() {
                span.end = moment_at(place.end)?;
                *last_return = span.end;
            }
        }
        Some(())
    }

    fn number_by_sorting(&mut self, problem: &dyn Facts) {
        let order = problem.order();
        // A time; then the event's class, its call's index, and whether it is a return.
        let mut events: Vec<(u64, u32)> = Vec::with_capacity(2 * self.calls.len());
        let mut last_return = vec![usize::MAX; order.threads];
        for ((span, _), event) in self.calls.iter().zip((0..).step_by(2)) {
            let place = order.places[span.entry as usize];
            let mut start = (place.start, FREE_START | event);
            if let Some(previous) = events.get_mut(last_return[place.thread_index as usize])
                && previous.0 >= place.start
            {
                self.exact &= previous.0 == place.start;
                previous.1 = TIED | previous.1 & EVENT;
                start = (previous.0, TIED | event);
            }
            events.push(start);
            if problem.reply(span.entry).is_some() {
                last_return[place.thread_index as usize] = events.len();
                events.push((place.end, FREE_END | event | 1));
            }
        }
        let packed = |(time, code): (u64, u32)| u128::from(time) << 32 | u128::from(code);
        let mut events: Vec<u128> = events.into_iter().map(packed).collect();
        events.sort_unstable();
        let mut last_tied = None;
        for (&event, moment) in events.iter().zip(1..) {
            let time = (event >> 32) as u64;
            let code = event as u32;
            let (span, _) = &mut self.calls[(code & EVENT) as usize / 2];
            *(if code & 1 == 0 { &mut span.start } else { &mut span.end }) = moment;
            if code & !EVENT == TIED {
                let thread_index = order.places[span.entry as usize].thread_index;
                self.exact &=
                    last_tied.is_none_or(|(then, other)| then != time || other == thread_index);
                last_tied = Some((time, thread_index));
            }
        }
        self.moments = events.len() + 1;
    }
}
