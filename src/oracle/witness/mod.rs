//! Narrows a violation down to a few entries.
//!
//! Every step can only make a history easier to order, so what is left is still a proof. Merely
//! deleting entries would not do: without its push, any pop looks wrong.

mod groups;
mod window;

use super::budget::Meter;
use super::problem::{Facts, Finding, Member};
use super::reduce::reduce;
use super::{Undecided, Violation, monitor};
use crate::oracle::spec::{Act, Family, Ledger, Movement};
use crate::util::sort;
use groups::STAYS;
use window::Window;

/// What found the violation.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    Search,
    Monitor,
    /// A monitor that saw too strict an order, so the search has to agree.
    Suspicion,
    /// A search that was stopped at a dead end, so a window has to bear it out.
    Hunch,
}

/// Searches some members, guided or not.
pub(super) type Searcher<'a> =
    dyn FnMut(&[Member], bool, &mut Meter) -> Result<Finding, Undecided> + 'a;

pub(super) struct Narrowing<'a> {
    problem: &'a dyn Facts,
    search: &'a mut Searcher<'a>,
    source: Source,
    /// The steps that one trial may take.
    trial_steps: u64,
    /// What all trials together may take.
    meter: Meter,
}

impl<'a> Narrowing<'a> {
    /// A witness of this size is not worth narrowing further.
    const SMALL: usize = 8;
    /// A history of more members than this is not worth searching from its start again and again.
    const LONG: usize = 1024;

    /// `meter` has measured the check that found a violation among `size` members.
    pub(super) fn new(
        problem: &'a dyn Facts,
        search: &'a mut Searcher<'a>,
        source: Source,
        size: usize,
        meter: &Meter,
    ) -> Self {
        let effort = meter.used() + size as u64;
        let meter = meter.allowance(40 * effort + 2_000_000);
        Self { problem, search, source, trial_steps: 4 * effort + 100_000, meter }
    }

    /// `None` if the search does not bear a monitor out. An unguided search picks the
    /// impossible entry.
    pub(super) fn run(mut self, members: &[Member], mut impossible: u32) -> Option<Violation> {
        let all = members;
        let window = self.window(all, impossible);
        if window.is_none() && self.source == Source::Hunch {
            return None;
        }
        let barrier = window.as_ref().map(|window| window.barrier);
        let mut members = window.map_or_else(|| all.to_vec(), |window| window.members);
        let projected = barrier.is_none() && self.project(&mut members, &mut impossible);
        match (self.search)(&members, false, &mut self.meter.allowance(self.trial_steps)) {
            Ok(Finding::Ordered) => return None,
            Ok(Finding::Stuck(entry)) => impossible = entry,
            Err(_) if self.source == Source::Suspicion => return None,
            Err(_) => {}
        }
        let problem = self.problem;
        let finished = |member: &Member| problem.reply(member.entry).is_some();
        let mut culprits = Vec::new();
        if projected && members.iter().filter(|member| finished(member)).count() <= Self::SMALL {
            let before = members.len();
            drop_idle_pending(problem, &mut members, impossible);
            // The longest order must not rest on a member that is no longer listed.
            let meter = &mut self.meter.allowance(self.trial_steps);
            if members.len() < before
                && let Ok(Finding::Stuck(entry)) = (self.search)(&members, false, meter)
            {
                impossible = entry;
            }
        } else {
            culprits.extend(supplier(problem, if projected { &members } else { all }, impossible));
            self.excuse(&mut members, impossible, barrier);
            members.retain(|member| finished(member) && !member.optional);
            if barrier.is_some() && all.len() <= Self::LONG {
                let rest = || {
                    members
                        .iter()
                        .map(|member| member.entry)
                        .filter(|&entry| Some(entry) != barrier)
                };
                let without = requiring(problem, all, &rest().collect::<Vec<u32>>(), impossible);
                if let Some(Some(_)) = self.trial(&without, Source::Search) {
                    members.retain(|member| Some(member.entry) != barrier);
                }
            }
        }
        culprits.push(impossible as usize);
        culprits.extend(members.iter().map(|member| member.entry as usize));
        sort::by_key(&mut culprits, |&entry| entry as u64);
        culprits.dedup();
        Some(Violation { culprits, impossible: impossible as usize })
    }

