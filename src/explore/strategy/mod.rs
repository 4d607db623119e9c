//! The ways to decide a run, a file each. All are [sources](crate::engine::sim::decide::Source).

mod exhaustive;
mod guide;
mod loops;
mod pct;
mod recorded;
mod reduce;
mod rng;
mod sampler;
mod sparse;
mod stale;
mod steering;
mod targets;
mod walk;

pub(super) use exhaustive::{Bounds, Exhaustive};
pub(super) use guide::{Cue, Guide};
pub(super) use loops::{Loops, Probe};
pub(super) use recorded::Recorded;
pub(super) use reduce::Reduced;
pub(super) use sampler::{Length, Sampler, Sampling};
pub(super) use sparse::Sparse;
pub(super) use steering::{SiteCounts, Steered};

/// How the simulator chooses its runs.
///
/// ```
/// # use lurcher::{Hunt, Strategy, Subject};
/// fn check_within_bounds(subject: &Subject) {
///     Hunt::new(subject).strategy(Strategy::Exhaustive { preemptions: 2, stale_reads: 1 }).check();
/// }
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// The random ones by turns, steered toward the places that the search has seldom reached.
    /// Hand-written scenarios are also searched exhaustively within growing bounds.
    #[default]
    Mixed,
    /// A random walk: any step may switch threads, and any read may be stale.
    Walk,
    /// PCT: threads have random priorities, which change at a few random steps.
    Pct,
    /// Few switches, with a few aimed stale reads or with a few locations that always lag.
    Stale,
    /// Every run of each scenario within these bounds.
    Exhaustive {
        /// The most switches away from a thread that could go on.
        preemptions: u32,
        /// The most stale reads, stores that take effect out of order, and spurious failures.
        stale_reads: u32,
    },
}
