//! The tour: every subject on every engine within a minute, against what the catalogue expects.

use super::line::Line;
use super::status::Status;
use crate::runner::catalogue::{Expectation, Listing};
use crate::runner::hunt::Verdict;
use crate::scenario::engine::Engine;
use crate::util::text::Plain;
use comfy_table::{Table, presets};
use std::fmt;
use std::time::{Duration, Instant};

/// The tour's time, which leaves a few seconds of its minute for confirming a hang.
const TOTAL_TIME: Duration = Duration::from_secs(54);
/// The time without progress that counts as a hang. A hunt's default would not fit into the minute.
pub(super) const PATIENCE: Duration = Duration::from_secs(2);
/// The longest search when no failure is expected.
const LONGEST_PLAIN_SEARCH: Duration = Duration::from_secs(2);
/// The longest search for a known bug.
const LONGEST_BUG_SEARCH: Duration = Duration::from_secs(20);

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
    /// The time of a hunt that should find nothing.
    share: Duration,
    hunts_left: u32,
}

impl Timetable {
    pub(super) fn new(hunts: usize) -> Self {
        let hunts_left = hunts.max(1) as u32;
        let share = (TOTAL_TIME * 2 / 5 / hunts_left).min(LONGEST_PLAIN_SEARCH);
        Self { end: Instant::now() + TOTAL_TIME, share, hunts_left }
    }

    /// The next hunt's times for searching and for shrinking.
    pub(super) fn next(&mut self, expected: Expectation) -> (Duration, Duration) {
        self.hunts_left = self.hunts_left.saturating_sub(1);
        let time_left = self.end.saturating_duration_since(Instant::now());
        let spare = time_left.saturating_sub(self.share * (self.hunts_left + 1));
        let search = match expected {
            Expectation::Bug => (spare / 2).clamp(self.share, LONGEST_BUG_SEARCH),
            _ => self.share,
        };
        (search, spare / 6)
    }
}

/// The tour's verdicts as a table of subjects by engines, with their notes as footnotes.
pub(super) struct Summary {
    engines: Vec<Engine>,
    rows: Vec<Vec<String>>,
    notes: Vec<String>,
}

impl Summary {
    pub(super) fn new(engines: &[Engine]) -> Self {
        Self { engines: engines.to_vec(), rows: Vec::new(), notes: Vec::new() }
    }

    /// Adds the next cell. They must come subject by subject, in the order of the engines.
    pub(super) fn add(&mut self, listing: &Listing, line: &Line<'_>, is_unexpected: bool) {
        if line.engine == self.engines[0] {
            let listed_as = if listing.fault().is_some() { "faulty" } else { "sound" };
            self.rows.push(vec![Plain(line.subject).to_string(), listed_as.to_owned()]);
        }
        let cell = if line.verdict == Verdict::Skipped {
            "-".to_owned()
        } else {
            let remark = if is_unexpected { " UNEXPECTED" } else { "" };
            let marks: String = line.notes.iter().map(|note| self.footnote(note)).collect();
            format!("{}{remark}{marks}", line.verdict)
        };
        self.rows.last_mut().expect("the first engine starts a row").push(cell);
    }

    /// The mark that refers to `note`. Equal notes share one.
    fn footnote(&mut self, note: &str) -> String {
        let index = self.notes.iter().take_while(|known| *known != note).count();
        if index == self.notes.len() {
            self.notes.push(note.to_owned());
        }
        format!(" [{}]", index + 1)
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let engines = self.engines.iter().map(|engine| engine.name());
        let mut table = Table::new();
        table.load_preset(presets::ASCII_MARKDOWN);
        table.set_header(["subject", "listed as"].into_iter().chain(engines)).add_rows(&self.rows);
        writeln!(f, "{table}\n")?;
        writeln!(f, "clean: no run failed in a brief search. -: the engine cannot run it.")?;
        (1..).zip(&self.notes).try_for_each(|(mark, note)| writeln!(f, "[{mark}] {}", Plain(note)))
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