    /// Whether a hunch is right, at no cost for a witness.
    pub(super) fn has_window(&mut self, members: &[Member], suspect: u32) -> bool {
        self.window(members, suspect).is_some()
    }

    /// A short stretch before `suspect` that is a violation by itself, if one is needed and found.
    fn window(&mut self, members: &[Member], suspect: u32) -> Option<Window> {
        let is_needed = match self.source {
            Source::Hunch => true,
            Source::Search => members.len() > Self::LONG,
            Source::Monitor | Source::Suspicion => false,
        };
        if !is_needed || !self.problem.is_real_time() {
            return None;
        }
        for skipped in [0, 3, 15, 63] {
            let window = Window::before(self.problem, members, suspect, skipped)?;
            if self.trial(&window.members, Source::Search)?.is_some() {
                return Some(window);
            }
        }
        None
    }

    /// Whether `members` are known to be a violation, and where; `None` once the effort is spent.
    fn trial(&mut self, members: &[Member], source: Source) -> Option<Option<u32>> {
        self.meter.spend(members.len() as u64).ok()?;
        let finding = if source == Source::Search {
            let mut meter = self.meter.allowance(self.trial_steps);
            let finding = (self.search)(members, true, &mut meter).ok();
            self.meter.spend(meter.used()).ok()?;
            finding
        } else {
            monitor::run(self.problem, members).map(|answer| answer.finding)
        };
        Some(if let Some(Finding::Stuck(entry)) = finding { Some(entry) } else { None })
    }

    /// Leaves out whole values, if the spec allows that.
    fn project(&mut self, members: &mut Vec<Member>, impossible: &mut u32) -> bool {
        let problem = self.problem;
        if problem.family().is_none_or(|family| family == Family::Flag) {
            return false;
        }
        // Whether a queue was full, or a comparison failed, does depend on the other values.
        let (obscure, plain): (Vec<Member>, Vec<Member>) =
            members.iter().partition(|member| problem.act(member.entry) == Act::Other);
        if !obscure.is_empty() {
            if !obscure.iter().all(|member| problem.observes(member.entry)) {
                return false;
            }
            let Some(Some(entry)) = self.trial(&plain, self.source) else { return false };
            *members = plain;
            *impossible = entry;
        }
        self.leave_out(&groups::by_value(problem, members), members, impossible);
        self.leave_out(&groups::by_observer(problem, members), members, impossible);
        true
    }

    fn leave_out(&mut self, groups: &[u32], members: &mut Vec<Member>, impossible: &mut u32) {
        let mut live: Vec<(Member, u32)> =
            members.iter().copied().zip(groups.iter().copied()).collect();
        let mut units: Vec<u32> = (0..)
            .zip(groups)
            .filter(|(index, group)| index == *group)
            .map(|(index, _)| index)
            .collect();
        sort::by_key(&mut units, |&index| {
            self.problem.order().places[members[index as usize].entry as usize].start
        });
        let mut kept_in = vec![0_u32; groups.len()];
        let mut trial = 0;
        reduce(units, |kept| {
            trial += 1;
            kept.iter().for_each(|&group| kept_in[group as usize] = trial);
            let stays =
                |&(_, group): &(Member, u32)| group == STAYS || kept_in[group as usize] == trial;
            let fewer: Vec<Member> =
                live.iter().filter(|pair| stays(pair)).map(|pair| pair.0).collect();
            let Some(entry) = self.trial(&fewer, self.source)? else { return Some(false) };
            live.retain(stays);
            *members = fewer;
            *impossible = entry;
            Some(true)
        });
    }

