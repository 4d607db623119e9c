//! The names of the engines and of the two modes of a run.

use crate::util::Error;
use serde::{Deserialize, Serialize};
use std::str::FromStr;

/// What runs a scenario.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Engine {
    /// Pinned threads on this machine's cores, with injected delays.
    Hw,
    /// The simulator, with sequentially consistent memory.
    Sc,
    /// The simulator, with x86's store buffers.
    Tso,
    /// The simulator, with Rust's memory model but no load buffering (RC11).
    C11,
    /// As `C11`, and a load may also read a store that comes later, as on aarch64 and POWER.
    Weak,
}

impl Engine {
    /// Every engine.
    pub const ALL: &[Self] = &[Self::Hw, Self::Sc, Self::Tso, Self::C11, Self::Weak];

    /// The name used on the command line and in files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Hw => "hw",
            Self::Sc => "sc",
            Self::Tso => "tso",
            Self::C11 => "c11",
            Self::Weak => "weak",
        }
    }
}

crate::util::text::display_as_serialized!(Engine);

impl FromStr for Engine {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let known = Self::ALL.iter().copied().find(|engine| engine.name() == name);
        known.ok_or_else(|| Error::UnknownEngine(name.to_owned()))
    }
}

/// What separates a thread's operations, and so which order the history must respect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// A full fence stands between operations, and real time orders them.
    Fenced,
    /// Nothing stands between operations, and only happens-before orders them.
    Unfenced,
}

crate::util::text::display_as_serialized!(Mode);
