//! The simulator's side of `lurcher::thread`, of the blocking types and of statics.

use super::Halt;
use super::execution::Execution;
use super::schedule::Reason;
use super::state::Machine;
use super::statics;
use super::thread_table::Wait;
use crate::engine::sim::clock::Clock;
use crate::engine::sim::memory::Effect;
use crate::engine::sim::sanitizer;
use crate::engine::sim::switcher::STACK_BYTES;
use crate::engine::sim::threads::Threads;
use crate::seam::{
    self, Access, Exploring, Kind, Listener, Manner, Scheduler, Site, Storage, UndoLog,
};
use crate::subject::fault::FailureKind;
use corosensei::stack::DefaultStack;
use rustc_hash::FxHashMap;
use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::ops::Range;
use std::rc::Rc;
use std::time::Duration;

/// A program that is a closure, and so may spawn threads of its own.
pub(crate) trait Model {
    /// `thread` will make `access` when it next has the turn.
    fn intend(&self, thread: usize, access: &Access);
    /// The running thread frees `block`, as far as the heap is followed.
    fn free(&self, block: Range<usize>);
    /// Every thread but the first has ended.
    fn wind_up(&self);
    fn explore(&self, exploring: Exploring);
    /// The run has used a static or a thread-local of Lurcher's. `is_constant` for a static that
    /// lives in the executable, and so is shared with the rest of the process.
    fn uses_static(&self, is_constant: bool);
    fn max_threads(&self) -> usize;
    fn checks_leaks(&self) -> bool;
}

/// The channel, at a thread's number, on which it releases when its closure has returned.
const RETURNED: u64 = 1;

type Body = (Box<dyn FnOnce()>, Site);

/// What the types of `lurcher::sync` and `lurcher::thread` keep in the simulator during one run.
#[derive(Default)]
pub(super) struct ShimState<'a> {
    model: Option<&'a dyn Model>,
    /// After a halt it is leaked, because its destructors would meet a broken structure.
    owned: ManuallyDrop<Owned>,
    spawned: Cell<Threads>,
    /// The threads whose closures have returned and left thread-locals to destroy.
    returned: Cell<Threads>,
    /// The threads that wait at the end of a scope.
    ending_scopes: Cell<Threads>,
    /// What has been released on each channel of each object.
    clocks: RefCell<FxHashMap<usize, FxHashMap<u64, Clock>>>,
    /// The objects that would be leaks, each with its place in the order of creation.
    tracked: RefCell<FxHashMap<usize, (usize, &'static str, Site)>>,
    created: Cell<usize>,
    statics: RefCell<UndoLog>,
}

#[derive(Default)]
struct Owned {
    bodies: RefCell<FxHashMap<usize, Body>>,
    locals: RefCell<FxHashMap<usize, Rc<Storage>>>,
    globals: Storage,
}

impl<'a> ShimState<'a> {
    pub(super) fn new(model: Option<&'a dyn Model>) -> Self {
        Self { model, ..Self::default() }
    }

    /// Tells the model of an access before its thread offers the turn.
    #[inline(always)]
    pub(super) fn intend(&self, thread: usize, access: &Access) {
        if let Some(model) = self.model {
            model.intend(thread, access);
        }
    }

    pub(super) fn free(&self, block: Range<usize>) {
        self.model.inspect(|model| model.free(block));
    }

    #[inline(always)]
    pub(super) fn forget(&self, address: usize) {
        let mut clocks = self.clocks.borrow_mut();
        if !clocks.is_empty() {
            clocks.remove(&address);
        }
    }

    #[cfg(lurcher_instrumented)]
    pub(super) fn forget_clocks(&self) {
        self.clocks.borrow_mut().clear();
    }

    /// Saves the bytes that are about to change, if they are a static's.
    #[inline(always)]
    pub(super) fn preserve(&self, address: usize, size: usize) {
        if seam::is_static(address) && !seam::is_hooked() {
            statics::preserve(&mut self.statics.borrow_mut(), address, size);
            self.model.inspect(|model| model.uses_static(true));
        }
    }

    /// Puts the statics back after the run, and drops the rest if the run `has_ended` by itself.
    pub(super) fn close(self, has_ended: bool) {
        if has_ended {
            drop(ManuallyDrop::into_inner(self.owned));
        }
        statics::restore(self.statics.into_inner());
    }
}

