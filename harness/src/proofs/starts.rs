//! Runs the native code from the solver's states: from a counterexample, to tell whether it is
//! real, and from large heaps, to hunt.

use super::native::{INSERTS, Native};
use lurcher::hunt::Report;
use lurcher::{Call, Engine, Error, Failure, Hunt, Scenario, Subject, Verdict};
use lurcher_prove::{Answer, Cell, Counterexample, Formula, Model, Reason};
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

/// How many runs start from a counterexample, with the papers' properties and with the program.
const RUNS: u64 = 4000;
const FOLLOWED_RUNS: u64 = 500;

/// The same for each heap of a hunt, which evaluates every invariant after every step.
const RUNS_OF_A_HEAP: u64 = 1000;
const FOLLOWED_RUNS_OF_A_HEAP: u64 = 5;

/// A heap of real nodes, and the calls that threads make on it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Start {
    /// The highest level of the node of each key.
    nodes: BTreeMap<u32, usize>,
    calls: Vec<Call>,
}

/// What the native code makes of a counterexample.
#[derive(Debug)]
#[non_exhaustive]
pub enum Diagnosis {
    /// From that heap, the code breaks its spec or one of the papers' properties.
    Real(Box<Failure>),
    /// The code breaks the invariant, and yet was not seen to fail.
    InvariantFalse(Box<Failure>),
    /// The code does not take the program's steps, so the counterexample says nothing of it.
    NotTheCode(Box<Failure>),
    /// In this many runs the code broke nothing, so the invariants admit a state that it never has.
    TooWeak(u64),
    /// The state is no list, or no thread is busy in it, so the code cannot start from it.
    NoStart,
    /// The searches came to no verdict.
    Undecided,
}

/// What a failure of one search would show.
type Blame = fn(Box<Failure>) -> Diagnosis;

impl Start {
    /// How many nodes lie between the sentinels.
    pub fn nodes(&self) -> usize {
        self.nodes.len()
    }

    /// The scenario that inserts the nodes, makes the calls side by side, and looks for each key.
    pub fn scenario(&self) -> Scenario {
        let mut scenario = Scenario::new();
        for call in &self.calls {
            scenario = scenario.thread("anyone", [call.clone()]);
        }
        for (&key, &top) in &self.nodes {
            scenario = scenario.before(0, Call::new(INSERTS[top]).key(key));
        }
        for key in self.calls.iter().filter_map(|call| call.key) {
            scenario = scenario.after(0, Call::new("contains").key(key));
        }
        scenario
    }

    /// The heap before the calls, if those that change it had already done so.
    fn rewound(&self) -> Self {
        let mut nodes = self.nodes.clone();
        for call in &self.calls {
            match (call.op.as_str(), call.key) {
                ("remove", Some(key)) => drop(nodes.entry(key).or_insert(0)),
                ("contains", _) | (_, None) => {}
                (_, Some(key)) => drop(nodes.remove(&key)),
            }
        }
        Self { nodes, calls: self.calls.clone() }
    }
}

fn hunt(subject: &Subject, starts: &[Start], runs: u64, time: Duration) -> Result<Report, Error> {
    let hunt =
        Hunt::new(subject).engine(Engine::Sc).runs(runs).time(time).shrink_time(Duration::ZERO);
    starts.iter().fold(hunt, |hunt, start| hunt.scenario(start.scenario())).run()
}

impl Native {
    /// The nodes of `state` and the calls of its busy threads, if level 0 is a sorted list.
    pub fn start(&self, state: &Model) -> Option<Start> {
        let cells = state.memory("heap")?;
        let head = state.global("head")?;
        let levels: Vec<Vec<u32>> =
            (0..self.program.levels()).map(|level| Cell::walk(cells, head, level)).collect();
        let key = |address: &u32| cells[*address as usize].key;
        let [_, inner @ .., tail] = &levels[0][..] else { return None };
        if Some(*tail) != state.global("tail")
            || !levels[0].iter().map(key).is_sorted_by(|a, b| a < b)
        {
            return None;
        }
        let top =
            |address: &u32| levels.iter().rposition(|level| level.contains(address)).unwrap_or(0);
        let busy = (1..=state.threads()).filter(|&thread| state.local("pc", thread) != Some(0));
        let calls = busy.filter_map(|thread| {
            let name = match self.program.value_name("op", state.local("op", thread)?)? {
                "insert" => INSERTS.get(state.local("top", thread).unwrap_or(0) as usize)?,
                name @ ("remove" | "contains") => name,
                _ => return None,
            };
            Some(Call::new(name).key(state.local("e", thread).filter(|&key| key != u32::MAX)?))
        });
        let start = Start {
            nodes: inner.iter().map(|address| (key(address), top(address))).collect(),
            calls: calls.collect(),
        };
        (!start.calls.is_empty()).then_some(start)
    }

