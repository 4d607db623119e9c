//! The execution core: runs a [`Program`]'s threads one step at a time. It knows nothing of subjects.
//!
//! A thread can lose its turn just before an atomic access, a fence, a lock or an unlock, at the
//! start of a call, at a fenced call's end, and when it spins, yields, blocks or ends. A plain access
//! that another thread's could come before is reported as a race whichever runs first, so it needs no
//! turn for that. But another thread might free its object, so a stretch of accesses to cells has one.

mod accesses;
mod checker;
#[cfg(lurcher_instrumented)]
mod checkpoint;
mod diagnosis;
mod execution;
mod fallback;
#[cfg(lurcher_instrumented)]
mod hooked;
mod locks;
mod passes;
mod perform;
mod progress;
#[cfg(lurcher_instrumented)]
mod racy;
mod schedule;
mod shim;
mod spin;
#[cfg(lurcher_instrumented)]
mod stacks;
mod state;
mod statics;
mod thread_table;
mod timers;
mod waits;

pub(crate) use execution::{Execution, Simulator};
pub(crate) use shim::Model;

use super::memory::Effect;
use crate::scenario::engine::Engine;
use crate::seam::Access;
use crate::seam::tweak::Tweak;
use crate::subject::TestRules;
use crate::subject::fault::{FailureKind, Fault};
use crate::subject::watch::Activity;

/// The code that a run executes.
pub(crate) trait Program {
    /// The body of `thread`. Thread 0 starts alone, and spawns the others.
    fn run(&self, execution: &Execution<'_>, thread: usize);

    /// How many thread numbers are kept for the program's own threads, when a subject spawns others.
    #[cfg(lurcher_instrumented)]
    fn threads(&self) -> usize {
        1
    }

    /// The program as a closure, if it is one.
    fn model(&self) -> Option<&dyn Model> {
        None
    }

    /// Is told of each step at once, if it is a model or [`Config::records`].
    fn record(&self, _step: &Step) {}

    /// Is told, if it records steps, which loads have read later stores.
    fn explain(&self, _explanation: String) {}

    /// Is told, if it records steps, that `thread` has come to `access`. That may be no step at all.
    fn approach(&self, _thread: usize, _access: &Access) {}

    /// Is shown each step once its thread has run on to the next, if [`Config::inspects`]. It may read
    /// real memory, and its accesses are no part of the run.
    fn inspect(&self, _step: &Step, _activities: &[Activity]) -> Result<(), Fault> {
        Ok(())
    }

    /// Is called every few thousand steps, as a sign of life. Says whether the run may go on.
    fn pulse(&self) -> bool {
        true
    }
}

/// An access that a thread has made.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub thread: usize,
    pub access: Access,
    pub effect: Effect,
    /// Whether other threads ran just before it, though this one could have gone on.
    pub was_preempted: bool,
}

/// How to run a program.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Config<'a> {
    pub engine: Engine,
    pub tweaks: &'a [Tweak],
    /// After so many steps in which no call returns, the fixed, fair schedule takes over.
    pub patience: u32,
    /// After so many of that schedule, the run is a livelock.
    pub stall_limit: u32,
    pub starvation: Option<StarvationTest>,
    pub records: bool,
    pub inspects: bool,
    /// Whether to spend time on keeping threads from reusing each other's freed memory.
    pub guards_reuse: bool,
    /// Whether a wait may end, and a weak compare-exchange fail, for no reason.
    pub allows_spurious: bool,
    /// Whether the run goes on until the threads that hooked code has spawned have ended too.
    pub joins_all: bool,
    /// The rules of an ordinary test, if the program is one.
    pub test: Option<TestRules>,
}

impl Config<'_> {
    pub(crate) fn new(engine: Engine) -> Self {
        Self {
            engine,
            tweaks: &[],
            patience: 4_000,
            stall_limit: 2_000_000,
            starvation: None,
            records: false,
            inspects: false,
            guards_reuse: false,
            allows_spurious: allows_spurious(),
            joins_all: false,
            test: None,
        }
    }
}

/// Whether `cargo lurcher` was not told `--no-spurious`.
fn allows_spurious() -> bool {
    #[cfg(lurcher_instrumented)]
    return crate::hooks::allows_spurious();
    #[cfg(not(lurcher_instrumented))]
    true
}

/// A test for starvation: once the source stops, one thread gets only the steps that weak fairness
/// demands, while the program keeps the others busy.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StarvationTest {
    pub victim: usize,
    /// For how many rounds of the other threads' calls one call of the victim may go on.
    pub rounds: u32,
}

/// A unit of a thread's work, whose return counts as progress.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Call {
    /// The thread in whose name it is made.
    pub actor: usize,
    /// Whether full fences, ordered as in real time, stand before and after it.
    pub is_fenced: bool,
    pub is_non_blocking: bool,
    pub is_starvation_free: bool,
}

/// Why a run was cut short.
#[derive(Clone, Debug)]
pub(crate) enum Halt {
    /// With the thread in which it showed, if it is one thread's.
    Failed(Fault, Option<usize>),
    /// The simulator cannot run this program. That says nothing of the program's correctness.
    Unsupported(String),
    /// The program has said that its time is up, after so many steps.
    OutOfTime(u32),
}

impl Halt {
    fn failed(kind: FailureKind, message: String, thread: Option<usize>) -> Self {
        Self::Failed(Fault::new(kind, message), thread)
    }
}

/// How a run went.
#[derive(Debug)]
pub(crate) struct Summary {
    pub halt: Option<Halt>,
    /// How many accesses the threads made.
    pub accesses: u64,
    /// Whether a limit of the simulator ruled out something that the model allows.
    pub is_clipped: bool,
    /// Whether it was a pass of `weak` that did not become valid. It has then halted, and means nothing.
    pub is_dropped: bool,
    /// What the reader of a verdict on this run has to know.
    pub notes: Vec<String>,
    /// Whether the run changed something outside its process's memory, which is not put back.
    pub has_outside_effects: bool,
}
