//! Proves invariants and termination of concurrent lists and skiplists, for every size of heap and
//! any number of threads.
//!
//! It follows Sánchez's thesis on decision procedures for concurrent lists and skiplists. A
//! [`Program`] is read from a proof file, its properties become verification conditions in the
//! theories TLL3 and TSL<sub>K</sub>, and a SAT solver decides those. `docs/proofs.md` is the manual.
//!
//! ```
//! use lurcher_prove::{Program, Verdict};
//! use std::time::Duration;
//!
//! let text = "
//!     program mutex
//!     locations outside, inside
//!     global m: addr
//!     initially { m := new }
//!     step acquire: outside -> inside { lock(m) }
//!     step release: inside -> outside { unlock(m) }
//!     property exclusion
//!     invariant held: m != null and forall t: thread | t at inside -> m.lockid = t
//!     claim alone: forall t, u: thread | t at inside and u at inside -> t = u
//! ";
//! for outcome in Program::parse("mutex.proof", text, None)?.prove(Duration::from_secs(60)) {
//!     assert!(matches!(outcome.verdict, Verdict::Proved));
//! }
//! # Ok::<(), lurcher_prove::Error>(())
//! ```

#![cfg_attr(not(feature = "solver"), allow(dead_code, unused_imports))]

#[cfg(feature = "solver")]
mod decide;
mod draw;
#[cfg(feature = "solver")]
mod formula;
mod limit;
mod logic;
mod program;
#[cfg(feature = "solver")]
mod proof;
mod run;
#[cfg(all(test, feature = "solver"))]
mod tests;
mod text;

pub use logic::{Cell, MAX_LEVELS, Model};
pub use program::{AccessKind, Program};
pub use run::{Access, Successor};
pub use text::{BUILT_IN, Error, MAX_BYTES};
#[cfg(feature = "solver")]
pub use {
    decide::Answer,
    formula::Formula,
    limit::Reason,
    proof::{Counterexample, Outcome, Verdict},
};
