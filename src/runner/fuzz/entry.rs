//! What [`fuzz_target!`](crate::fuzz_target) expands to call. It is no part of the API.

use super::coverage::Marker;
use super::guard::{Guard, tell};
use super::input::Input;
use super::target::{HARDWARE_RUNS, HARDWARE_TIME, Kind, Target, chosen_subject, delays};
use super::token::HEADER;
use super::{mutate::Fallback, sequential};
use crate::engine::hw::{Job, Plans, Resident};
use crate::engine::search::{Found, Search, Source};
use crate::engine::sim::machine::Step;
use crate::engine::sim::program::{self, Program};
use crate::explore::{Runner, unrepeated};
use crate::failure::{Failure, Schedule};
use crate::oracle::history::History;
use crate::process::{Tally, exit};
use crate::subject::payload::PayloadLog;
use crate::subject::script::Script;
use crate::subject::{Action, Judgement, Subject};
use crate::util::{Plain, Result};
use std::cell::RefCell;
use std::fmt;
use std::mem::ManuallyDrop;
use std::sync::OnceLock;
use std::time::Instant;

/// Exit codes, as the command line has them.
const BAD_INPUT: i32 = 2;
pub(super) const UNDECIDED: i32 = 3;
/// After so many operations with no access, the subject is taken to be beyond the simulator's sight.
const MOST_UNSEEN: u64 = 200;

static TARGET: OnceLock<Target> = OnceLock::new();

thread_local! {
    /// It is never dropped, since libFuzzer may end the process in the middle of a run.
    static SESSION: RefCell<Option<ManuallyDrop<Session>>> = const { RefCell::new(None) };
}

fn target() -> &'static Target {
    TARGET.get().expect("libFuzzer starts a target before it uses it")
}

fn refuse(problem: impl fmt::Display, code: i32) -> ! {
    tell(format_args!("error: {}", Plain(&problem.to_string())));
    exit(code)
}

/// Sets the target up, before libFuzzer reads its flags.
pub fn start(target: Target) {
    let target =
        TARGET.get_or_init(|| chosen_subject().iter().fold(target, |all, one| all.select(one)));
    let session = Session::new(target).unwrap_or_else(|error| refuse(error, BAD_INPUT));
    SESSION.set(Some(ManuallyDrop::new(session)));
}

/// Runs one input, and aborts if it fails.
pub fn execute(bytes: &[u8]) {
    SESSION.with_borrow_mut(|session| {
        session.as_mut().expect("libFuzzer runs inputs on the thread that starts it").execute(bytes)
    });
}

/// Shows the run that an input asks for.
pub fn describe(bytes: &[u8], f: &mut fmt::Formatter<'_>) -> fmt::Result {
    write!(f, "{}", target().decode(bytes))
}

/// Mutates an input, now and then with libFuzzer's `own` mutator.
pub fn mutate(data: &mut [u8], size: usize, most: usize, seed: u32, own: Fallback) -> usize {
    super::mutate::mutate(data, size, most.min(HEADER + target().kind.most_tokens()), seed, own)
}

/// What lasts from one input to the next.
struct Session {
    guard: Guard,
    runner: Runner<'static>,
    /// The programs of the subjects that inputs have chosen so far.
    programs: Vec<(&'static Subject, Box<dyn Program>)>,
    /// How many operations the simulator has run, as long as it has seen no access.
    unseen: Option<u64>,
    resident: Resident,
    payloads: PayloadLog,
    history: History<Action>,
}

impl Session {
    fn new(target: &Target) -> Result<Self> {
        target.validate()?;
        let marker = Marker::from_environment()?;
        let guard = Guard::fork(target)?;
        let mut runner = Runner::new(Box::leak(Box::default()));
        if let Some(marker) = marker {
            runner.observer = Some(Box::new(move |step: &Step| marker.note(step)));
        }
        Ok(Self {
            guard,
            runner,
            programs: Vec::new(),
            unseen: Some(0),
            resident: Resident::new()?,
            payloads: PayloadLog::default(),
            history: History::default(),
        })
    }

    fn execute(&mut self, bytes: &[u8]) {
        let input = target().decode(bytes);
        self.guard.begin(bytes);
        let found = match target().kind {
            Kind::Simulated | Kind::Weak => self.simulate(input),
            Kind::Hardware => self.run_on_hardware(input, bytes),
            Kind::Sequential => self.run_sequentially(input),
        };
        if let Ok(Found { failure: Some(failure), .. }) = &found {
            self.guard.fail(failure);
        }
        self.guard.end(found.as_ref().map_or(Tally::default(), |found| found.tally));
        match found {
            // To go on would look like a clean result.
            Ok(Found { unchecked: Some(reason), .. }) => refuse(reason, UNDECIDED),
            Ok(_) => {}
            Err(error) => refuse(error, BAD_INPUT),
        }
    }

    fn simulate(&mut self, input: Input<'static>) -> Result<Found> {
        let subject = input.subject;
        let case = input.case();
        let known = self.programs.iter().position(|(known, _)| std::ptr::eq(*known, subject));
        let index = known.unwrap_or(self.programs.len());
        self.programs.extend(known.is_none().then(|| (subject, program::of(subject))));
        let program = &mut *self.programs[index].1;
        let outcome = input.follow(|scenario, source| {
            program.load(scenario).map(|_| self.runner.run(program, case, source))
        })?;
        let mut found = one_run(outcome.operations, &outcome.judgement);
        let unseen = self.unseen.filter(|_| !outcome.usage.is_visible);
        // A model has no operations, so each of its runs counts as one.
        let operations = found.tally.operations.max(subject.as_model().is_some().into());
        self.unseen = unseen.map(|before| before + operations);
        found.unchecked = outcome.unsupported;
        if let Judgement::Failed(fault) = outcome.judgement {
            found.failure = self.runner.confirm(program, case).map(|witness| witness.failure);
            found.unchecked = Some(unrepeated::explain(&fault.message));
        } else if self.unseen > Some(MOST_UNSEEN) {
            found.unchecked = Some(format!(
                "the simulator saw no access by {}: it does not use lurcher::sync; try Target::hardware",
                subject.name()
            ));
        }
        Ok(found)
    }

    fn run_on_hardware(&mut self, input: Input<'_>, bytes: &[u8]) -> Result<Found> {
        let plan = delays(bytes);
        let search = Search {
            subject: input.subject,
            seed: plan.0,
            source: Source::Given(std::slice::from_ref(&input.scenario)),
            deadline: Some(Instant::now() + HARDWARE_TIME),
            runs: Some(HARDWARE_RUNS),
        };
        self.resident.run(&Job { search, plans: Plans::Near(input.mode, plan), checked: true })
    }

    fn run_sequentially(&mut self, input: Input<'_>) -> Result<Found> {
        let script = Script::new(input.subject, input.scenario)?;
        let judgement = sequential::run(&script, &mut self.payloads, &mut self.history);
        let mut found = one_run(self.history.entries.len(), &judgement);
        if let Judgement::Failed(fault) = judgement {
            let how = (input.engine, input.mode);
            found.failure =
                Some(Failure::new(&script, how, 0, Schedule::Delays(0), fault, &self.history));
        }
        Ok(found)
    }
}

fn one_run(operations: usize, judgement: &Judgement) -> Found {
    let undecided = (*judgement == Judgement::Undecided).into();
    let tally = Tally { runs: 1, operations: operations as u64, undecided, ..Tally::default() };
    Found { tally, ..Found::default() }
}
