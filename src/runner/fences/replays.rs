//! Replays witnesses under other placements, thousands in one worker.

use super::barrier::Placement;
use super::lab::Lab;
use crate::engine::sim::decide::Mirror;
use crate::engine::sim::subject::{Case, Runner};
use crate::process::{Ending, Supervisor};
use crate::subject::fault::{FailureKind, Judgement};
use crate::subject::script::Script;
use crate::util::error::Error;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(2);
/// After so many steps with no progress a replay counts as a livelock. Whatever is reported is
/// confirmed under the usual limit.
const STALL_LIMIT: u32 = 20_000;

/// A worker's means of replaying.
pub(super) struct Replays<'a, 'r> {
    lab: &'a Lab<'a>,
    runner: Runner<'r>,
    made: u64,
    /// The replays that ended an earlier worker, by number, and whether they count as failures.
    wrecks: &'a BTreeMap<u64, bool>,
}

/// Does `work` in a worker. If a replay ends the worker, `work` starts again in another, where that
/// replay is answered without being made. So `work` must ask the same each time.
pub(super) fn with<T: Serialize + DeserializeOwned>(
    lab: &Lab<'_>,
    work: impl Fn(&mut Replays<'_, '_>) -> T,
) -> Result<T, Error> {
    let supervisor = Supervisor { patience: PATIENCE, echo: false, progress: &|_| {} };
    let (black_box, mut wrecks) = (Rc::new(Mirror::new()?), BTreeMap::new());
    loop {
        let (_, ending) = supervisor.run(1, |worker| {
            let mut runner = Runner::supervised(&worker.statuses()[0], &black_box);
            runner.hasty_stall_limit = Some(STALL_LIMIT);
            Ok(work(&mut Replays { lab, runner, made: 0, wrecks: &wrecks }))
        })?;
        let abort = match ending {
            Ending::Finished(result) => return Ok(result),
            Ending::Aborted(abort) => abort,
        };
        let has_crashed = abort.fault.kind == FailureKind::Crash;
        if wrecks.insert(abort.culprit.scenario, has_crashed).is_some() {
            return Err(std::io::Error::other(abort.fault.message).into());
        }
    }
}

impl Replays<'_, '_> {
    /// Whether the decisions of the lab's `witness`th witness still lead to a failure under `placement`.
    pub(super) fn fails(&mut self, placement: &Placement, witness: usize) -> bool {
        self.made += 1;
        if let Some(&has_crashed) = self.wrecks.get(&self.made) {
            return has_crashed;
        }
        let (subject, recipe) = (self.lab.subject(placement), &self.lab.witnesses[witness].recipe);
        let Ok(script) = Script::new(&subject, recipe.scenario.clone()) else { return false };
        let Ok((case, recording)) = Case::of(&script, recipe) else { return false };
        let (runner, referee) = (&mut self.runner, &mut script.referee());
        runner.status().inspect(|status| status.begin(self.made, case.number()));
        let judgement = runner.run(&case, referee, &mut recording.replay()).judgement;
        runner.status().inspect(|status| status.count(runner.operations(), &judgement));
        matches!(judgement, Judgement::Failed(_))
            && (runner.has_allocator || runner.confirm(&case, referee, 0).is_some())
    }

    /// The witnesses that fail under `placement`.
    pub(super) fn failing(&mut self, placement: &Placement) -> Vec<usize> {
        (0..self.lab.witnesses.len()).filter(|&witness| self.fails(placement, witness)).collect()
    }
}
