//! Hunts of one subject under other placements, and the failures, or witnesses, that they have found.

use super::barrier::{Layout, Placement};
use super::hunts::Hunts;
use crate::engine::sim::program;
use crate::explore::Driver;
use crate::failure::Failure;
use crate::process::Supervisor;
use crate::runner::hunt::Hunt;
use crate::scenario::Engine;
use crate::subject::Subject;
use crate::util::Result;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// How many runs each witness's scenario gets when it is searched again, and all of them together.
const RUNS_PER_REVISIT: u64 = 320;
const MOST_REVISITS: u64 = 8_000;

/// Says whether the decisions of the witness with this index still lead to a failure under a placement.
pub(super) type Fails<'a> = dyn FnMut(&Placement, usize) -> bool + 'a;

pub(super) struct Tester<'a> {
    pub subject: &'a Subject,
    pub engine: Engine,
    pub layout: &'a Layout,
    pub hunts: &'a Hunts<'a>,
    /// Shrunk failures, under whatever placements.
    pub witnesses: Vec<Failure>,
}

impl Tester<'_> {
    pub(super) fn subject(&self, placement: &Placement) -> Subject {
        self.subject.on_trial(self.layout.tweaks(placement))
    }

    /// A hunt with new scenarios.
    pub(super) fn hunt(&self, placement: &Placement) -> Hunt {
        self.hunts.of(&self.subject(placement), self.engine)
    }

    /// Shrinks and keeps a failure that a hunt under `placement` has found.
    pub(super) fn adopt(&mut self, placement: &Placement, found: Failure) -> Result<Failure> {
        let shrunk = self.hunts.rerun(&self.subject(placement), &found)?.unwrap_or(found);
        self.witnesses.push(shrunk.clone());
        Ok(shrunk)
    }

    /// Does `work` in a worker, perhaps more than once. It must ask the same each time.
    pub(super) fn replaying<T>(&self, work: impl Fn(&mut Fails<'_>) -> T) -> Result<T>
    where
        T: Serialize + DeserializeOwned,
    {
        Driver::new(Supervisor::DEFAULT)?.replay_many(&|fails| {
            work(&mut |placement, witness| {
                fails(&mut *program::of(&self.subject(placement)), &self.witnesses[witness].recipe)
            })
        })
    }

    /// The shortest witness whose run fails under `placement` too, shrunk for that.
    pub(super) fn replay(&self, placement: &Placement) -> Result<Option<Failure>> {
        if self.witnesses.is_empty() {
            return Ok(None);
        }
        let subject = self.subject(placement);
        let is_own = |witness: &&Failure| witness.recipe.tweaks == subject.trial_tweaks();
        let all = || 0..self.witnesses.len();
        let failing =
            self.replaying(|fails| Vec::from_iter(all().filter(|&at| fails(placement, at))))?;
        let mut failing: Vec<&Failure> =
            failing.iter().map(|&index| &self.witnesses[index]).collect();
        failing.extend(self.witnesses.iter().filter(is_own));
        failing.sort_by_key(|witness| witness.operations());
        let mut reruns = failing.into_iter().map(|witness| self.hunts.rerun(&subject, witness));
        reruns.find_map(Result::transpose).transpose()
    }

    /// Searches the scenarios of the witnesses from the `first` on, newest first, under `placement`.
    pub(super) fn revisit(
        &mut self,
        placement: &Placement,
        first: usize,
    ) -> Result<Option<Failure>> {
        let mut scenarios = Vec::new();
        for scenario in self.witnesses[first..].iter().rev().map(Failure::scenario) {
            if !scenarios.contains(&scenario) {
                scenarios.push(scenario);
            }
        }
        scenarios.truncate((MOST_REVISITS / RUNS_PER_REVISIT) as usize);
        let hunt = self.hunt(placement);
        let mut hunts = Vec::new();
        for some in scenarios.chunks(4) {
            let hunt = some.iter().copied().cloned().fold(hunt.clone(), Hunt::scenario);
            hunts.push((hunt, RUNS_PER_REVISIT * some.len() as u64));
        }
        let found = self.hunts.run_all(&hunts, false)?.into_iter().find_map(|one| one.failure);
        found.map(|found| self.adopt(placement, found)).transpose()
    }

    /// Tries the witnesses from the `first` on under `placement`: their runs, then their scenarios.
    pub(super) fn reuse(&mut self, placement: &Placement, first: usize) -> Result<Option<Failure>> {
        if first == self.witnesses.len() {
            return Ok(None);
        }
        self.replay(placement)?
            .map_or_else(|| self.revisit(placement, first), |found| Ok(Some(found)))
    }

    /// Hunts under `placement` with new scenarios. Returns how many runs that took, too.
    pub(super) fn search(
        &mut self,
        placement: &Placement,
        runs: u64,
    ) -> Result<(Option<Failure>, u64)> {
        let searched = self.hunts.run(self.hunt(placement), runs)?;
        let failure = searched.failure.map(|found| self.adopt(placement, found)).transpose()?;
        Ok((failure, searched.runs))
    }
}
