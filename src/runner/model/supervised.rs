//! Searches, shrinks and replays a closure in workers, so that its crash is a failure like any other.

use super::runner::{Case, Runner};
use super::search::{Budget, Searched, UNREPEATABLE, search};
use crate::engine::search::{Found, Tally};
use crate::engine::sim::decide::{
    Cue, Guide, Length, Mirror, Recording, Sampler, Sampling, Source,
};
use crate::engine::sim::machine::Halt;
use crate::engine::sim::subject::{Witness, plainer, weight};
use crate::failure::{Failure, Recipe, Schedule};
use crate::process::{Ending, Supervisor};
use crate::subject::fault::FailureKind;
use crate::util::error::Error;
use crate::util::random::child;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fs::DirEntry;
use std::rc::Rc;
use std::time::{Duration, Instant};

/// For how long a closure may make no step, before it is taken to be blocked beyond the simulator.
const PATIENCE: Duration = Duration::from_secs(5);
const SHRINK_TIME: Duration = Duration::from_secs(4);
/// How many fresh runs look for a failure with fewer decisions.
const RESAMPLES: usize = 500;

pub(super) struct Workers<'a> {
    case: Case<'a>,
    black_box: Rc<Mirror>,
}

/// What became of a worker.
enum Fate<T> {
    Finished(T),
    /// With the number of the run that it was in.
    Crashed(Box<Witness>, u64),
    /// Why its work means nothing.
    Lost(String),
}

impl<'a> Workers<'a> {
    pub(super) fn new(case: Case<'a>) -> Result<Self, Error> {
        Ok(Self { case, black_box: Rc::new(Mirror::new()?) })
    }

