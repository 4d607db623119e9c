//! The tour: every subject on every engine within a minute, against what the catalogue expects.

use super::status::Status;
use crate::runner::catalogue::{Expectation, Listing};
use crate::runner::hunt::Verdict;
use crate::scenario::engine::Engine;
use std::time::{Duration, Instant};

/// The tour's time, which leaves a few seconds of its minute for confirming a hang.
const WHOLE: Duration = Duration::from_secs(54);
/// The most that a hunt gets when no failure is expected, and when one is.
const LOOK: Duration = Duration::from_secs(2);
const CHASE: Duration = Duration::from_secs(20);

/// What the tour expects of `listing` on `engine`, on this machine.
pub(super) fn expectation(listing: &Listing, engine: Engine) -> Expectation {
    let one_core = core_affinity::get_core_ids().is_some_and(|cores| cores.len() == 1);
    match listing.expects(engine) {
        Expectation::Bug if engine == Engine::Hw && one_core => Expectation::Either,
        expectation => expectation,
    }
}

/// What a verdict means for the tour's exit code. A known bug that was missed is undecided.
pub(super) fn status(expected: Expectation, verdict: Verdict) -> Status {
    match (expected, verdict) {
        (Expectation::Clean, Verdict::Bug) => Status::Failure,
        (Expectation::Bug, Verdict::Clean)
        | (Expectation::Bug | Expectation::Clean, Verdict::Undecided) => Status::Undecided,
        _ => Status::Clean,
    }
}

/// Shares out the minute. Hunts that should find nothing get equal parts of 40% of it. A hunt for a known
/// bug usually ends at once, so it may use half of what the others will not need.
pub(super) struct Timetable {
    end: Instant,
    look: Duration,
    hunts_left: u32,
}

impl Timetable {
    pub(super) fn new(hunts: usize) -> Self {
        let hunts_left = hunts.max(1) as u32;
        Self {
            end: Instant::now() + WHOLE,
            look: (WHOLE * 2 / 5 / hunts_left).min(LOOK),
            hunts_left,
        }
    }

    /// The next hunt's times for searching and for shrinking.
    pub(super) fn next(&mut self, expected: Expectation) -> (Duration, Duration) {
        self.hunts_left = self.hunts_left.saturating_sub(1);
        let spare = self
            .end
            .saturating_duration_since(Instant::now())
            .saturating_sub(self.look * (self.hunts_left + 1));
        let search = if expected == Expectation::Bug {
            (spare / 2).clamp(self.look, CHASE)
        } else {
            self.look
        };
        (search, spare / 6)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_unexpected_fails_a_tour() {
        assert_eq!(status(Expectation::Bug, Verdict::Bug), Status::Clean);
        assert_eq!(status(Expectation::Either, Verdict::Bug), Status::Clean);
        assert_eq!(status(Expectation::Clean, Verdict::Skipped), Status::Clean);
        assert_eq!(status(Expectation::Clean, Verdict::Bug), Status::Failure);
        assert_eq!(status(Expectation::Bug, Verdict::Clean), Status::Undecided);
        assert_eq!(status(Expectation::Clean, Verdict::Undecided), Status::Undecided);
    }
}