    /// Builds the heap of `counterexample` from real nodes, and runs its threads' calls on it. If
    /// that breaks nothing, it goes on to the other counterexamples to the same condition. It returns
    /// the one that it judged by. Each search takes at most `time`.
    pub fn diagnose<'a>(
        &self,
        counterexample: &'a Counterexample,
        time: Duration,
    ) -> Result<(&'a Counterexample, Diagnosis), Error> {
        let mut first = None;
        for candidate in [counterexample].into_iter().chain(&counterexample.others) {
            match self.run_from(candidate, time)? {
                diagnosis @ (Diagnosis::TooWeak(_) | Diagnosis::NoStart) => {
                    first = first.or(Some(diagnosis))
                }
                diagnosis => return Ok((candidate, diagnosis)),
            }
        }
        Ok((counterexample, first.unwrap_or(Diagnosis::NoStart)))
    }

    fn run_from(
        &self,
        counterexample: &Counterexample,
        time: Duration,
    ) -> Result<Diagnosis, Error> {
        let states = [Some(&counterexample.before), counterexample.after.as_ref()];
        let Some(start) = states.into_iter().flatten().find_map(|state| self.start(state)) else {
            return Ok(Diagnosis::NoStart);
        };
        let mut starts = vec![start.clone(), start.rewound()];
        starts.dedup();
        // An invariant says something of the code only if the code is known to follow the program.
        let mut searches: Vec<(Subject, u64, Blame)> = vec![
            (self.subject(), RUNS, Diagnosis::Real),
            (self.followed(|_| false), FOLLOWED_RUNS, Diagnosis::NotTheCode),
        ];
        if let Some(broken) = counterexample.assertion.clone() {
            let subject = self.followed(move |name| name == broken);
            searches.push((subject, FOLLOWED_RUNS, Diagnosis::InvariantFalse));
        }
        let mut runs = 0;
        for (subject, most, blame) in searches {
            let report = hunt(&subject, &starts, most, time)?;
            match report.failure() {
                Some(failure) => return Ok(blame(Box::new(failure.clone()))),
                None if report.verdict() != Verdict::Clean => return Ok(Diagnosis::Undecided),
                None => runs += report.runs(),
            }
        }
        Ok(Diagnosis::TooWeak(runs))
    }

    /// Asks the solver for states that satisfy the invariants and have `nodes` nodes or more between
    /// the sentinels. There is one for each pair of operations and each level, in which the two are
    /// about to work on neighbouring nodes of which one reaches that level.
    pub fn large_starts(&self, nodes: usize, time: Duration) -> Result<Vec<Start>, Reason> {
        let begun = Instant::now();
        let levels = self.program.levels();
        let names: Vec<String> = (0..nodes.max(2)).map(|node| format!("n{node}")).collect();
        let declarations = format!(
            "program large extends {} levels {levels} var t, u: thid var {}: addr",
            self.name,
            names.join(", ")
        );
        let links = names.windows(2).map(|pair| format!("{}.next[0] = {}", pair[0], pair[1]));
        let chain = links.collect::<Vec<_>>().join(" and ");
        let [.., first, second] = &names[..] else { unreachable!("there are two nodes at least") };
        let mut starts = Vec::new();
        for level in 0..levels {
            for (one, other) in [
                ("remove", "insert"),
                ("remove", "remove"),
                ("insert", "insert"),
                ("remove", "contains"),
            ] {
                let aim = |thread: &str, op: &str, node: &str| {
                    let place = if op == "insert" {
                        format!("{first}.key < {thread}.e < {second}.key")
                    } else {
                        format!("{thread}.e = {node}.key")
                    };
                    let height = if op == "insert" && levels > 1 {
                        format!(" and {thread}.top = {level}")
                    } else {
                        String::new()
                    };
                    format!(
                        "{thread} != nobody and {thread} at read..test and {thread}.op = {op} and {place}{height}"
                    )
                };
                let text = format!(
                    "head.next[0] = n0 and {chain} and {second}.key < inf and {second} != null \
                     and {first} in addr2set(heap, head, {level}) and t != u and {} and {}",
                    aim("t", one, first),
                    aim("u", other, second),
                );
                let formula = Formula::parse(&declarations, &text).expect("the text is a formula");
                let left = time.saturating_sub(begun.elapsed());
                match formula.with_invariants().decide_within(names.len() as u32 + 3, left) {
                    Answer::Satisfiable(state) => starts.extend(self.start(&state)),
                    Answer::Undecided(reason) if reason != Reason::Bound => return Err(reason),
                    _ => {}
                }
            }
        }
        Ok(starts)
    }

    /// Hunts from `starts` with the spec and the papers' properties, and then in step with the
    /// program. It returns the report of the first hunt, unless only the second is not clean.
    pub fn hunt_from(&self, starts: &[Start], time: Duration) -> Result<Report, Error> {
        let count = starts.len() as u64;
        let plain = hunt(&self.subject(), starts, count * RUNS_OF_A_HEAP, time)?;
        if plain.verdict() != Verdict::Clean {
            return Ok(plain);
        }
        let followed =
            hunt(&self.followed(|_| true), starts, count * FOLLOWED_RUNS_OF_A_HEAP, time)?;
        Ok(if followed.verdict() == Verdict::Clean { plain } else { followed })
    }
}