impl Execution<'_> {
    /// Runs what `thread` was spawned with or else the program, and then the thread's destructors.
    pub(super) fn run_body(&self, thread: usize) {
        let owned = &*self.shim.owned;
        let spawned = self.shim.model.and_then(|_| owned.bodies.borrow_mut().remove(&thread));
        match spawned {
            Some((body, site)) => {
                seam::signal(("start", Manner::Local), thread, site);
                body();
            }
            None => self.program.run(self, thread),
        }
        let locals = owned.locals.borrow().get(&thread).cloned();
        if let Some(locals) = locals.filter(|locals| !locals.is_empty()) {
            self.note_return(thread);
            locals.destroy();
        }
        if thread == 0 {
            self.wind_up();
        }
    }

    /// Lets a scope that waits for `thread` end before that has destroyed its thread-locals.
    fn note_return(&self, thread: usize) {
        self.release(thread, RETURNED);
        self.shim.returned.update(|returned| returned.with(thread));
        let threads = &mut self.enter().threads;
        let awaits = |&waiter: &usize| matches!(threads[waiter].wait, Some(Wait::End(end)) if end.has(thread));
        threads.enable(self.shim.ending_scopes.get().filter(awaits).collect());
    }

    /// Waits for the threads that nobody has joined, and drops what the run owns.
    fn wind_up(&self) {
        let shim = &self.shim;
        while !shim.spawned.get().is_empty() {
            self.join(shim.spawned.take());
        }
        shim.model.inspect(|model| model.wind_up());
        shim.owned.globals.destroy();
        // A static is never dropped, so it may hold anything for good.
        let checks =
            |model: &dyn Model| model.checks_leaks() && shim.statics.borrow().saved().is_empty();
        if shim.model.is_some_and(checks) {
            let first = shim.tracked.borrow().values().min_by_key(|object| object.0).copied();
            if let Some((_, name, site)) = first {
                let message = format!("the {name} made at {site} outlived the run");
                self.halt(Halt::failed(FailureKind::Leaked, message, None));
            }
        }
    }

    /// In a model, checks a store to an atomic against its unsynchronised loads, or the reverse.
    pub(super) fn check_atomic(&self, machine: &mut Machine, access: &Access, writes: bool) {
        if self.shim.model.is_some() && !machine.threads.is_alone() {
            let clock = machine.threads.running().clock;
            let checked = machine.checker.races().check(access, writes, clock, &machine.rows);
            machine.require(checked.map_err(super::checker::race));
        }
    }

    /// Records a signal that needs no turn of its own, unless hooks show `std`'s own steps.
    fn record_signal(&self, access: &Access) {
        if !seam::is_hooked() {
            self.report(&mut self.enter(), access, Effect::default());
        }
    }
}

