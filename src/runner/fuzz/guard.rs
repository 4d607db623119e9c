//! The process that outlives libFuzzer's, and reports on the input that ended it.
//!
//! libFuzzer runs in a child. However an input ends that, by a failure, a signal or a sanitizer's
//! report, the parent still has a sound heap with which to shrink the failure and save it.

use super::origin::Origin;
use super::target::{Target, setting};
use super::token::{self, HEADER, MOST_TOKENS};
use crate::engine::search::Tally;
use crate::failure::Failure;
use crate::runner::hunt::Replay;
use crate::util::error::Error;
use crate::util::text::Plain;
use memmap2::MmapMut;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufReader, Seek, Write};
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::ExitStatus;
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::Relaxed};

/// The environment variable that names the folder for failure files, and the folder if it does not.
const OUT_VARIABLE: &str = "LURCHER_OUT";
const FAILURES_FOLDER: &str = "lurcher-failures";
/// The environment variable that has failures reported as they were found.
const NO_SHRINK_VARIABLE: &str = "LURCHER_NO_SHRINK";
/// The exit codes with which libFuzzer reports a want of memory, and being told to stop.
const OUT_OF_MEMORY: i32 = 71;
const INTERRUPTED: i32 = 72;
/// The signals that tell libFuzzer to stop.
const STOP_SIGNALS: [libc::c_int; 4] = [libc::SIGINT, libc::SIGTERM, libc::SIGUSR1, libc::SIGUSR2];

static CHILD: AtomicI32 = AtomicI32::new(0);
static WAS_STOPPED: AtomicBool = AtomicBool::new(false);

/// What the child shows its parent. All zeros are a valid one.
#[repr(C)]
struct Slate {
    tally: Tally,
    /// 1 more than the length of the input that is running, or 0 between inputs.
    running: usize,
    input: [u8; HEADER + MOST_TOKENS],
}

/// The child's means of telling its parent how far it got.
pub(super) struct Guard {
    slate: MmapMut,
    failure: File,
}

/// Prints a line on standard error, whose reader may have gone.
pub(super) fn tell(line: impl Display) {
    let _ = writeln!(io::stderr().lock(), "{line}");
}

/// Ends the process with none of the checks that libFuzzer and the sanitizers make at exit.
pub(super) fn quit(code: i32) -> ! {
    // SAFETY: `_exit` can be called at any time.
    unsafe { libc::_exit(code) }
}

impl Guard {
    /// Forks, and returns in the child alone. Call it before the process has other threads.
    pub(super) fn post(target: &Target) -> Result<Self, Error> {
        let backing = crate::process::memory_file()?;
        backing.set_len(size_of::<Slate>() as u64)?;
        // SAFETY: the file has no name, and the parent reads it only once the child has ended.
        let slate = unsafe { MmapMut::map_mut(&backing) }?;
        let mut guard = Self { slate, failure: crate::process::memory_file()? };
        let parent = std::process::id() as libc::pid_t;
        // SAFETY: there is no other thread whose locks the child could inherit.
        match unsafe { libc::fork() } {
            -1 => Err(io::Error::last_os_error().into()),
            0 => {
                // SAFETY: these calls take no pointers, and change only this process's settings.
                let is_orphan = unsafe {
                    libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
                    libc::getppid() != parent
                };
                if is_orphan { quit(0) } else { Ok(guard) }
            }
            child => {
                let status = outlive(child)?;
                quit(guard.conclude(target, status))
            }
        }
    }

    fn slate(&mut self) -> &mut Slate {
        // SAFETY: the mapping is page-aligned and of this size, and a slate is integers alone.
        unsafe { &mut *self.slate.as_mut_ptr().cast() }
    }

    pub(super) fn begin(&mut self, input: &[u8]) {
        let (slate, input) = (self.slate(), token::significant(input));
        slate.input[..input.len()].copy_from_slice(input);
        slate.running = input.len() + 1;
    }

    pub(super) fn end(&mut self, tally: Tally) {
        let slate = self.slate();
        (slate.tally, slate.running) = (slate.tally + tally, 0);
    }

    /// Hands the running input's failure to the parent, and has libFuzzer save that input.
    pub(super) fn fail(&self, failure: &Failure) -> ! {
        // Without it the parent runs the input again.
        let _ = serde_json::to_vec(failure).map(|text| (&self.failure).write_all(&text));
        tell(format_args!("lurcher: {} failed: {}", Plain(failure.subject()), failure.kind()));
        std::process::abort()
    }

