//! Finds the groups of entries that can be left out of a history together.

use crate::oracle::problem::{Facts, Member};
use crate::oracle::spec::Act;
use crate::util::sort;

/// Stands for the group of the members that always stay.
pub(super) const STAYS: u32 = u32::MAX;

/// For each member, the first member of its group: all that mention a value, and those that share a
/// batch with them. A register or a collection that never saw a value would have treated the others
/// just the same. Pending removals stay, since they may have taken any value.
pub(super) fn by_value(problem: &dyn Facts, members: &[Member]) -> Vec<u32> {
    let mut groups: Vec<u32> = (0..members.len() as u32).collect();
    let mut mentions = Vec::new();
    for (member, index) in members.iter().zip(0_u32..) {
        match problem.act(member.entry) {
            Act::Put(value) | Act::See(value) | Act::Take(_, value) => {
                mentions.push((value, index))
            }
            Act::TakeBatch => {
                mentions.extend(problem.batch(member.entry).iter().map(|&value| (value, index)));
            }
            Act::Nothing | Act::Empty => {}
            _ => groups[index as usize] = STAYS,
        }
    }
    sort::by_key(&mut mentions, |&(value, _)| value);
    for pair in mentions.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
        let one = first(&mut groups, pair[0].1);
        let other = first(&mut groups, pair[1].1);
        groups[one.max(other) as usize] = one.min(other);
    }
    for &(_, index) in &mentions {
        groups[index as usize] = first(&mut groups, index);
    }
    groups
}

/// For each member, itself if it changes nothing: such a member can always be left out.
pub(super) fn by_observer(problem: &dyn Facts, members: &[Member]) -> Vec<u32> {
    let group = |(member, index): (&Member, u32)| {
        if problem.observes(member.entry) { index } else { STAYS }
    };
    members.iter().zip(0..).map(group).collect()
}

fn first(groups: &mut [u32], mut index: u32) -> u32 {
    while groups[index as usize] != index {
        groups[index as usize] = groups[groups[index as usize] as usize];
        index = groups[index as usize];
    }
    index
}
