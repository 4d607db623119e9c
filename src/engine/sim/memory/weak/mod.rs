//! The `weak` model: `c11` with load buffering, and no value from thin air.
//!
//! A run has one or more *passes*. The first is a run of `c11`. After a pass, the source may pick a load
//! and a store that came too late for it: one that depends on what the load's thread did next, but does
//! not happen after the load. The program is then run again, from a [script](script):
//!
//! 1. All that the store depends on is repeated, except that the load's thread stops before the load.
//! 2. Where another thread read one of that thread's later stores, it now reads a
//!    [promise](super::c11::promises) of it.
//! 3. The load reads the store. Its thread goes on alone, its other loads read what they read before, and
//!    it has to keep each promise, with the same value at the same location.
//!
//! From there the source decides again, and a further pass may follow. Until there, whatever goes wrong
//! drops the pass.
//!
//! The earlier pass is what certifies the promises, in the sense of Kang et al. (POPL 2017): in it, the
//! thread made those stores without having read the late one. And since its other loads are tied to the
//! same stores, it cannot have made them then for one reason and now for another.

mod cycles;
mod explain;
mod log;
mod rerun;
mod script;

pub(in crate::engine::sim) use script::Script;

use super::c11::C11;
use super::{Context, Effect, real};
use crate::engine::sim::clock::Rows;
use crate::engine::sim::decide::{Point, Question, Topic};
use crate::seam::Access;
use cycles::Cycles;
use log::Log;
use rerun::Rerun;
use std::sync::atomic::Ordering;

/// How far a pass has come with its script.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::engine::sim) enum Stage {
    /// It has none, or every promise has been kept.
    #[default]
    Valid,
    Scripted,
    /// A promise was not kept, or could not be made.
    Broken,
    /// The program did not repeat itself, or the pass reached a limit. It might have been a valid one.
    Lost,
}

/// Is asked about one load, and can have the fingerprint of the script for each answer that has one.
pub(in crate::engine::sim) type Chooser<'a> =
    dyn FnMut(Question, &mut dyn FnMut(usize) -> Option<u64>) -> usize + 'a;

#[derive(Default)]
pub(in crate::engine::sim) struct Weak {
    log: Log,
    cycles: Cycles,
    stage: Stage,
    rerun: Option<Rerun>,
    /// The script of the next pass.
    next: Option<Script>,
}

impl Weak {
    pub(super) fn reset(&mut self) {
        self.rerun = self.next.take().map(|script| Rerun::new(script, self.log.events.clone()));
        self.stage = if self.rerun.is_some() { Stage::Scripted } else { Stage::Valid };
        self.log.reset();
    }

    #[inline]
    pub(in crate::engine::sim) fn stage(&self) -> Stage {
        self.stage
    }

    /// Gives up the pass as one that has not followed its script.
    pub(in crate::engine::sim) fn lose(&mut self) {
        self.stage = Stage::Lost;
    }

    /// The clocks start again, so no further pass can follow this one.
    #[cfg(lurcher_instrumented)]
    pub(in crate::engine::sim) fn forget_past(&mut self) {
        self.log.close();
        if self.stage == Stage::Scripted {
            self.lose();
        }
    }

    /// `c11` has forgotten its locations, and numbers them from 0 again.
    pub(super) fn clear(&mut self) {
        self.log.renumber();
    }

    #[inline(always)]
    pub(super) fn atomic(
        &mut self,
        c11: &mut C11,
        cx: &mut Context<'_>,
        access: &Access,
    ) -> Effect {
        if self.stage != Stage::Valid {
            return self.scripted(c11, cx, access);
        }
        let before = *cx.clock;
        let made = c11.numbered(cx, access, self.log.next_id());
        self.log.push(cx, access, before, &made);
        made.effect
    }

    #[inline(never)]
    fn scripted(&mut self, c11: &mut C11, cx: &mut Context<'_>, access: &Access) -> Effect {
        if let (Stage::Scripted, Some(rerun)) = (self.stage, &mut self.rerun) {
            match rerun.atomic(c11, cx, access, &mut self.log) {
                Ok(effect) if rerun.is_valid() => {
                    self.stage = Stage::Valid;
                    return Effect { validates: true, ..effect };
                }
                Ok(effect) => return effect,
                Err(stage) => self.stage = stage,
            }
        }
        // The run is halted, but a thread that unwinds goes on for a while.
        real::perform(access)
    }

    pub(super) fn fence(&mut self, thread: usize, ordering: Ordering) {
        if ordering != Ordering::Relaxed {
            self.log.fence(thread);
        }
        if let (Stage::Scripted, Some(rerun)) = (self.stage, &mut self.rerun) {
            rerun.fence(thread, ordering);
        }
    }

    /// The thread that the script runs next, and whether something fails spuriously in that turn.
    pub(in crate::engine::sim) fn dictate(
        &mut self,
        is_enabled: impl Fn(usize) -> bool,
    ) -> Option<(usize, bool)> {
        let rerun = self.rerun.as_mut().filter(|_| self.stage == Stage::Scripted)?;
        rerun.next_turn(is_enabled).map_err(|stage| self.stage = stage).ok()
    }

    /// Notes that `thread`, which has made `epoch` events, gets a turn, and whether something failed
    /// spuriously in the last.
    #[inline(always)]
    pub(in crate::engine::sim) fn note_turn(&mut self, thread: usize, epoch: u32, failed: bool) {
        self.log.begin_turn(thread, epoch, failed);
    }

    /// Lets `choose` pick a script for a further pass. Also says if a limit has kept some from it.
    pub(in crate::engine::sim) fn choose(
        &mut self,
        rows: &Rows,
        choose: &mut Chooser<'_>,
    ) -> (Option<Script>, bool) {
        let log = &self.log;
        let is_clipped = !self.cycles.find(log, rows, self.rerun.is_some()) || log.is_full();
        let cycles = &self.cycles;
        for pairs in cycles.pairs.chunk_by(|one, other| one.load == other.load) {
            let load = &log.events[usize::from(pairs[0].load)];
            let question = Question {
                at: Point { turn: 0, thread: load.thread(), position: load.position },
                nth: pairs[0].load.into(),
                topic: Topic::Early,
                options: (1 + pairs.len()).min(64),
                location: load.location,
                site: Some(load.site),
                spinning: false,
            };
            let script = |answer: usize| Script::new(log, rows, cycles, pairs[answer - 1]);
            let answer = choose(question, &mut |answer| Some(script(answer)?.fingerprint));
            if answer != 0 {
                return (script(answer), is_clipped);
            }
        }
        (None, is_clipped)
    }

    /// Makes the next run a pass that follows `script`.
    pub(in crate::engine::sim) fn prepare(&mut self, script: Script) {
        self.next = Some(script);
    }

    /// Says which load has read which later store, in a pass that has just become valid.
    pub(in crate::engine::sim) fn explain(&self, rows: &Rows) -> String {
        explain::explain(&self.log.events, rows)
    }
}
