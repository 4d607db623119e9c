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
use timeline::Timeline;

/// A bound on the memory that a monitor needs for each member.
pub(super) const BYTES_PER_MEMBER: usize = 112;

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
    let finding = match family {
        Family::Register(initial) => register::check(&timeline, initial),
        Family::Flag => Some(flag::check(&timeline)),
        Family::Queue(capacity) => {
            Collection::check(problem, timeline, &|collection| queue::check(collection, capacity))
        }
        Family::Stack => Collection::check(problem, timeline, &stack::check),
        Family::Deque => Collection::check(problem, timeline, &deque::check),
    }?;
    (whole || finding != Finding::Ordered).then_some(Answer { finding, exact })
}