    /// Makes optional every member that the violation does not need, other than a window's `barrier`.
    fn excuse(&mut self, members: &mut Vec<Member>, impossible: u32, barrier: Option<u32>) {
        let problem = self.problem;
        let mut required: Vec<u32> =
            members.iter().filter(|member| !member.optional).map(|member| member.entry).collect();
        required.retain(|&entry| {
            entry != impossible && Some(entry) != barrier && problem.reply(entry).is_some()
        });
        sort::by_key(&mut required, |&entry| problem.order().places[entry as usize].end);
        let mut holds = |required: &[u32]| {
            let easier =
                requiring(problem, members, &[required, barrier.as_slice()].concat(), impossible);
            let holds = self.trial(&easier, Source::Search)?.is_some();
            if holds {
                *members = easier;
            }
            Some(holds)
        };
        // The cause is mostly just before the impossible entry, so look there first.
        let earlier: Vec<u32> = required
            .iter()
            .copied()
            .filter(|&entry| !problem.precedes(impossible, entry))
            .collect();
        let lengths = std::iter::successors(Some(4), |&length| {
            (length < earlier.len()).then_some(4 * length)
        });
        let mut windows =
            lengths.map(|length: usize| &earlier[earlier.len().saturating_sub(length)..]);
        let window = windows.find(|window| holds(window) == Some(true));
        reduce(window.map_or(required, <[u32]>::to_vec), holds);
    }
}

/// No proof needs a pending member, but a reader wants to see those that can have played a part: the
/// insertions of values that others got, and as many removals as there are values that nobody got.
fn drop_idle_pending(problem: &dyn Facts, members: &mut Vec<Member>, impossible: u32) {
    let mut ledger = Ledger::default();
    problem.account(members, &mut ledger);
    let by_value = || ledger.movements.chunk_by(|one, other| one.0 == other.0);
    let is_got = |moves: &[(u64, Movement, usize)]| moves[moves.len() - 1].1 >= Movement::Taken;
    let mut ungot = by_value().filter(|moves| moves[0].1 == Movement::Added && !is_got(moves));
    members.retain(|&Member { entry, .. }| match problem.act(entry) {
        _ if problem.reply(entry).is_some() => true,
        _ if problem.precedes(impossible, entry) => false,
        Act::Put(value) => by_value().any(|moves| moves[0].0 == value && is_got(moves)),
        Act::TakeUnseen(..) => ungot.next().is_some(),
        _ => false,
    });
}

/// `members`, of which only `required` and `impossible` have to take effect. The others are left
/// out if they change nothing or come after all of these.
fn requiring(
    problem: &dyn Facts,
    members: &[Member],
    required: &[u32],
    impossible: u32,
) -> Vec<Member> {
    let mut required = [required, &[impossible]].concat();
    sort::by_key(&mut required, |&entry| entry.into());
    let place = |entry: u32| problem.order().places[entry as usize];
    let timed = problem.is_real_time();
    let last_end = required.iter().map(|&entry| place(entry).end).max().filter(|_| timed);
    let easier = members.iter().filter_map(|&Member { entry, .. }| {
        let optional = required.binary_search(&entry).is_err();
        let idle = problem.observes(entry) || last_end.is_some_and(|end| end < place(entry).start);
        (!(optional && idle)).then_some(Member { entry, optional })
    });
    easier.collect()
}

/// The last member that can have put in the value that `impossible` got. A reader wants to see it.
fn supplier(problem: &dyn Facts, members: &[Member], impossible: u32) -> Option<usize> {
    let mut ledger = Ledger::default();
    problem.account(members, &mut ledger);
    let adds = |movement| matches!(movement, Movement::Added | Movement::MaybeAdded);
    let moves = ledger.movements.iter().copied();
    let (value, ..) = moves
        .clone()
        .find(|&(_, movement, entry)| entry == impossible as usize && !adds(movement))?;
    let suppliers = moves.filter(|&(other, movement, entry)| {
        other == value && adds(movement) && !problem.precedes(impossible, entry as u32)
    });
    suppliers.map(|(.., entry)| entry).max_by_key(|&entry| problem.order().places[entry].start)
}
