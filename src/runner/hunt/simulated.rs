//! Runs the simulator in supervised workers.

use crate::engine::search::{Found, Search, Source, Tally};
use crate::engine::sim::decide::Mirror;
use crate::engine::sim::subject::{self, Case, Cursor, Options, Runner, Shrinker, Witness};
use crate::failure::{Failure, Recipe};
use crate::oracle::history::History;
use crate::process::{Abort, Ending, Supervisor, ThreadStatus};
use crate::scenario::engine::Engine;
use crate::subject::Subject;
use crate::subject::fault::FailureKind;
use crate::subject::script::Script;
use crate::util::error::Error;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::rc::Rc;
use std::time::Instant;

/// Workers, one after another, with the black box that each leaves its decisions in.
struct Workers<'a> {
    supervisor: Supervisor<'a>,
    black_box: Rc<Mirror>,
}

impl<'a> Workers<'a> {
    fn new(supervisor: Supervisor<'a>) -> Result<Self, Error> {
        Ok(Self { supervisor, black_box: Rc::new(Mirror::new()?) })
    }

    fn run<T: Serialize + DeserializeOwned>(
        &self,
        work: impl Fn(&mut Runner<'_>) -> Result<T, Error>,
    ) -> Result<(Tally, Ending<T>), Error> {
        self.supervisor
            .run(1, |worker| work(&mut Runner::supervised(&worker.statuses()[0], &self.black_box)))
    }

    /// The failure of a run of `script` that ended its worker, or why it is none.
    ///
    /// The simulator finds the deadlocks and livelocks of what it controls by itself. A worker that
    /// hangs has met something else, perhaps a sound lock whose holder was switched out.
    fn salvage(
        &self,
        abort: Abort,
        script: &Script<'_>,
        engine: Engine,
        seed: u64,
    ) -> Result<Witness, String> {
        if matches!(abort.fault.kind, FailureKind::Deadlock | FailureKind::Livelock) {
            return Err(format!(
                "the subject blocked or looped where the simulator cannot see it, as in a lock or an atomic of std's: {}",
                abort.fault.message
            ));
        }
        let case = Case::numbered(script, engine, abort.culprit.run);
        Ok(case.witness(seed, self.black_box.decisions(), abort.fault, &History::default()))
    }

    /// Makes the one run that `recipe` describes.
    fn replay(
        &self,
        subject: &Subject,
        recipe: &Recipe,
        seed: u64,
    ) -> Result<(Tally, Result<Option<Witness>, String>), Error> {
        let script = Script::new(subject, recipe.scenario.clone())?;
        let (case, recording) = Case::of(&script, recipe)?;
        let (tally, ending) = self.run(|runner| {
            runner.status().inspect(|status| status.begin(0, case.number()));
            let (outcome, witness) = runner.replay(&case, &mut script.referee(), &recording, seed);
            runner.status().inspect(|status| status.count(runner.operations(), &outcome.judgement));
            Ok(outcome.unsupported.map_or(Ok(witness), Err))
        })?;
        Ok(match ending {
            Ending::Finished(result) => (tally, result),
            Ending::Aborted(abort) => {
                let salvaged = self.salvage(abort, &script, recipe.engine, seed);
                (unfinished(&salvaged), salvaged.map(Some))
            }
        })
    }
}

/// The tally of a run that ended its worker.
fn unfinished(salvaged: &Result<Witness, String>) -> Tally {
    let failed = salvaged.is_ok().into();
    Tally { runs: 1, failed, undecided: 1 - failed, ..Tally::default() }
}

fn found(tally: Tally, result: Result<Option<Witness>, String>) -> Found {
    match result {
        Ok(witness) => {
            Found { tally, failure: witness.map(|witness| witness.failure), ..Found::default() }
        }
        Err(reason) => Found { tally, unchecked: Some(reason), ..Found::default() },
    }
}

/// Searches until the first failure.
pub(super) fn search(
    search: &Search<'_>,
    engine: Engine,
    options: Options,
    supervisor: Supervisor<'_>,
) -> Result<Found, Error> {
    search.most_threads()?;
    let workers = Workers::new(supervisor)?;
    Ok(match workers.run(|runner| subject::search(search, engine, options, runner))? {
        (tally, Ending::Finished(found)) => Found { tally, ..found },
        (tally, Ending::Aborted(abort)) => {
            let script = search.script(abort.culprit.scenario)?;
            let salvaged = workers.salvage(abort, &script, engine, search.seed);
            found(tally + unfinished(&salvaged), salvaged.map(Some))
        }
    })
}

/// Searches until the first failure, with no worker.
pub(super) fn search_here(
    search: &Search<'_>,
    engine: Engine,
    options: Options,
) -> Result<Found, Error> {
    search.most_threads()?;
    let status = ThreadStatus::default();
    let found = subject::search(search, engine, options, &mut Runner::counting(&status))?;
    Ok(Found { tally: status.tally(), ..found })
}

/// The simplest failure that can be reached from `failure` by `deadline`. Each step has a worker of
/// its own, so a candidate that crashes loses nothing, and a crash can itself be shrunk.
pub(super) fn shrink(
    subject: &Subject,
    failure: Failure,
    deadline: Instant,
    supervisor: Supervisor<'_>,
) -> Result<Failure, Error> {
    let (workers, engine, seed) =
        (Workers::new(supervisor)?, failure.engine(), failure.seed().unwrap_or(0));
    let replayed = workers.replay(subject, &failure.recipe, seed)?.1;
    let Some(mut witness) =
        replayed.ok().flatten().filter(|again| again.failure.kind() == failure.kind())
    else {
        return Ok(failure);
    };
    let mut cursor = Cursor::default();
    while Instant::now() < deadline {
        let shrinker = Shrinker { subject, witness: &witness, deadline };
        let (simpler, at) = match workers.run(|runner| shrinker.step(runner, cursor))?.1 {
            Ending::Finished(None) => break,
            Ending::Finished(Some((simpler, at))) => (Some(simpler), at),
            Ending::Aborted(abort) => {
                let at = Cursor::numbered(abort.culprit.scenario);
                let Some(scenario) = shrinker.scenario_at(at) else { break };
                let salvaged =
                    workers.salvage(abort, &Script::new(subject, scenario)?, engine, seed).ok();
                (
                    salvaged.filter(|crash| {
                        shrinker.accepts(at, crash.failure.kind(), &crash.decisions)
                    }),
                    at,
                )
            }
        };
        cursor = if simpler.is_some() { at.after_success() } else { at.next() };
        witness = simpler.unwrap_or(witness);
    }
    Ok(witness.failure)
}

/// A shrunk simulator failure of the scenario that failed on hardware, if one is found by `deadline`.
/// The strongest model that shows it is used, because its interleaving is the easiest to follow.
pub(super) fn adopt(
    subject: &Subject,
    failure: &Failure,
    deadline: Instant,
    supervisor: Supervisor<'_>,
) -> Option<Failure> {
    const RUNS: [u64; 2] = [2_000, 60_000];
    let engines = [Engine::Sc, Engine::Tso, Engine::C11]
        .into_iter()
        .filter(|&engine| subject.runs_on(engine));
    let (source, seed) =
        (Source::Given(std::slice::from_ref(failure.scenario())), failure.seed().unwrap_or(0));
    for (runs, engine) in
        RUNS.into_iter().flat_map(|runs| engines.clone().map(move |engine| (runs, engine)))
    {
        let attempt = Search { subject, seed, source, deadline: Some(deadline), runs: Some(runs) };
        let found = search(&attempt, engine, Options::default(), supervisor).ok()?;
        if let Some(exact) = found.failure {
            return Some(shrink(subject, exact.clone(), deadline, supervisor).unwrap_or(exact));
        }
        if attempt.out_of_time() {
            break;
        }
    }
    None
}

/// Makes the one run that `recipe` describes.
pub(super) fn replay(
    subject: &Subject,
    recipe: &Recipe,
    supervisor: Supervisor<'_>,
) -> Result<Found, Error> {
    let (tally, result) = Workers::new(supervisor)?.replay(subject, recipe, 0)?;
    Ok(found(tally, result))
}