    fn run<T: Serialize + DeserializeOwned>(
        &self,
        echo: bool,
        work: impl Fn(&mut Runner<'_>) -> T,
    ) -> Result<(Tally, Fate<T>), Error> {
        let supervisor = Supervisor {
            patience: PATIENCE,
            echo: echo || self.case.settings.log,
            progress: &|_| {},
        };
        let (tally, ending) = supervisor.run(1, |worker| {
            let known = threads();
            let result =
                work(&mut Runner::new(self.case, Some((&worker.statuses()[0], &self.black_box))));
            Ok((crate::seam::is_hooked() || have_run_alone(&known)).then_some(result))
        })?;
        let fate = match ending {
            Ending::Finished(Some(result)) => Fate::Finished(result),
            Ending::Finished(None) => Fate::Lost(
                "the closure started real threads, which the simulator cannot see: use lurcher::thread, or run std's under cargo lurcher".to_owned(),
            ),
            Ending::Aborted(abort) if abort.fault.kind == FailureKind::Crash => {
                let witness = self.case.witness(abort.fault, self.black_box.decisions());
                Fate::Crashed(Box::new(witness), abort.culprit.scenario)
            }
            Ending::Aborted(_) => Fate::Lost(format!(
                "the closure made no step for {} s: it blocks or loops where the simulator cannot see it, as in a lock or an atomic of std's",
                PATIENCE.as_secs()
            )),
        };
        Ok((tally, fate))
    }

    /// Searches until the first failure, and shrinks it.
    pub(super) fn search(&self, budget: Budget) -> Result<Searched, Error> {
        let (mut tally, fate) = self.run(false, |runner| search(runner, budget))?;
        tally.runs += u64::from(matches!(fate, Fate::Crashed(..)));
        let mut searched = match fate {
            Fate::Finished(searched) => searched,
            Fate::Crashed(witness, _) => {
                Searched { found: found(Ok(Some(*witness))), ..Searched::default() }
            }
            Fate::Lost(reason) => Searched { found: found(Err(reason)), ..Searched::default() },
        };
        if let Some(first) = searched.found.failure.take() {
            // Only a new process shows that the failure owes nothing to the runs before it.
            searched.found = found(match self.repeat(&first.recipe, false)? {
                Ok(Some(witness)) => Ok(Some(self.shrink(witness))),
                Ok(None) => Err(format!("{UNREPEATABLE}: {}", first.message())),
                Err(reason) => Err(reason),
            });
        }
        searched.found.tally = tally;
        Ok(searched)
    }

    /// Makes the one run that `recipe` describes. What it prints goes to standard error.
    pub(super) fn replay(&self, recipe: &Recipe) -> Result<Found, Error> {
        Ok(Found {
            tally: Tally { runs: 1, ..Tally::default() },
            ..found(self.repeat(recipe, true)?)
        })
    }

    fn repeat(
        &self,
        recipe: &Recipe,
        echo: bool,
    ) -> Result<Result<Option<Witness>, String>, Error> {
        let Schedule::Decisions(bytes) = &recipe.schedule else {
            return Err(Error::Stored(
                "the failure is not a model's: it holds no decisions".to_owned(),
            ));
        };
        let recording = Recording::from_bytes(bytes).map_err(Error::Stored)?;
        Ok(match self.run(echo, |runner| runner.replay(&recording))?.1 {
            Fate::Finished(result) => result,
            Fate::Crashed(witness, _) => Ok(Some(*witness)),
            Fate::Lost(reason) => Err(reason),
        })
    }

    /// The same kind of failure with the fewest switches and stale reads that can be found in time.
    /// Trouble on the way costs only the shrinking.
    fn shrink(&self, original: Witness) -> Witness {
        let deadline = Instant::now() + SHRINK_TIME;
        let (mut best, mut start) = (original.clone(), 0);
        while Instant::now() < deadline {
            match self.run(false, |runner| simplify(runner, &best, start, deadline)) {
                Ok((_, Fate::Finished(Some(simpler)))) => (best, start) = (simpler, 0),
                Ok((_, Fate::Crashed(crash, _))) if improves(&crash, &best) => {
                    (best, start) = (*crash, 0)
                }
                Ok((_, Fate::Crashed(_, candidate))) => start = candidate as usize + 1,
                _ => break,
            }
        }
        let again = self.repeat(&best.failure.recipe, false).ok().and_then(Result::ok).flatten();
        again.filter(|again| again.failure.kind() == original.failure.kind()).unwrap_or(original)
    }
}

fn found(result: Result<Option<Witness>, String>) -> Found {
    let failure: Option<Failure> =
        result.as_ref().ok().and_then(|witness| Some(witness.as_ref()?.failure.clone()));
    Found { failure, unchecked: result.err(), ..Found::default() }
}

fn improves(candidate: &Witness, best: &Witness) -> bool {
    candidate.failure.kind() == best.failure.kind()
        && weight(&candidate.decisions) < weight(&best.decisions)
}

/// The first failure that improves on `best`, among the candidates from `start` on: plainer lists of
/// its own decisions, and then fresh samples.
fn simplify(
    runner: &mut Runner<'_>,
    best: &Witness,
    start: usize,
    deadline: Instant,
) -> Option<Witness> {
    runner.is_hasty = true;
    let cues: Vec<Cue> = best.decisions.iter().map(Cue::from).collect();
    let mut length = Length::guess(4);
    let plans = plainer(&cues).map(Some).chain(std::iter::repeat_n(None, RESAMPLES));
    plans.enumerate().skip(start).take_while(|_| Instant::now() < deadline).find_map(
        |(candidate, plan)| {
            runner.status.inspect(|status| status.begin(candidate as u64, 0));
            let mut attempt = |source: &mut dyn Source| runner.run(source, None).halt;
            let halt = match plan {
                Some(cues) => attempt(&mut Guide::new(&cues)),
                None => {
                    let mut sampler =
                        Sampler::new(Sampling::Mixed, child(0, candidate as u64), length);
                    let halt = attempt(&mut sampler);
                    length = sampler.length();
                    halt
                }
            };
            let is_alike =
                matches!(halt?, Halt::Failed(fault, _) if fault.kind == best.failure.kind());
            if !is_alike || weight(runner.decisions()) >= weight(&best.decisions) {
                return None;
            }
            runner.confirm().ok()?.filter(|simpler| improves(simpler, best))
        },
    )
}

/// The clocks of this process's threads. A fork leaves one thread, but an emulator adds its own.
fn threads() -> Vec<libc::clockid_t> {
    // Linux makes a thread's clock from its id, as `pthread_getcpuclockid` does.
    let clock = |task: DirEntry| Some(!task.file_name().to_str()?.parse::<i32>().ok()? << 3 | 6);
    let tasks = std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten();
    let clocks: Vec<libc::clockid_t> = tasks.filter_map(clock).collect();
    if clocks.len() > 1 { clocks } else { vec![libc::CLOCK_THREAD_CPUTIME_ID] }
}

/// Whether no threads but those with these `clocks` have run in this process. One that has, even if it
/// has ended, has added to the process's time, which is read first and so is otherwise the smaller.
fn have_run_alone(clocks: &[libc::clockid_t]) -> bool {
    let read = |&clock: &libc::clockid_t| {
        let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: `time` is valid for a write.
        unsafe { libc::clock_gettime(clock, &mut time) };
        Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
    };
    read(&libc::CLOCK_PROCESS_CPUTIME_ID) <= clocks.iter().map(read).sum()
}
