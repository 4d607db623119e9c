//! Seeded delays, injected before a subject's accesses.

use super::processor::{self, spin_for};
use crate::failure::{Recipe, Schedule};
use crate::seam::{self, Access, Kind, Listener, Outcome};
use crate::util::random::{self, Random};
use crate::util::{Error, Result};
use crossbeam_utils::CachePadded;
use rand::{Rng, RngCore};
use std::cell::{Cell, RefCell};
use std::ptr;
use std::sync::atomic::{AtomicU8, Ordering};
use std::time::Duration;

/// A run's delay plan. The high half of its seed is the style, which a batch of runs shares; the whole
/// seed decides where that style's delays fall.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Plan(pub u64);

impl Plan {
    /// No delays, and no skew at the start.
    pub(crate) const NONE: Self = Self(0);

    pub(crate) fn of(recipe: &Recipe) -> Result<Self> {
        let problem = "the failure names the engine hw, but holds no delay plan";
        match recipe.schedule {
            Schedule::Delays(seed) => Ok(Self(seed)),
            _ => Err(Error::Stored(problem.to_owned())),
        }
    }

    /// A plan of the same style.
    pub(crate) fn sibling(self, details: u32) -> Self {
        if self == Self::NONE { self } else { Self(self.0 >> 32 << 32 | u64::from(details)) }
    }

    pub(super) fn style(self) -> Style {
        let mut random = random::stream(self.0 >> 32, 0);
        let mut pick =
            |choices: &[u32]| choices[random.random_range(0..choices.len() as u32) as usize];
        let style = Style {
            rotation: pick(&[0, 1, 2, 3, 4, 5]) as usize,
            skew_bits: pick(&[5, 7, 8, 9, 10, 11, 12]),
            spin_bits: pick(&[7, 9, 10, 11, 12, 13]),
            spin_odds: pick(&[0, 8, 16, 32, 64, 128]),
            pressure_odds: pick(&[0, 0, 32, 64, 128, 256]),
            evict_odds: pick(&[0, 0, 0, 16, 64]),
            yield_odds: pick(&[0, 0, 0, 0, 0, 0, 0, 8]),
            stall_odds: pick(&[0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 4]),
            shared_core_yield_odds: pick(&[8, 16, 32, 64]),
        };
        if self == Self::NONE { Style::default() } else { style }
    }
}

/// How often and how long a plan delays. Odds are out of 256, at each access.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Style {
    /// Rotates the assignment of the scenario's threads to cores.
    pub rotation: usize,
    /// Threads start, and spins last, up to 2 to the power of this many cycles.
    skew_bits: u32,
    spin_bits: u32,
    spin_odds: u32,
    /// The odds of holding a store in the store buffer.
    pressure_odds: u32,
    /// The odds of evicting the accessed line.
    evict_odds: u32,
    yield_odds: u32,
    /// The odds of sleeping for long enough that the other threads finish.
    stall_odds: u32,
    /// The odds of a yield when threads share a core, where nothing else interleaves them.
    shared_core_yield_odds: u32,
}

impl Style {
    /// Whether the style calls on the kernel's scheduler, which is slow, and very slow on a busy machine.
    pub(super) fn is_costly(&self) -> bool {
        self.yield_odds + self.stall_odds > 0
    }
}

/// How many private cache lines a thread has to fill its store buffer with.
const LINES: usize = 8;
/// The most yields and stalls in one thread's part of a run.
const MOST_SYSTEM_CALLS: u32 = 4;

/// One thread's injector of delays. It writes only memory of its own, and uses no barrier, except
/// that the kernel has some when a plan yields or stalls.
pub(super) struct Injector {
    style: Cell<Style>,
    random: RefCell<Random>,
    system_calls_left: Cell<u32>,
    lines: Box<[CachePadded<AtomicU8>; LINES]>,
}

impl Injector {
    pub(super) fn new() -> Self {
        Self {
            style: Cell::default(),
            random: RefCell::new(random::stream(0, 0)),
            system_calls_left: Cell::new(0),
            lines: Box::default(),
        }
    }

    /// Readies the delays of `thread` under `plan`, and returns its skew: the cycles to spin_for first.
    pub(super) fn prepare(&self, plan: Plan, style: Style, thread: usize, crowded: bool) -> u32 {
        let yield_odds = if crowded { style.shared_core_yield_odds } else { style.yield_odds };
        self.style.set(Style { yield_odds, ..style });
        self.system_calls_left.set(MOST_SYSTEM_CALLS);
        let mut random = random::stream(plan.0, thread as u64);
        let skew = random.next_u32() & ((1 << style.skew_bits) - 1);
        self.random.replace(random);
        skew
    }

    /// A possible delay between operations, which also reaches subjects that have no hooks. Says
    /// whether there was one.
    #[inline]
    pub(super) fn between_operations(&self) -> bool {
        !seam::is_bypassing() && self.maybe_delay()
    }

    #[inline(never)]
    fn maybe_delay(&self) -> bool {
        self.delay(self.draw())
    }

    #[inline]
    fn draw(&self) -> [u8; 8] {
        self.random.borrow_mut().next_u64().to_le_bytes()
    }

    #[inline]
    fn delay(&self, dice: [u8; 8]) -> bool {
        let style = self.style.get();
        if u32::from(dice[0]) < style.spin_odds {
            // Short spins are as likely as long ones, within a factor of 16.
            let fraction = u32::from(u16::from_le_bytes([dice[1], dice[2]]));
            spin_for(fraction << style.spin_bits >> 16 >> (dice[3] & 3));
        } else if u32::from(dice[4]) < style.yield_odds + style.stall_odds {
            self.yield_or_stall(u32::from(dice[4]) < style.stall_odds, dice[1]);
        } else {
            return false;
        }
        true
    }

    #[cold]
    fn yield_or_stall(&self, stall: bool, length: u8) {
        let Some(left) = self.system_calls_left.get().checked_sub(1) else { return };
        self.system_calls_left.set(left);
        if stall {
            std::thread::sleep(Duration::from_micros(length.into()));
        } else {
            std::thread::yield_now();
        }
    }

    /// Issues stores that miss every cache. The subject's next store waits behind them while its later
    /// loads go ahead, which widens the window in which another thread can see them reordered.
    #[inline]
    fn fill_store_buffer(&self, lines: usize) {
        for line in &self.lines[..lines] {
            // SAFETY: the line is ours.
            unsafe { processor::evict(line.as_ptr()) };
            line.store(0, Ordering::Relaxed);
        }
    }
}

impl Listener for Injector {
    fn access(&self, access: &Access) -> Option<Outcome> {
        if let Kind::Mark(..) | Kind::Forget | Kind::Yield | Kind::Fence = access.kind {
            return None;
        }
        let dice = self.draw();
        let style = self.style.get();
        self.delay(dice);
        let atomic = matches!(
            access.kind,
            Kind::Load | Kind::Store(_) | Kind::Update(..) | Kind::CompareExchange { .. }
        );
        if atomic && u32::from(dice[5]) < style.evict_odds {
            // SAFETY: the subject is about to access this address itself.
            unsafe { processor::evict(ptr::with_exposed_provenance(access.address)) };
        }
        if matches!(access.kind, Kind::Store(_)) && u32::from(dice[6]) < style.pressure_odds {
            seam::bypass(1 + u32::from(dice[7] >> 5));
            self.fill_store_buffer(1 << (dice[7] & 3));
        }
        None
    }
}