impl Scheduler for Execution<'_> {
    fn thread(&self) -> usize {
        self.enter().threads.current()
    }

    fn spawn(&self, mut body: Box<dyn FnOnce()>, stack: usize, site: Site) -> usize {
        let threads = self.enter().threads.len();
        let refuse = |reason| self.halt(Halt::Unsupported(format!("the spawn at {site} {reason}")));
        match self.shim.model.map(Model::max_threads) {
            None => refuse("is a subject's, which only cargo lurcher can simulate".to_owned()),
            Some(most) if threads >= most => refuse(format!("exceeds the limit of {most} threads")),
            Some(_) => {}
        }
        if stack > STACK_BYTES {
            match DefaultStack::new(stack.min(isize::MAX as usize)) {
                Ok(stack) => body = Box::new(|| sanitizer::on_stack(stack, body)),
                Err(error) => refuse(format!("cannot map a stack of {stack} bytes: {error}")),
            }
        }
        let thread = self.spawn(false);
        self.shim.owned.bodies.borrow_mut().insert(thread, (body, site));
        self.shim.spawned.update(|spawned| spawned.with(thread));
        self.record_signal(&Access::signal("spawn", Manner::Local, thread, site));
        thread
    }

    fn join(&self, thread: usize, site: Site) {
        self.join(Threads::only(thread));
        self.record_signal(&Access::signal("join", Manner::Joins, thread, site));
    }

    fn await_return(&self, thread: usize, site: Site) {
        let has_returned = || self.shim.returned.get().has(thread);
        let mut state = self.enter();
        if state.threads.unfinished().has(thread) && !has_returned() {
            let me = state.threads.current();
            self.shim.ending_scopes.update(|waiters| waiters.with(me));
            state = self.await_end(state, Threads::only(thread));
            self.shim.ending_scopes.update(|waiters| waiters.except(me));
        }
        self.leave(state);
        if has_returned() {
            self.acquire(thread, RETURNED);
            self.record_signal(&Access::signal("end the scope of", Manner::Local, thread, site));
        } else {
            Scheduler::join(self, thread, site);
        }
    }

    fn fail(&self, panic: &str) {
        let mut state = self.enter();
        state.panicked(panic);
        self.leave(state);
    }

    fn release(&self, address: usize, channel: u64) {
        let mut state = self.enter();
        state.drain();
        let clock = state.threads.running().clock.tick();
        let mut clocks = self.shim.clocks.borrow_mut();
        let released = clocks.entry(address).or_default().entry(channel).or_default();
        *released = state.rows.union(clock, *released);
    }

    fn acquire(&self, address: usize, channel: u64) {
        let machine = &mut **self.enter();
        let clocks = self.shim.clocks.borrow();
        if let Some(&released) = clocks.get(&address).and_then(|channels| channels.get(&channel)) {
            machine.rows.synchronise(&mut machine.threads.running().clock, released);
        }
    }

    fn wait(&self, address: usize, deadline: Option<Duration>, site: Site) -> bool {
        // A timeout races with the wake-up.
        let manner = if deadline.is_some() { Manner::Writes } else { Manner::Local };
        let waking = Access::signal("wake on", manner, address, site);
        self.record_signal(&Access::signal("block on", Manner::Local, address, site));
        self.shim.intend(Scheduler::thread(self), &waking);
        let mut state = self.enter();
        state.drain();
        state.threads.running().site = Some(site);
        state.begin_wait(address, deadline);
        let mut state = self.offer(state, Reason::Yield);
        let was_woken = state.end_wait(deadline);
        self.leave(state);
        let timeout = Access::signal("time out on", manner, address, site);
        self.record_signal(if was_woken { &waking } else { &timeout });
        was_woken
    }

    fn wake(&self, address: usize, most: usize) -> usize {
        let mut state = self.enter();
        state.drain();
        let woken = state.wake(address, most);
        self.leave(state);
        woken
    }

    fn pass(&self, time: Duration) -> Duration {
        let machine = &mut **self.enter();
        machine.advance(machine.timers.now().saturating_add(time));
        machine.timers.read()
    }

    fn sleep(&self, time: Duration, site: Site) {
        let deadline = self.enter().timers.now().saturating_add(time);
        let give_way = || self.access(&Access::new(Kind::Yield, 0, 0, site));
        give_way();
        if self.enter().begin_sleep(time, deadline) {
            give_way();
        }
        let mut state = self.enter();
        state.threads.running().wait = None;
        if !time.is_zero() {
            state.end_time(deadline);
        }
    }

    fn wakes_spuriously(&self) -> bool {
        let mut state = self.enter();
        let (Machine { threads, schedule, .. }, source) = state.parts();
        !threads.is_alone() && schedule.decider(source, threads.running()).fails(0)
    }

    fn preserve(&self, address: usize, size: usize) {
        self.shim.preserve(address, size);
    }

    fn check_unsynchronized(&self, load: &Access) {
        let mut state = self.enter();
        state.threads.running().clock.tick();
        self.check_atomic(&mut state, &Access { kind: Kind::Read, ..*load }, false);
        self.leave(state);
    }

    fn track(&self, address: usize, name: &'static str, site: Site) {
        let number = self.shim.created.replace(self.shim.created.get() + 1);
        self.shim.tracked.borrow_mut().insert(address, (number, name, site));
    }

    fn origin(&self, address: usize) -> Option<Site> {
        self.shim.tracked.borrow().get(&address).map(|object| object.2)
    }

    fn untrack(&self, address: usize) {
        self.shim.tracked.borrow_mut().remove(&address);
    }

    fn locals(&self) -> Rc<Storage> {
        self.shim.model.inspect(|model| model.uses_static(false));
        let thread = Scheduler::thread(self);
        Rc::clone(self.shim.owned.locals.borrow_mut().entry(thread).or_default())
    }

    fn globals(&self) -> &Storage {
        &self.shim.owned.globals
    }

    fn explore(&self, exploring: Exploring) {
        self.shim.model.inspect(|model| model.explore(exploring));
    }
}
