//! Decides whether a history is linearizable.

mod audit;
mod budget;
mod order;
mod search;
mod verdict;
mod witness;

pub use audit::{Anomaly, AnomalyKind};
pub use budget::Budget;
pub use verdict::{Undecided, Verdict, Violation};

use crate::history::History;
use crate::spec::{Ledger, Spec};
use budget::Meter;
use order::Order;
use search::{Member, Problem, Search};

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
    search: Search<S>,
    /// Each entry's key and index.
    keyed: Vec<(u64, u32)>,
    members: Vec<Member>,
}

impl<S: Spec> Checker<S> {
    /// A checker with no limits.
    pub fn new(spec: S) -> Self {
        Self {
            spec,
            budget: Budget::UNLIMITED,
            order: Order::default(),
            ledger: Ledger::default(),
            search: Search::default(),
            keyed: Vec::new(),
            members: Vec::new(),
        }
    }

    /// Gives each check `budget`.
    #[must_use]
    pub fn with_budget(self, budget: Budget) -> Self {
        Self { budget, ..self }
    }

    /// The spec.
    pub fn spec(&self) -> &S {
        &self.spec
    }

    /// Whether some order of `history`'s operations respects both the history and the spec.
    pub fn check(&mut self, history: &History<S::Op>) -> Verdict {
        self.decide(history).unwrap_or_else(Verdict::Undecided)
    }

    /// Looks for a torn, invented, duplicated or lost value, whatever the order of the operations.
    /// A linearizable history has none. All but torn values need [`Spec::account`].
    pub fn audit(&mut self, history: &History<S::Op>) -> Option<Anomaly> {
        audit::audit(&self.spec, history, &mut self.ledger, &mut self.order)
    }

    fn decide(&mut self, history: &History<S::Op>) -> Result<Verdict, Undecided> {
        let mut meter = Meter::start(self.budget);
        self.order.read(history)?;
        let keys = history.entries.iter().map_while(|entry| self.spec.key(&entry.op));
        self.keyed.clear();
        self.keyed.extend(keys.zip(0..));
        if self.keyed.len() == history.entries.len() {
            self.keyed.sort_unstable();
        } else {
            self.keyed.clear();
            self.keyed.extend((0..history.entries.len() as u32).map(|entry| (0, entry)));
        }
        let problem = Problem { spec: &self.spec, history, order: &self.order };
        for part in self.keyed.chunk_by(|one, other| one.0 == other.0) {
            self.members.clear();
            self.members.extend(part.iter().map(|&(_, entry)| Member::exact(entry)));
            if let Some(blocked) = self.search.run(&problem, &self.members, &mut meter)? {
                let violation =
                    witness::narrow(&mut self.search, &problem, &mut self.members, blocked, &meter);
                return Ok(Verdict::Violation(violation));
            }
        }
        Ok(Verdict::Linearizable)
    }
}
