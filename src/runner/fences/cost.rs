//! What a barrier compiles to, and what that is taken to cost.

use super::barrier::{Part, Place};
use crate::scenario::Engine;
use crate::seam::tweak::Primitive::{self, CompareExchange, Fence, Load, ReadModifyWrite, Store};
use crate::seam::tweak::Strength::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use serde::Serialize;

/// The instructions beyond those of a relaxed access, and a weight for them. The weights rank
/// instructions roughly as their cycles do, and are not measurements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Price {
    pub instructions: &'static str,
    pub weight: u64,
}

/// The price of a barrier on each kind of processor.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Cost {
    pub x86: Price,
    pub aarch64: Price,
    pub power: Price,
}

const NOTHING: (&str, u64) = ("nothing", 0);

impl Cost {
    pub(crate) fn of(primitive: Primitive, strength: Strength) -> Self {
        let x86 = match (primitive, strength) {
            (Store, SeqCst) => ("xchg", 20),
            (Fence, SeqCst) => ("lock or", 22),
            _ => NOTHING,
        };
        let aarch64 = match (primitive, strength) {
            (_, Relaxed) => NOTHING,
            (Load, _) => ("ldar", 4),
            (Store, _) => ("stlr", 6),
            (Fence, Acquire) => ("dmb ishld", 10),
            (Fence, _) => ("dmb ish", 20),
            (_, Acquire) => ("ldaxr", 4),
            (_, Release) => ("stlxr", 6),
            (_, AcqRel | SeqCst) => ("ldaxr, stlxr", 10),
        };
        let power = match (primitive, strength) {
            (_, Relaxed) => NOTHING,
            (Load, SeqCst) => ("sync, ctrl+isync", 70),
            (Load, _) => ("ctrl+isync", 10),
            (Store | Fence, SeqCst) => ("sync", 60),
            (ReadModifyWrite | CompareExchange, SeqCst) => ("sync, lwsync", 80),
            (ReadModifyWrite | CompareExchange, AcqRel) => ("lwsync, lwsync", 40),
            _ => ("lwsync", 20),
        };
        let [x86, aarch64, power] =
            [x86, aarch64, power].map(|(instructions, weight)| Price { instructions, weight });
        Self { x86, aarch64, power }
    }
}

/// What the search minimises: the weights on the processors that `engine` speaks for, times how
/// often the site runs. It grows with every step of strength.
pub(super) fn total_cost(place: Place<'_>, strength: Strength, engine: Engine) -> u64 {
    let Cost { x86, aarch64, power } = Cost::of(place.primitive(), strength);
    let weight = x86.weight + if engine == Engine::Tso { 0 } else { aarch64.weight + power.weight };
    // Of equals, prefer the smaller edit, and a fence on the side where a reader looks for it.
    let penalty = match (place.part, strength) {
        (_, Relaxed) => return 0,
        (Part::Ordering | Part::FailureOrdering, _) => 0,
        (Part::FenceBefore, Release) | (Part::FenceAfter, Acquire | AcqRel | SeqCst) => 1,
        _ => 2,
    };
    let steps = match strength {
        Relaxed | Acquire | Release => 1,
        AcqRel => 2,
        SeqCst => 3,
    };
    16 * weight * place.site.count + 3 * steps + penalty
}
