//! The exhaustive search of hand-written scenarios: each in each mode, and then within wider bounds.

use super::search::{Hunt, MODES, Strategy};
use crate::engine::sim::decide::{Bounds, Exhaustive};
use crate::util::error::Error;
use std::ops::ControlFlow::{self, Break, Continue};

/// How many runs it gets between two visits of the sampling.
const ENUMERATED_A_VISIT: u64 = 128;

pub(super) struct Proof {
    /// The bounds that are being searched, and whether wider ones follow.
    bounds: Bounds,
    widens: bool,
    paths: Exhaustive,
    /// The scenario and the mode that are being searched, as one number.
    part: u64,
    was_bounded: bool,
    /// The widest bounds that were searched to the end; `Some(None)` if they cut off nothing.
    pub completed: Option<Option<Bounds>>,
    is_active: bool,
    /// Whether there is nothing more for the whole search to do.
    pub is_over: bool,
}

impl Proof {
    pub(super) fn new(strategy: Strategy) -> Self {
        let (bounds, widens) = match strategy {
            Strategy::Exhaustive { preemptions, stale_reads } => {
                (Bounds { preemptions, deviations: stale_reads }, false)
            }
            _ => (Bounds { preemptions: 0, deviations: 0 }, true),
        };
        let (paths, is_active) = (Exhaustive::new(bounds), strategy == Strategy::Mixed || !widens);
        Self {
            bounds,
            widens,
            paths,
            part: 0,
            was_bounded: false,
            completed: None,
            is_active,
            is_over: false,
        }
    }

    pub(super) fn advance(
        &mut self,
        hunt: &mut Hunt<'_, '_>,
        scenarios: u64,
    ) -> Result<ControlFlow<()>, Error> {
        let mut runs = ENUMERATED_A_VISIT;
        while self.is_active && runs > 0 {
            let (mut stop, mode) = (hunt.stop(self.part / 2)?, MODES[(self.part % 2) as usize]);
            match hunt.enumerate(&mut stop, mode, &mut self.paths, &mut runs) {
                Break(()) => return Ok(Break(())),
                Continue(true) => self.finish_part(hunt, scenarios),
                Continue(false) => {}
            }
        }
        Ok(Continue(()))
    }

    fn finish_part(&mut self, hunt: &mut Hunt<'_, '_>, scenarios: u64) {
        if self.paths.diverged {
            let note = "the exhaustive search may have missed runs: the subject did not repeat itself, or a run reached one of the simulator's limits";
            hunt.found.notes.push(note.to_owned());
            (self.is_active, self.is_over) = (false, !self.widens);
            return;
        }
        self.was_bounded |= self.paths.was_bounded;
        self.part += 1;
        if self.part == 2 * scenarios {
            self.completed = Some(self.was_bounded.then_some(self.bounds));
            self.is_over = !(self.widens && self.was_bounded);
            (self.is_active, self.part, self.was_bounded) = (!self.is_over, 0, false);
            let wider = self.bounds.preemptions.saturating_add(1);
            self.bounds = Bounds { preemptions: wider, deviations: wider };
        }
        self.paths = Exhaustive::new(self.bounds);
    }
}
