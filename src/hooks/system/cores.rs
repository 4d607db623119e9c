//! The number of cores, which is the same in the simulator on every machine. On hardware the engine's
//! threads are pinned, and a subject is told of the cores that the process had before that.

use crate::hooks::run;
use crate::seam::{self, SIMULATED_CORES};
use libc::{cpu_set_t, pid_t};
use std::ffi::{CStr, c_int, c_long};

#[unsafe(no_mangle)]
#[inline(never)]
unsafe extern "C" fn sched_getaffinity(thread: pid_t, size: usize, cores: *mut cpu_set_t) -> c_int {
    // A worker's parent is not pinned.
    let parent = || std::os::unix::process::parent_id() as pid_t;
    let thread = if thread == 0 && seam::in_subject() { parent() } else { thread };
    // SAFETY: the caller's promises are passed on, and a success has filled the set.
    unsafe {
        let result = original!(sched_getaffinity: fn(pid_t, usize, *mut cpu_set_t) -> c_int)(
            thread, size, cores,
        );
        if result == 0 && run::of_subject().is_some() {
            cores.cast::<u8>().write_bytes(0, size);
            cores.cast::<u8>().write((1 << SIMULATED_CORES.get()) - 1);
        }
        result
    }
}

replace! {
    fn sysconf(name: c_int) -> c_long = |_, _| {
        matches!(name, libc::_SC_NPROCESSORS_ONLN | libc::_SC_NPROCESSORS_CONF).then_some(SIMULATED_CORES.get() as c_long)
    };

    fn sched_getcpu() -> c_int = |run, _| Some((run.host().thread() % SIMULATED_CORES) as c_int);
}

/// Whether a run must not find the file at `path`. `std` and num_cpus would lower their count to the quota
/// of the control group that it names.
pub(super) fn hides(path: &CStr) -> bool {
    path == c"/proc/self/cgroup"
}
