//! Near-linear checks of real-time histories, one for each family of specs.
//!
//! A monitor answers `None` when its conditions do not hold.

mod deque;
mod flag;
mod items;
mod lending;
mod queue;
mod register;
mod stack;
mod timeline;
mod trees;

use super::problem::{Facts, Finding, Member};
use crate::oracle::spec::Family;
use items::Collection;
#[cfg(feature = "cli")]
pub(crate) use timeline::Call;
use timeline::Timeline;

/// A bound on the memory that a monitor needs for each member.
pub(crate) const BYTES_PER_MEMBER: usize = 112;

pub(super) struct Answer {
    pub finding: Finding,
    /// Whether the monitor saw the history's own order. If not it saw a stricter one, so that
    /// `Ordered` is still right, and `Stuck` only a suspicion.
    pub exact: bool,
}

pub(super) fn run(problem: &dyn Facts, members: &[Member]) -> Option<Answer> {
    let family = problem.family()?;
    let timeline = Timeline::of(problem, members)?;
    let Timeline { exact, whole, .. } = timeline;
    let finding = decide(family, timeline, &|entry| problem.batch(entry).to_vec())?;
    (whole || finding != Finding::Ordered).then_some(Answer { finding, exact })
}

/// Whether a monitor finds `calls` linearizable. A long file needs far less memory this way than as a
/// history. `batch` gives the values that the call at an index took.
#[cfg(feature = "cli")]
pub(crate) fn clears(
    family: Family,
    calls: &mut dyn ExactSizeIterator<Item = Call>,
    batch: &dyn Fn(u32) -> Vec<u64>,
) -> bool {
    Timeline::of_calls(calls).and_then(|timeline| decide(family, timeline, batch))
        == Some(Finding::Ordered)
}

fn decide(family: Family, timeline: Timeline, batch: &dyn Fn(u32) -> Vec<u64>) -> Option<Finding> {
    match family {
        Family::Register(initial) => register::check(&timeline, initial),
        Family::Flag => Some(flag::check(&timeline)),
        Family::Queue(capacity) => {
            Collection::check(batch, timeline, &|collection| queue::check(collection, capacity))
        }
        Family::Stack => Collection::check(batch, timeline, &stack::check),
        Family::Deque => Collection::check(batch, timeline, &deque::check),
    }
}
