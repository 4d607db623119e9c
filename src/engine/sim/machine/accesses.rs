//! The simulator's listener at the seam: each kind of access, from the offer of a turn to the report.
//!
//! This is where a search spends its time. Most runs have nobody to report to, so each common kind is
//! compiled again as a method of its own, where without `OBSERVED` nothing is spent on describing a step.

use super::Step;
use super::execution::{Execution, Held};
use super::schedule::Reason;
use crate::engine::sim::memory::Effect;
use crate::seam::{Access, Kind, Listener, Manner, Outcome, Scheduler, Shape};
use std::alloc::Layout;

impl<'a> Execution<'a> {
    #[inline(always)]
    fn dispatch<const OBSERVED: bool>(&self, access: &Access) -> Option<Outcome> {
        match access.kind {
            Kind::Load | Kind::Store(_) | Kind::Update(..) | Kind::CompareExchange { .. } => {
                self.atomic::<OBSERVED>(access)
            }
            Kind::Read | Kind::Write => self.plain::<OBSERVED>(access),
            Kind::Lock | Kind::TryLock | Kind::Unlock => self.lock_step::<OBSERVED>(access),
            Kind::Fence => self.fence_step::<OBSERVED>(access),
            Kind::Forget => self.forget_object(access),
            _ => self.other(access),
        }
    }

    /// Borrows the state, unless the access is the simulator's own or the hooks' side has dealt with it.
    #[inline(always)]
    fn admit<const OBSERVED: bool>(&self, access: &Access) -> Option<Held<'_, 'a>> {
        let mut state = self.state.try_borrow_mut().ok()?;
        if OBSERVED && self.records {
            self.program.approach(state.threads.running().actor, access);
        }
        #[cfg(lurcher_instrumented)]
        let state = self.intercept(state, access)?;
        Some(state)
    }

    /// What comes before any step. A model is always observed.
    #[inline(always)]
    pub(super) fn arrive<const OBSERVED: bool>(&self, access: &Access) -> Option<Held<'_, 'a>> {
        let mut state = self.admit::<OBSERVED>(access)?;
        if OBSERVED {
            self.shim.intend(state.threads.current(), access);
            self.inspect_last(&mut state);
        }
        state.threads.running().site = Some(access.site);
        state.accesses += u64::from(access.address != 0 && access.site.is_subjects());
        Some(state)
    }

    /// What comes after any step.
    #[inline(always)]
    fn depart<'e, const OBSERVED: bool>(
        &'e self,
        mut state: Held<'e, 'a>,
        access: &Access,
        effect: Effect,
    ) -> Option<Outcome> {
        if OBSERVED && self.is_observed {
            self.report(&mut state, access, effect);
        }
        if effect.pauses {
            state = self.offer(state, Reason::Step);
        }
        self.leave(state);
        let is_exchange = matches!(access.kind, Kind::CompareExchange { .. });
        let success = if is_exchange { effect.written.is_some() } else { !effect.refused };
        Some(Outcome { value: effect.read.unwrap_or(0), success })
    }

    #[inline(always)]
    fn atomic<const OBSERVED: bool>(&self, access: &Access) -> Option<Outcome> {
        let state = self.arrive::<OBSERVED>(access)?;
        if !matches!(access.kind, Kind::Load) {
            self.shim.preserve(access.address, access.size);
        }
        let mut state = self.offer_inline(state, Reason::Step);
        #[cfg(lurcher_instrumented)]
        if crate::seam::is_hooked() {
            let effect = self.hooked_atomic(&mut state, access);
            return self.depart::<OBSERVED>(state, access, effect);
        }
        let (machine, source) = state.parts();
        let effect = machine.atomic(source, access);
        if OBSERVED && effect.written.is_some() {
            self.check_atomic(machine, access, true);
        }
        self.depart::<OBSERVED>(state, access, effect)
    }

    #[inline(always)]
    fn plain<const OBSERVED: bool>(&self, access: &Access) -> Option<Outcome> {
        let mut state = self.arrive::<OBSERVED>(access)?;
        let writes = matches!(access.kind, Kind::Write);
        if writes {
            self.shim.preserve(access.address, access.size);
        }
        if access.shape == Shape::Cell {
            state = self.offer_before_plain(state);
        }
        if access.size != 0 {
            state.plain(access);
            if writes {
                state.threads.running().spin.changed();
            }
        }
        self.depart::<OBSERVED>(state, access, Effect::default())
    }

    /// Offers the turn before the first plain access since the thread's last step.
    #[inline(always)]
    fn offer_before_plain<'e>(&'e self, mut state: Held<'e, 'a>) -> Held<'e, 'a> {
        let thread = state.threads.running();
        if thread.has_stepped && !thread.has_turn {
            state = self.offer_inline(state, Reason::Step);
            state.threads.running().has_stepped = false;
        }
        state
    }

    #[inline(always)]
    fn lock_step<const OBSERVED: bool>(&self, access: &Access) -> Option<Outcome> {
        let mut state = self.arrive::<OBSERVED>(access)?;
        let machine = &mut *state.machine;
        if matches!(access.kind, Kind::Lock)
            && machine.locks.enqueue(machine.threads.running(), access.address)
        {
            machine.block(machine.threads.current());
        }
        let mut state = self.offer_inline(state, Reason::Step);
        let (machine, source) = state.parts();
        let effect = machine.lock_step(source, access);
        self.depart::<OBSERVED>(state, access, effect)
    }

    #[inline(always)]
    fn fence_step<const OBSERVED: bool>(&self, access: &Access) -> Option<Outcome> {
        let state = self.arrive::<OBSERVED>(access)?;
        let reason =
            if state.fence_drains(access.ordering) { Reason::Step } else { Reason::LocalStep };
        let mut state = self.offer_inline(state, reason);
        let (machine, source) = state.parts();
        machine.fence(source, access.ordering);
        self.depart::<OBSERVED>(state, access, Effect::default())
    }

    #[inline(always)]
    fn forget_object(&self, access: &Access) -> Option<Outcome> {
        let mut state = self.admit::<false>(access)?;
        self.shim.forget(access.address);
        state.forget(access);
        None
    }

    #[inline(never)]
    fn other(&self, access: &Access) -> Option<Outcome> {
        if matches!(access.kind, Kind::Pause) {
            self.shim.intend(self.admit::<false>(access)?.threads.current(), access);
            return None;
        }
        let mut state = self.arrive::<true>(access)?;
        match access.kind {
            Kind::Signal(_, Manner::Local) => state = self.offer(state, Reason::LocalStep),
            Kind::Signal(..) => state = self.offer(state, Reason::Step),
            Kind::Spin | Kind::Yield => {
                state = self.offer(state, Reason::Yield);
                state.threads.running().has_turn = true;
            }
            _ => {}
        }
        self.depart::<true>(state, access, Effect::default())
    }
}

