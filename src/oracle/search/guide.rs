//! Works out, from how values came out of a collection, when they must have gone in.
//!
//! Without this, the search learns that it ordered two insertions wrongly only when it comes to
//! their removals, and it tries every order of all that lies between.

use super::plan::{NONE, Plan};
use crate::oracle::Undecided;
use crate::oracle::budget::Meter;
use crate::oracle::problem::{Facts, Member, Problem};
use crate::oracle::spec::{Act, Family, Ledger, Movement, Spec};
use rustc_hash::FxHashMap;

/// What an entry did with a value that went in only once.
#[derive(Clone, Copy, Default)]
struct Role {
    /// It inserted a value, which this entry removed; `NONE` if it surely stayed.
    taken_by: Option<u32>,
    /// It removed the value that this entry inserted.
    put_by: Option<u32>,
    found_empty: bool,
}

/// For each node, the nodes of other chains that have to come before it.
#[derive(Default)]
pub(super) struct Guide {
    /// Where each node's needs begin. Empty if there is no guidance.
    first_need: Vec<usize>,
    needs: Vec<u32>,
    /// Which nodes are sure. Empty if none is.
    sure: Vec<bool>,
    roles: FxHashMap<u32, Role>,
    ledger: Ledger,
}

impl Guide {
    pub(super) fn clear(&mut self) {
        self.first_need.clear();
        self.needs.clear();
        self.sure.clear();
    }

    /// Whether all that the head of `chain` needs is ordered.
    #[inline]
    pub(super) fn allows<Op>(&self, plan: &Plan<Op>, chain: usize) -> bool {
        let node = plan.chains[chain].head as usize;
        let Some(&[from, to]) = self.first_need.get(node..node + 2) else { return true };
        let ordered =
            |&need: &u32| plan.chains[plan.nodes[need as usize].chain as usize].head > need;
        self.needs[from..to].iter().all(ordered)
    }

    /// Whether the head of `chain`, if it fits, can come next without any order being lost. That
    /// holds for the removal of a value that went in only once, when nothing cares about room.
    #[inline]
    pub(super) fn is_sure<Op>(&self, plan: &Plan<Op>, chain: usize) -> bool {
        self.sure.get(plan.chains[chain].head as usize) == Some(&true)
    }

    pub(super) fn bytes(&self) -> usize {
        self.first_need.len().max(self.sure.len()) * 96 + self.needs.len() * size_of::<u32>()
    }

    pub(super) fn derive<S: Spec>(
        &mut self,
        problem: &Problem<'_, S>,
        plan: &Plan<S::Op>,
        members: &[Member],
        meter: &mut Meter,
    ) -> Result<(), Undecided> {
        let Some(family @ (Family::Queue(_) | Family::Stack | Family::Deque)) =
            problem.spec.family()
        else {
            return Ok(());
        };
        if members.iter().any(|member| member.optional) {
            return Ok(());
        }
        let distinct = self.cast(problem, members);
        if distinct && members.iter().all(|member| problem.act(member.entry) != Act::Other) {
            let takes = |entry| {
                entry != NONE && matches!(problem.act(entry), Act::Take(..) | Act::TakeBatch)
            };
            self.sure.extend(plan.nodes.iter().map(|node| takes(node.entry)));
        }
        if family == Family::Deque {
            return Ok(());
        }
        let role = |entry: u32| self.roles.get(&entry).copied().unwrap_or_default();
        let roles: Vec<Role> = plan.nodes.iter().map(|node| role(node.entry)).collect();
        let before = |first: u32, second: u32| {
            first != NONE && (second == NONE || problem.precedes(first, second))
        };
        for (node, role) in plan.nodes.iter().zip(&roles) {
            self.first_need.push(self.needs.len());
            let Some(take) = role.taken_by else { continue };
            let comes_first = |&other: &usize| {
                let entry = plan.nodes[other].entry;
                let role = roles[other];
                if family != Family::Stack {
                    return role.found_empty && before(entry, take)
                        || role.taken_by.is_some_and(|its_take| before(its_take, take));
                }
                // It finds the stack empty, or puts in or takes out a value that lies lower.
                (role.found_empty
                    || role.taken_by.is_some_and(|its_take| before(take, its_take))
                    || role.put_by.is_some_and(|its_put| before(its_put, node.entry)))
                    && before(entry, take)
            };
            for chain in (0..plan.chains.len()).filter(|&chain| chain != node.chain as usize) {
                let range = plan.range(chain);
                let nodes = &plan.nodes[range.clone()];
                let from = nodes.partition_point(|other| before(other.entry, node.entry));
                let to = nodes.partition_point(|other| !before(node.entry, other.entry));
                let concurrent = range.start + from..range.start + to;
                meter.spend(1 + concurrent.len() as u64 / 16)?;
                self.needs.extend(concurrent.rev().find(comes_first).map(|need| need as u32));
            }
            meter.hold(self.bytes())?;
        }
        self.first_need.push(self.needs.len());
        Ok(())
    }

    /// Finds the roles, and says whether no value went in twice.
    fn cast(&mut self, problem: &dyn Facts, members: &[Member]) -> bool {
        problem.account(members, &mut self.ledger);
        self.roles.clear();
        let mut distinct = true;
        for &empty in &self.ledger.empties {
            self.roles.entry(empty as u32).or_default().found_empty = true;
        }
        for moves in self.ledger.movements.chunk_by(|one, other| one.0 == other.0) {
            match *moves {
                [(_, Movement::Added, put)] if self.ledger.unseen == 0 => {
                    self.roles.entry(put as u32).or_default().taken_by = Some(NONE);
                }
                [(_, Movement::Added, put), (_, Movement::Taken, take)] => {
                    self.roles.entry(put as u32).or_default().taken_by = Some(take as u32);
                    self.roles.entry(take as u32).or_default().put_by = Some(put as u32);
                }
                [_, (_, second, _), ..] => distinct &= second > Movement::MaybeAdded,
                _ => {}
            }
        }
        distinct
    }
}
