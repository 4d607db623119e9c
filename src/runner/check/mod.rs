//! Reads and checks history files: Jepsen's EDN, its text logs, and JSON.
//!
//! ```
//! use lurcher::check::{Conclusion, Recording, SpecName};
//! use lurcher::oracle::Budget;
//!
//! let text = "{:process 0, :type :invoke, :f :read, :value nil}
//!             {:process 0, :type :ok, :f :read, :value 7}";
//! let recording = Recording::read(text.as_bytes(), SpecName::Register, Budget::UNLIMITED)?;
//! let Conclusion::Violation(witness) = recording.check(Budget::UNLIMITED) else {
//!     panic!("nobody wrote 7");
//! };
//! assert!(witness.to_string().contains("read -> 7"));
//! # Ok::<(), lurcher::check::ReadError>(())
//! ```

mod error;
mod explain;
pub(crate) mod folder;
mod hints;
mod keys;
mod options;
pub(crate) mod page;
mod parts;
mod read;
mod recording;
mod schedule;
mod specs;
mod tally;
mod value;
mod verb;
mod witness;

pub use error::ReadError;
pub use options::Options;
pub(crate) use read::require_size;
pub(crate) use recording::Findings;
pub use recording::Recording;
pub use specs::SpecName;
pub(crate) use tally::{Tally, counted};
pub(crate) use witness::Shown;
pub use witness::{Conclusion, Witness};
