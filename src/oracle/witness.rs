//! Narrows a violation down to a few entries.

use super::Violation;
use super::budget::Meter;
use super::search::{Member, Problem, Search};
use crate::spec::Spec;

/// Loosens each member in turn, and keeps as culprits those that the violation needs.
pub(super) fn narrow<S: Spec>(
    search: &mut Search<S>,
    problem: &Problem<'_, S>,
    members: &mut [Member],
    mut impossible: u32,
    meter: &Meter,
) -> Violation {
    let steps = 2 * meter.used() + 1000;
    for index in (0..members.len()).rev() {
        members[index].loose = true;
        match search.run(problem, members, &mut meter.allowance(steps)) {
            Ok(Some(blocked)) => impossible = blocked,
            _ => members[index].loose = false,
        }
    }
    let culprits =
        members.iter().filter(|member| !member.loose).map(|member| member.entry as usize);
    Violation { culprits: culprits.collect(), impossible: impossible as usize }
}