/// Defines each `$method` for the accesses that match its `$kind`.
macro_rules! specialised {
    ($($method:ident: $kind:pat),*) => {$(
        fn $method(&self, access: &Access) -> Option<Outcome> {
            match access.kind {
                $kind if !self.is_observed => self.dispatch::<false>(access),
                _ => self.access(access),
            }
        }
    )*};
}

impl Listener for Execution<'_> {
    #[inline(never)]
    fn access(&self, access: &Access) -> Option<Outcome> {
        self.dispatch::<true>(access)
    }

    specialised!(
        load: Kind::Load,
        store: Kind::Store(_),
        fence: Kind::Fence,
        read: Kind::Read,
        write: Kind::Write,
        lock: Kind::Lock,
        unlock: Kind::Unlock,
        forget: Kind::Forget
    );

    /// It takes a turn only if other threads can tell when it happens. So a run's recorded decisions
    /// still fit when fences are added or taken away.
    fn add_fence(&self, fence: &Access) {
        let Ok(mut state) = self.state.try_borrow_mut() else { return };
        if state.fence_drains(fence.ordering) {
            self.inspect_last(&mut state);
            state = self.offer(state, Reason::Step);
        }
        let (machine, source) = state.parts();
        machine.fence(source, fence.ordering);
        if self.records {
            let thread = machine.threads.running().actor;
            let effect = Effect::default();
            self.program.record(&Step { thread, access: *fence, effect, was_preempted: false });
        }
        self.leave(state);
    }

    fn takes_hints(&self) -> bool {
        self.is_observed
    }

    fn is_concurrent(&self) -> bool {
        self.state.try_borrow().is_ok_and(|state| !state.threads.is_alone())
    }

    fn allocated(&self, block: *mut u8, size: usize) {
        if let Ok(mut state) = self.state.try_borrow_mut()
            && !state.threads.is_alone()
        {
            let machine = &mut *state.machine;
            machine.checker.allocate(machine.threads.running(), block, size);
        }
    }

    fn keeps(&self, block: *mut u8, layout: Layout) -> bool {
        self.state.try_borrow_mut().is_ok_and(|mut state| {
            self.shim.free(block.addr()..block.addr() + layout.size());
            let machine = &mut *state.machine;
            let kept = machine.checker.quarantine(machine.threads.running(), block, layout);
            machine.require(kept).unwrap_or(true)
        })
    }

    fn scheduler(&self) -> Option<&dyn Scheduler> {
        self.state.try_borrow_mut().is_ok().then_some(self)
    }
}
