//! Splits a history by key, and chooses how to check each part.

use super::budget::Meter;
use super::order::{Order, Place};
use super::problem::{Finding, Member, Problem};
use super::search::Search;
use super::witness::{Narrowing, Source};
use super::{Anomaly, Budget, Undecided, Verdict, Violation, audit, monitor};
use crate::oracle::history::History;
use crate::oracle::spec::{Ledger, Spec};
use crate::util::{pages, sort};

/// How a [`Checker`] decides.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// With a monitor where one applies and pays, and otherwise with the search.
    #[default]
    Automatic,
    /// With the general search alone.
    Search,
    /// With a monitor alone. Where none applies, the verdict is [`Undecided::NoMonitor`].
    Monitor,
}

/// Checks histories against one spec. It keeps its buffers, so reuse it.
///
/// ```
/// use lurcher::history::{Entry, History, Reply};
/// use lurcher::oracle::{Checker, Verdict};
/// use lurcher::spec::{Queue, QueueOp};
///
/// let history = History::new(vec![
///     Entry::new(0, QueueOp::Push(7), Reply::Done, 0, 1),
///     Entry::new(1, QueueOp::Pop, Reply::Empty, 2, 3),
/// ]);
/// let Verdict::Violation(violation) = Checker::new(Queue::unbounded()).check(&history) else {
///     panic!("the queue was not empty");
/// };
/// assert_eq!((violation.culprits, violation.impossible), (vec![0, 1], 1));
/// ```
pub struct Checker<S: Spec> {
    spec: S,
    budget: Budget,
    order: Order,
    ledger: Ledger,
    /// Each entry's key and index.
    keyed: Vec<(u64, u32)>,
    solver: Solver<S>,
}

/// Checks one part of a history at a time.
struct Solver<S: Spec> {
    method: Method,
    members: Vec<Member>,
    search: Search<S>,
    wants_witness: bool,
    refusing_state: Option<S::State>,
}

impl<S: Spec> Checker<S> {
    /// A checker with no limits.
    pub fn new(spec: S) -> Self {
        let solver = Solver {
            method: Method::Automatic,
            members: Vec::new(),
            search: Search::default(),
            wants_witness: true,
            refusing_state: None,
        };
        Self {
            spec,
            budget: Budget::UNLIMITED,
            order: Order::default(),
            ledger: Ledger::default(),
            keyed: Vec::new(),
            solver,
        }
    }

    /// Gives each check `budget`.
    #[must_use]
    pub fn with_budget(self, budget: Budget) -> Self {
        Self { budget, ..self }
    }

    /// Makes each check use `method`.
    #[must_use]
    pub fn with_method(mut self, method: Method) -> Self {
        self.solver.method = method;
        self
    }

    /// The spec.
    pub fn spec(&self) -> &S {
        &self.spec
    }

    /// Whether some order of `history`'s operations respects both the history and the spec.
    ///
    /// Narrowing a violation down takes a bounded number of steps beyond the budget's, within the
    /// same time and memory.
    pub fn check(&mut self, history: &History<S::Op>) -> Verdict {
        self.solver.wants_witness = true;
        match self.decide(history) {
            Ok(None) => Verdict::Linearizable,
            Ok(Some(violation)) => Verdict::Violation(violation),
            Err(reason) => Verdict::Undecided(reason),
        }
    }

    /// As [`check`](Self::check), but spends nothing on a witness.
    pub fn is_linearizable(&mut self, history: &History<S::Op>) -> Result<bool, Undecided> {
        self.solver.wants_witness = false;
        self.decide(history).map(|violation| violation.is_none())
    }

    /// After [`check`](Self::check) found a violation: the state at the end of the longest order
    /// that works, which the impossible entry does not fit. A collection's state may hold only the
    /// culprits' values.
    pub fn refusing_state(&self) -> Option<&S::State> {
        self.solver.refusing_state.as_ref()
    }

    /// Looks for a torn, invented, duplicated or lost value, whatever the order of the operations.
    /// A linearizable history has none. All but torn values need [`Spec::account`].
    pub fn audit(&mut self, history: &History<S::Op>) -> Option<Anomaly> {
        audit::audit(&self.spec, history, &mut self.ledger, &mut self.order)
    }