    /// Says what the child did, and returns the exit code.
    fn conclude(&mut self, target: &Target, status: ExitStatus) -> i32 {
        let slate = self.slate();
        let Tally { runs, operations, undecided, .. } = slate.tally;
        let last = slate.running.checked_sub(1).and_then(|length| slate.input.get(..length));
        let last = last.map(<[u8]>::to_vec);
        let was_stopped =
            matches!(status.code(), Some(0 | INTERRUPTED)) || WAS_STOPPED.load(Relaxed);
        if let Some(input) = last.filter(|_| !was_stopped) {
            let is_starved =
                status.code() == Some(OUT_OF_MEMORY) || status.signal() == Some(libc::SIGKILL);
            // `cargo fuzz tmin` tries each smaller input that it finds in a process of its own.
            let is_brief = is_starved || flag("minimize_crash_internal_step").is_some();
            let noted = leave_note(target, &input);
            let reported = if is_brief { Ok(()) } else { self.report(target, &input) };
            for error in [noted, reported].into_iter().filter_map(Result::err) {
                tell(format_args!("error: {}", Plain(&error.to_string())));
            }
        } else if runs > 0 {
            tell(format_args!(
                "lurcher: {runs} runs, {operations} operations, {undecided} undecided"
            ));
        }
        match (status.code(), status.signal()) {
            (Some(0), _) if runs > 0 && undecided == runs => super::entry::UNDECIDED,
            (code, signal) => code.unwrap_or(128 + signal.unwrap_or(0)),
        }
    }

    fn report(&mut self, target: &Target, input: &[u8]) -> Result<(), Error> {
        let subject = target.decode(input).subject;
        self.failure.rewind()?;
        let failure = match serde_json::from_reader(BufReader::new(&self.failure)) {
            Ok(failure) => failure,
            Err(_) => {
                let report = Replay::new(target.recipe(input)?.1).run(subject)?.report;
                let Some(failure) = report.failure() else {
                    tell("\nlurcher: the input did not fail when it was run again");
                    report.notes().iter().for_each(|note| tell(Plain(note)));
                    return Ok(());
                };
                failure.clone()
            }
        };
        let failure = match setting(NO_SHRINK_VARIABLE) {
            Some(_) => Failure { seed: None, ..failure },
            None => Target::shrink(subject, failure),
        };
        tell(format_args!("\n{failure}"));
        match failure.save(setting(OUT_VARIABLE).unwrap_or(FAILURES_FOLDER.into())) {
            Ok(path) => tell(format_args!("    lurcher replay {}", path.display())),
            Err(error) => {
                tell(format_args!("    lurcher replay {}", failure.token()));
                return Err(error);
            }
        }
        Ok(())
    }
}

/// Waits for `child` to end, passing on the signals that are meant for it.
fn outlive(child: libc::pid_t) -> io::Result<ExitStatus> {
    extern "C" fn pass_on(signal: libc::c_int) {
        WAS_STOPPED.store(true, Relaxed);
        // SAFETY: `kill` is async-signal-safe, and the child's id is set before this handler is.
        unsafe { libc::kill(CHILD.load(Relaxed), signal) };
    }
    let handle_with = |handler: libc::sighandler_t| {
        for signal in STOP_SIGNALS {
            // SAFETY: the handler is the default one, or async-signal-safe.
            unsafe { libc::signal(signal, handler) };
        }
    };
    CHILD.store(child, Relaxed);
    handle_with(pass_on as extern "C" fn(libc::c_int) as usize);
    let mut status = 0;
    // SAFETY: the process is our child, and `status` is valid for a write. `signal` has interrupted
    // calls restarted.
    let reaped = unsafe { libc::waitpid(child, &mut status, 0) };
    let ending = if reaped == -1 { Err(io::Error::last_os_error()) } else { Ok(status) };
    handle_with(libc::SIG_DFL);
    ending.map(ExitStatus::from_raw)
}

/// The value of one of libFuzzer's flags.
fn flag(name: &str) -> Option<String> {
    let prefix = format!("-{name}=");
    let value = |word: std::ffi::OsString| Some(word.to_str()?.strip_prefix(&prefix)?.to_owned());
    std::env::args_os().rev().find_map(value)
}

fn leave_note(target: &Target, input: &[u8]) -> Result<(), Error> {
    let usual = || format!("{}crash", flag("artifact_prefix").unwrap_or_default());
    let artifact = PathBuf::from(flag("exact_artifact_path").unwrap_or_else(usual));
    Origin::leave(target.kind, target.decode(input).subject.name(), &artifact, input)
}
