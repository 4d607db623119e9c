//! The machine's side of the [`weak`](crate::engine::sim::memory::weak) model: scripted turns, and the
//! choice of a further pass.

use super::Halt;
use super::schedule::Reason;
use super::state::Machine;
use crate::engine::sim::decide::{Refusal, Source, Trial};
use crate::engine::sim::memory::Effect;
use crate::engine::sim::memory::weak::Stage;
use crate::seam::Access;

const GIVEN_UP: &str = "some load buffering was left untried: again and again the program crashed or hung after a load had read a later store, before it was known whether that load can";

/// What follows a pass.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sequel {
    /// Whether the simulator's next run is a further pass.
    pub has_pass: bool,
    /// Whether a limit has ruled out some further pass.
    pub is_clipped: bool,
    /// What the reader of a verdict has to know.
    pub note: Option<&'static str>,
}

impl Machine {
    /// As the end of [`offer`](Self::offer), but the turn is logged, and a script may decide it.
    #[inline(never)]
    pub(super) fn offer_logged(
        &mut self,
        source: &mut dyn Source,
        reason: Reason,
    ) -> Option<usize> {
        let turn = self.schedule.turns();
        let mut spinning = self.schedule.offer(&mut self.threads, &self.progress, reason);
        if self.schedule.turns() == turn {
            return None;
        }
        if self.memory.weak.stage() != Stage::Valid {
            if self.schedule.has_stopped() {
                self.memory.weak.lose();
            }
            let enabled = self.threads.enabled();
            let next = self.memory.weak.dictate(|thread| enabled.has(thread));
            self.schedule.dictate(next);
            self.settle();
            spinning = spinning.or(Some(false));
        }
        let suspends = spinning.and_then(|spinning| self.switch(source, spinning, reason));
        let clock = self.threads.running().clock;
        self.memory.weak.note_turn(clock.thread(), clock.epoch, self.schedule.failed_at(turn));
        suspends
    }

    #[inline(never)]
    pub(super) fn logged_atomic(&mut self, source: &mut dyn Source, access: &Access) -> Effect {
        let is_scripted = self.memory.weak.stage() != Stage::Valid;
        let (memory, mut cx) = self.context(source);
        let effect = memory.logged_atomic(&mut cx, access);
        if is_scripted {
            self.settle();
        }
        effect
    }

    /// Hands the run back to the source if the pass has become valid, and halts it if it never will.
    fn settle(&mut self) {
        match self.memory.weak.stage() {
            Stage::Scripted => {}
            Stage::Valid => self.schedule.end_trial(),
            Stage::Broken | Stage::Lost => {
                // Nobody else may run, and the source must not be asked.
                let me = self.threads.current();
                let enabled = self.threads.enabled();
                let next = if enabled.has(me) { me } else { enabled.after(me) };
                self.schedule.dictate(Some((next, false)));
                self.progress.halt(Halt::dropped());
            }
        }
    }

    /// Gives up a pass that has not become valid. Only a broken promise or a failure shows that it cannot.
    pub(super) fn drop_pass(&mut self, halt: Option<Halt>) {
        let is_undecided = halt.is_some_and(|halt| !matches!(halt, Halt::Failed(..)));
        if is_undecided && self.memory.weak.stage() == Stage::Scripted {
            self.memory.weak.lose();
        }
    }

    /// Asks `source` whether a load of the pass that has just ended should have read a later store.
    pub(super) fn choose_pass(&mut self, source: &mut dyn Source) -> Sequel {
        if self.schedule.has_stopped() {
            return Sequel { is_clipped: true, ..Sequel::default() };
        }
        let Self { memory, schedule, rows, .. } = self;
        let (script, is_clipped) = memory
            .weak
            .choose(rows, &mut |question, scripts| schedule.ask_early(source, question, scripts));
        let none = Sequel { is_clipped, ..Sequel::default() };
        let Some(script) = script else { return none };
        match schedule.begin_trial(Trial { script: script.fingerprint, sites: script.sites }) {
            Ok(()) => {
                memory.weak.prepare(script);
                Sequel { has_pass: true, ..none }
            }
            Err(Refusal::Fatal) => none,
            Err(Refusal::GivenUp) => Sequel { is_clipped: true, note: Some(GIVEN_UP), ..none },
        }
    }
}

impl Halt {
    /// The end of a pass that has not become valid, whatever else has happened in it.
    pub(super) fn dropped() -> Self {
        Self::Unsupported(String::new())
    }
}