    /// The entries of a long order that works, as far as the budget lets the search come. The history
    /// is ordered by real time, and is not split by key.
    #[cfg(feature = "cli")]
    pub(crate) fn longest_order(&mut self, history: &History<S::Op>) -> Vec<usize> {
        if self.order.read(history).is_err() {
            return Vec::new();
        }
        let problem = Problem {
            spec: &self.spec,
            history,
            order: &self.order,
            slack: Some(0),
            lenient: false,
        };
        let members: Vec<Member> =
            (0..history.entries.len() as u32).map(Member::required).collect();
        let mut search = |guided: bool| {
            let meter = &mut Meter::start(self.budget);
            self.solver.search.longest_order(&problem, &members, guided, meter)
        };
        // The guide looks ahead, so it may stop the search well before the violation.
        let (guided, whole) = search(true);
        if whole { guided } else { std::cmp::max_by_key(guided, search(false).0, Vec::len) }
    }

    fn decide(&mut self, history: &History<S::Op>) -> Result<Option<Violation>, Undecided> {
        let size = history.entries.len();
        let mut meter = Meter::start(self.budget);
        self.solver.refusing_state = None;
        meter.reserve(size * (size_of::<Place>() + size_of::<Member>()))?;
        self.order.read(history)?;
        let slack = history.clocks.is_none().then_some(0);
        let problem =
            Problem { spec: &self.spec, history, order: &self.order, slack, lenient: false };
        let keys = history.entries.iter().map_while(|entry| self.spec.key(&entry.op));
        self.keyed.clear();
        self.keyed.extend(keys.zip(0..));
        if self.keyed.len() < size {
            return self.solver.solve(&problem, 0..size as u32, &mut meter);
        }
        meter.reserve(size_of_val(self.keyed.as_slice()))?;
        sort_by_key(&mut self.keyed);
        // One hard key must not hide a violation in another, so the keys take turns, each turn
        // longer than the last.
        let mut parts = self.keyed.chunk_by(|one, other| one.0 == other.0);
        let mut this_round = Vec::new();
        let mut next_round = Vec::new();
        let mut steps_per_entry = 256_u64;
        let mut verdict = Ok(None);
        while let Some(part) = parts.next().or_else(|| this_round.pop()) {
            let is_last = parts.clone().next().is_none() && this_round.is_empty();
            let turn = match is_last && next_round.is_empty() {
                true => u64::MAX,
                false => steps_per_entry.saturating_mul(part.len() as u64),
            };
            let entries = part.iter().map(|&(_, entry)| entry);
            match meter.within(turn, |meter| self.solver.solve(&problem, entries, meter)) {
                Ok(Some(Some(violation))) => return Ok(Some(violation)),
                Ok(Some(None)) => {}
                Ok(None) => next_round.push(part),
                Err(reason @ (Undecided::Steps | Undecided::Time)) => return Err(reason),
                Err(reason) => verdict = Err(reason),
            }
            if is_last {
                this_round.append(&mut next_round);
                steps_per_entry = steps_per_entry.saturating_mul(8);
            }
        }
        verdict
    }
}

// These stand apart so that they are not compiled again for each spec.
fn sort_by_key(keyed: &mut [(u64, u32)]) {
    sort::by_key(keyed, |&(key, _)| key);
}

fn sort_lengths(lengths: &mut [u64]) {
    sort::by_key(lengths, |&length| length);
}

impl<S: Spec> Solver<S> {
    /// Up to this size, a search that hardly turns back is quicker than any analysis.
    const SHORT: usize = 256;

    fn solve(
        &mut self,
        problem: &Problem<'_, S>,
        entries: impl Iterator<Item = u32>,
        meter: &mut Meter,
    ) -> Result<Option<Violation>, Undecided> {
        self.members.clear();
        pages::reserve(&mut self.members, entries.size_hint().0);
        self.members.extend(entries.map(Member::required));
        let size = self.members.len();
        let known = problem.spec.family().is_some();
        let mut finding = None;
        if self.method == Method::Automatic && size <= Self::SHORT {
            let search = |meter: &mut Meter| self.search.run(problem, &self.members, false, meter);
            finding = meter.within(4 * size as u64 + 32, search)?;
        }
        if finding.is_none() && self.method != Method::Search && known {
            meter.hold(size * monitor::BYTES_PER_MEMBER)?;
            meter.spend(size as u64)?;
            let suspect = match monitor::run(problem, &self.members) {
                Some(monitor::Answer { finding: Finding::Ordered, .. }) => return Ok(None),
                Some(monitor::Answer { finding: Finding::Stuck(entry), exact }) if exact => {
                    Some((entry, Source::Monitor))
                }
                Some(monitor::Answer { finding: Finding::Stuck(entry), .. })
                    if size > Self::SHORT =>
                {
                    Some((entry, Source::Suspicion))
                }
                _ => None,
            };
            if let Some(violation) =
                suspect.and_then(|(entry, source)| self.witness(problem, entry, source, meter))
            {
                return Ok(Some(violation));
            }
        }
        match finding {
            Some(finding) => self.conclude(problem, finding, meter),
            None if self.method == Method::Monitor => Err(Undecided::NoMonitor),
            None if self.times_explain(problem, meter)? => Ok(None),
            None => self.search_fully(problem, meter),
        }
    }

