//! Divides the cores that this process may use into groups, and pins threads to them.

use core_affinity::CoreId;
use std::io;

/// The cores of the calling thread's affinity mask, which respects `taskset` and cpusets.
pub(super) fn allowed() -> io::Result<Vec<CoreId>> {
    let cores = core_affinity::get_core_ids().filter(|cores| !cores.is_empty());
    cores.ok_or_else(|| io::Error::other("cannot learn which cores this process may use"))
}

/// Divides `cores` into groups of about equal size for scenarios of up to `threads` threads. No group
/// is larger than that, and none has a single core unless there is only one or `threads` is 1.
pub(super) fn groups(cores: &[CoreId], threads: usize) -> Vec<&[CoreId]> {
    let count = cores.len().div_ceil(threads).min(cores.len() / threads.min(2)).max(1);
    let bound = |group: usize| group * cores.len() / count;
    (0..count)
        .map(|group| &cores[bound(group)..bound(group + 1).min(bound(group) + threads)])
        .collect()
}

/// Pins the calling thread.
pub(super) fn pin(core: CoreId) -> io::Result<()> {
    match core_affinity::set_for_current(core) {
        true => Ok(()),
        false => Err(io::Error::other(format!("cannot pin a thread to core {}", core.id))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sizes(cores: usize, threads: usize) -> Vec<usize> {
        let cores: Vec<_> = (0..cores).map(|id| CoreId { id: 3 * id + 1 }).collect();
        let groups = groups(&cores, threads);
        let used = groups.concat();
        assert!(used.is_sorted_by(|a, b| a.id < b.id), "groups share a core: {groups:?}");
        groups.iter().map(|group| group.len()).collect()
    }

    #[test]
    fn a_large_machine_is_cut_into_groups_that_use_every_core() {
        assert_eq!(sizes(64, 4), [4; 16]);
        assert_eq!(sizes(6, 4), [3, 3]);
        assert_eq!(sizes(5, 4), [2, 3]);
        assert_eq!(sizes(3, 1), [1, 1, 1]);
        for cores in 1..200 {
            for threads in 3..10 {
                assert_eq!(sizes(cores, threads).iter().sum::<usize>(), cores);
            }
        }
    }

    #[test]
    fn no_group_is_left_with_one_core_when_two_can_be_had() {
        assert_eq!(sizes(5, 2), [2, 2]);
        assert_eq!(sizes(2, 16), [2]);
        assert_eq!(sizes(1, 4), [1]);
    }
}
