//! What reaches beyond the process: waits that the simulator cannot control, and effects that last.
//!
//! A run that meets such a wait is undecided. One that is not listed here hangs the worker if it waits
//! for another simulated thread, and the supervisor comes to the same verdict.

use super::site_of;
use crate::hooks::processor::Caller;
use crate::hooks::run::Run;
use crate::hooks::sites;
use std::ffi::c_long;

/// Ends the run, unless the thread can safely block, or the caller is a shared library such as the
/// unwinder with its own lock.
pub(super) fn refuse<R>(run: &Run, caller: Caller, function: &str) -> Option<R> {
    let is_executables = sites::get().is_ok_and(|sites| sites.image.code.contains(&caller.address));
    if is_executables && !run.host().may_block() {
        let place = site_of(caller).map_or("in C code".to_owned(), |site| format!("at {site}"));
        let reason =
            format!("the subject may block in {function} {place}, beyond the simulator's control");
        run.host().refuse(reason);
    }
    None
}

/// Takes note of a system call that waits for the world outside, or changes it. The caller makes the call.
pub(super) fn observe(run: &Run, caller: Caller, number: c_long, arguments: [usize; 6]) {
    use libc::*;
    let writes = |flags: usize| flags as c_int & (O_ACCMODE | O_CREAT | O_TRUNC) != O_RDONLY;
    let refuse = |function| _ = refuse::<()>(run, caller, function);
    #[allow(non_upper_case_globals)]
    let effect = match number {
        SYS_select | SYS_pselect6 => return refuse("select"),
        SYS_wait4 | SYS_waitid => return refuse("waitpid"),
        SYS_accept | SYS_accept4 => return refuse("accept"),
        SYS_open if writes(arguments[1]) => "opened a file for writing",
        SYS_openat if writes(arguments[2]) => "opened a file for writing",
        SYS_mkdir | SYS_mkdirat | SYS_rmdir | SYS_unlink | SYS_unlinkat | SYS_rename
        | SYS_renameat | SYS_renameat2 | SYS_link | SYS_linkat | SYS_symlink | SYS_symlinkat
        | SYS_chmod | SYS_fchmodat | SYS_chdir => "changed a file or a folder",
        SYS_socket => "opened a socket",
        SYS_fork => {
            run.descriptors.share_all();
            "started a process"
        }
        _ => return,
    };
    let place = site_of(caller).map_or(String::new(), |site| format!(" at {site}"));
    run.host().note_outside_effect(&format!("{effect}{place}"));
}