    /// What a search's `finding` comes to.
    fn conclude(
        &mut self,
        problem: &Problem<'_, S>,
        finding: Finding,
        meter: &Meter,
    ) -> Result<Option<Violation>, Undecided> {
        let Finding::Stuck(entry) = finding else { return Ok(None) };
        // The search contradicts itself only over clocks that no run can have left.
        self.witness(problem, entry, Source::Search, meter).map(Some).ok_or(Undecided::Malformed)
    }

    /// To convict a history, the search must try every way to spend its pending entries. A lenient
    /// search need not, so the two take turns, each until it stalls, and with more patience
    /// every time. After each turn, the stretch before its furthest dead end is searched by itself.
    fn search_fully(
        &mut self,
        problem: &Problem<'_, S>,
        meter: &mut Meter,
    ) -> Result<Option<Violation>, Undecided> {
        let is_pending =
            |member: &Member| problem.history.entries[member.entry as usize].reply.is_none();
        let takes_turns = problem.spec.has_few_states() && self.members.iter().any(is_pending);
        let size = self.members.len() as u64;
        let first = (size * size / 4).min(4 * size + 100_000) + 1;
        let mut patience = if takes_turns { first } else { u64::MAX };
        let mut problem = Problem { ..*problem };
        loop {
            // Spent entries stay in the lenient search's way, so it can be slow without stalling.
            let turn = if problem.lenient { patience.saturating_mul(32) } else { u64::MAX };
            self.search.patience = patience;
            let search = |meter: &mut Meter| self.search.run(&problem, &self.members, true, meter);
            let finding = meter.within(turn, search);
            self.search.patience = u64::MAX;
            match finding? {
                Some(Finding::Ordered) if problem.lenient => patience = u64::MAX,
                Some(finding) => return self.conclude(&problem, finding, meter),
                None => {
                    if let Some(entry) = self.search.suspect()
                        && let Some(violation) =
                            self.witness(&problem, entry, Source::Hunch, &meter.allowance(0))
                    {
                        return Ok(Some(violation));
                    }
                    patience = patience.saturating_mul(if problem.lenient { 8 } else { 1 });
                }
            }
            problem.lenient = !problem.lenient;
        }
    }

    /// Under happens-before, the order that works mostly lies near the order of the times. So this
    /// looks there first, with more and more slack. To find nothing proves nothing.
    fn times_explain(
        &mut self,
        problem: &Problem<'_, S>,
        meter: &mut Meter,
    ) -> Result<bool, Undecided> {
        if problem.slack.is_some() {
            return Ok(false);
        }
        let places = self.members.iter().map(|member| problem.order.places[member.entry as usize]);
        let finished = places.filter(|place| place.end != u64::MAX);
        let mut lengths: Vec<u64> =
            finished.map(|place| place.end.saturating_sub(place.start)).collect();
        sort_lengths(&mut lengths);
        let typical = lengths.get(lengths.len() / 2).map_or(1, |&length| length.max(1));
        for factor in [0, 1, 4, 16] {
            let hinted = Problem { slack: Some(typical.saturating_mul(factor)), ..*problem };
            let steps = 256 * self.members.len() as u64;
            match meter.within(steps, |meter| self.search.run(&hinted, &self.members, true, meter))
            {
                Ok(Some(Finding::Ordered)) => return Ok(true),
                Ok(_) | Err(Undecided::Malformed | Undecided::Memory) => {}
                Err(reason) => return Err(reason),
            }
        }
        Ok(false)
    }

    fn witness(
        &mut self,
        problem: &Problem<'_, S>,
        entry: u32,
        source: Source,
        meter: &Meter,
    ) -> Option<Violation> {
        let bare = || Violation { culprits: Vec::new(), impossible: entry as usize };
        if !self.wants_witness && matches!(source, Source::Search | Source::Monitor) {
            return Some(bare());
        }
        let mut search = |members: &[Member], guided: bool, meter: &mut Meter| {
            let finding = self.search.run(problem, members, guided, meter)?;
            if !guided && finding != Finding::Ordered {
                self.refusing_state = self.search.take_furthest_state();
            }
            Ok(finding)
        };
        let mut narrowing = Narrowing::new(problem, &mut search, source, self.members.len(), meter);
        if !self.wants_witness && source == Source::Hunch {
            return narrowing.has_window(&self.members, entry).then(bare);
        }
        narrowing.run(&self.members, entry)
    }
}
