//! A few litmus tests on hardware, to learn which reorderings a machine really shows.

use serde::{Deserialize, Serialize};

/// How often one litmus test showed the outcome that sequential consistency forbids.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Probe {
    pub name: String,
    pub runs: u64,
    pub seen: u64,
}

pub(super) fn measure(_cores: usize) -> Vec<Probe> {
    Vec::new()
}

/// Adds a further calibration of the same machine to `probes`.
pub(super) fn unite(probes: &mut Vec<Probe>, more: &[Probe]) {
    for other in more {
        match probes.iter_mut().find(|probe| probe.name == other.name) {
            Some(probe) => {
                probe.runs = probe.runs.saturating_add(other.runs);
                probe.seen = probe.seen.saturating_add(other.seen);
            }
            None => probes.push(other.clone()),
        }
    }
}

pub(super) fn describe(probes: &[Probe]) -> String {
    if probes.is_empty() {
        return "reorderings: not measured".to_owned();
    }
    let describe = |probe: &Probe| format!("{} {} of {}", probe.name, probe.seen, probe.runs);
    format!("reorderings: {}", probes.iter().map(describe).collect::<Vec<_>>().join(", "))
}
