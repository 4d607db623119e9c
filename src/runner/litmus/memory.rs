//! The locations and registers of one run of a program.

use super::program::{Observed, Op, Program};
use crate::shim::sync::atomic::{AtomicU64, Ordering::Relaxed, fence};
use crossbeam_utils::CachePadded;

pub(super) struct Memory {
    locations: Box<[CachePadded<AtomicU64>]>,
    /// These are `std`'s, and so no part of the run.
    registers: Box<[CachePadded<std::sync::atomic::AtomicU64>]>,
}

impl Memory {
    pub(super) fn new(program: &Program) -> Self {
        Self {
            locations: (0..program.locations).map(|_| CachePadded::default()).collect(),
            registers: (0..program.registers).map(|_| CachePadded::default()).collect(),
        }
    }

    #[inline]
    pub(super) fn perform(&self, op: Op) {
        let (into, read) = match op {
            Op::Store { at, value, ordering } => return self.locations[at].store(value, ordering),
            Op::Fence(ordering) => return fence(ordering),
            Op::Load { at, into, ordering } => (into, self.locations[at].load(ordering)),
            Op::Swap { at, value, into, ordering } => {
                (into, self.locations[at].swap(value, ordering))
            }
            Op::FetchAdd { at, value, into, ordering } => {
                (into, self.locations[at].fetch_add(value, ordering))
            }
            Op::Cas { at, expected, new, into, success, failure } => {
                let (Ok(read) | Err(read)) =
                    self.locations[at].compare_exchange(expected, new, success, failure);
                (into, read)
            }
        };
        self.registers[into].store(read, Relaxed);
    }

    /// Puts the finished run's outcome into `outcome`, and zeroes the locations for the next.
    pub(super) fn take_outcome(&self, program: &Program, outcome: &mut Vec<u64>) {
        outcome.clear();
        outcome.extend(program.observed.iter().map(|observed| match *observed {
            Observed::Register(register) => self.registers[register].load(Relaxed),
            Observed::Location(location) => self.locations[location].load(Relaxed),
        }));
        self.locations.iter().for_each(|location| location.store(0, Relaxed));
    }
}
