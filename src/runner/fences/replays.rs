//! Replays the witnesses under other placements.

use super::barrier::Placement;
use super::tester::Tester;
use crate::engine::sim::program;
use crate::explore::Driver;
use crate::explore::replay::Fails;
use crate::process::Supervisor;
use crate::util::Result;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(super) struct Replays<'a, 'r> {
    tester: &'a Tester<'a>,
    fails: &'a mut Fails<'r>,
}

/// Does `work` in a worker, perhaps more than once. It must ask the same each time.
pub(super) fn with<T: Serialize + DeserializeOwned>(
    tester: &Tester<'_>,
    work: impl Fn(&mut Replays<'_, '_>) -> T,
) -> Result<T> {
    Driver::new(Supervisor::DEFAULT)?.replay_many(&|fails| work(&mut Replays { tester, fails }))
}

impl Replays<'_, '_> {
    /// Whether the decisions of the `witness`th witness still lead to a failure under `placement`.
    pub(super) fn fails(&mut self, placement: &Placement, witness: usize) -> bool {
        let subject = self.tester.subject(placement);
        (self.fails)(&mut *program::of(&subject), &self.tester.witnesses[witness].recipe)
    }

    /// The witnesses that fail under `placement`.
    pub(super) fn failing(&mut self, placement: &Placement) -> Vec<usize> {
        (0..self.tester.witnesses.len()).filter(|&witness| self.fails(placement, witness)).collect()
    }
}
