//! The simulator's side of `lurcher::thread`, of the blocking types and of statics.

use super::Halt;
use super::execution::Execution;
use super::state::Machine;
use super::statics::Statics;
use crate::engine::sim::clock::Clock;
use crate::engine::sim::memory::Effect;
use crate::engine::sim::race::Touch;
use crate::engine::sim::sanitizer;
use crate::engine::sim::switcher::STACK_BYTES;
use crate::engine::sim::threads::Threads;
use crate::seam::{self, Access, Belongings, Exploring, Manner, Scheduler, Site};
use crate::subject::fault::{FailureKind, Fault};
use crate::util::panics;
use corosensei::stack::DefaultStack;
use rustc_hash::FxHashMap;
use std::any::Any;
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

type Body = (Box<dyn FnOnce()>, Site);

/// What one run's front doors have left with the simulator.
#[derive(Default)]
pub(super) struct Guests<'a> {
    model: Option<&'a dyn Model>,
    /// After a halt it is leaked, because its destructors would meet a broken structure.
    owned: ManuallyDrop<Owned>,
    spawned: Cell<Threads>,
    /// What has been released on each channel of each object.
    clocks: RefCell<FxHashMap<usize, FxHashMap<u64, Clock>>>,
    /// For each atomic, each thread's last store and last unsynchronised load, with their epochs.
    touches: RefCell<FxHashMap<usize, Vec<(Touch, u32)>>>,
    /// Whether either of those two has had an entry.
    knows_addresses: Cell<bool>,
    /// The objects that would be leaks, each with its place in the order of creation.
    tracked: RefCell<FxHashMap<usize, (usize, &'static str, Site)>>,
    created: Cell<usize>,
    statics: RefCell<Statics>,
}

#[derive(Default)]
struct Owned {
    bodies: RefCell<FxHashMap<usize, Body>>,
    locals: RefCell<FxHashMap<usize, Rc<Belongings>>>,
    globals: Belongings,
}

impl<'a> Guests<'a> {
    pub(super) fn new(model: Option<&'a dyn Model>) -> Self {
        Self { model, ..Self::default() }
    }

    /// Hears of an access before its thread offers the turn.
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
        if self.knows_addresses.get() {
            self.remove(address);
        }
    }

    #[inline(never)]
    fn remove(&self, address: usize) {
        self.clocks.borrow_mut().remove(&address);
        self.touches.borrow_mut().remove(&address);
    }

    /// These bytes are about to change.
    #[inline(always)]
    pub(super) fn preserve(&self, address: usize, size: usize) {
        if seam::is_static(address) && !seam::is_hooked() {
            self.statics.borrow_mut().preserve(address, size);
            self.model.inspect(|model| model.uses_static(true));
        }
    }

    /// Notes a store to an atomic, or an unsynchronised load, neither of which may race with the other.
    #[inline]
    pub(super) fn touch(&self, machine: &mut Machine, access: &Access, writes: bool) {
        if self.model.is_none() || machine.is_alone() || seam::is_hooked() {
            return;
        }
        let touch = Touch { thread: machine.current, site: access.site, writes };
        let (clock, mut touches) = (machine.thread().clock, self.touches.borrow_mut());
        self.knows_addresses.set(true);
        let earlier = touches.entry(access.address).or_default();
        earlier.retain(|(old, _)| (old.thread, old.writes) != (touch.thread, writes));
        let races = |(old, epoch): &&(Touch, u32)| {
            old.writes != writes && machine.rows.get(clock, old.thread) < *epoch
        };
        if let Some(&(old, _)) = earlier.iter().find(races) {
            machine.race(old, touch);
        }
        earlier.push((touch, clock.epoch));
    }
}

impl Execution<'_> {
    /// Runs `thread`: what it was spawned with or else `program`, and then its destructors.
    pub(super) fn host(&self, thread: usize, program: impl FnOnce()) {
        let owned = &*self.guests.owned;
        let bodies = Some(&owned.bodies).filter(|bodies| !bodies.borrow().is_empty());
        let (body, site) = bodies.and_then(|bodies| bodies.borrow_mut().remove(&thread)).unzip();
        let signal = |step| site.map(|site| seam::signal(step, thread, site));
        signal(("start", Manner::Local));
        body.map_or_else(program, |body| body());
        let locals = owned.locals.borrow().get(&thread).cloned();
        locals.inspect(|locals| locals.destroy());
        if thread == 0 {
            self.wind_up();
        }
    }

    /// Puts the statics back after the run, and frees the rest if the run has ended by itself.
    pub(super) fn close(self) {
        if self.has_ended() {
            drop(ManuallyDrop::into_inner(self.guests.owned));
        }
        self.guests.statics.into_inner().restore();
    }

    /// Waits for the threads that nobody has joined, and ends what the run owns.
    fn wind_up(&self) {
        let guests = &self.guests;
        while let threads @ Threads(1..) = guests.spawned.take() {
            Execution::join(self, threads);
        }
        guests.model.inspect(|model| model.wind_up());
        guests.owned.globals.destroy();
        // A static is never dropped, so it may hold anything for good.
        let checks = |model: &dyn Model| model.checks_leaks() && guests.statics.borrow().is_empty();
        if guests.model.is_some_and(checks) {
            let first = guests.tracked.borrow().values().min_by_key(|object| object.0).copied();
            if let Some((_, name, site)) = first {
                let message = format!("the {name} made at {site} outlived the run");
                self.halt(Halt::Failed(Fault::new(FailureKind::Leaked, message), None));
            }
        }
    }

    fn halt(&self, halt: Halt) {
        let mut state = self.enter();
        state.parts().0.raise(halt);
        self.leave(state);
    }

    /// Records a signal that needs no turn of its own.
    fn remark(&self, access: &Access) {
        self.report(&mut self.enter(), access, Effect::default());
    }
}

impl Scheduler for Execution<'_> {
    fn thread(&self) -> usize {
        self.enter().parts().0.current
    }

    fn spawn(&self, mut body: Box<dyn FnOnce()>, stack: usize, site: Site) -> usize {
        let threads = self.enter().parts().0.threads.len();
        let refuse = |reason| self.halt(Halt::Unsupported(format!("the spawn at {site} {reason}")));
        match self.guests.model.map(Model::max_threads) {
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
        let thread = Execution::spawn(self, false);
        self.guests.owned.bodies.borrow_mut().insert(thread, (body, site));
        self.guests.spawned.set(Threads(self.guests.spawned.get().0 | Threads::only(thread).0));
        self.remark(&Access::signal("spawn", Manner::Local, thread, site));
        thread
    }

    fn join(&self, thread: usize, site: Site) {
        Execution::join(self, Threads::only(thread));
        self.remark(&Access::signal("join", Manner::Joins, thread, site));
    }

    fn fail(&self, panic: &(dyn Any + Send)) {
        let thread = self.enter().parts().0.thread().actor;
        let message = format!("thread {thread} {}", panics::describe(panic));
        self.halt(Halt::Failed(Fault::new(FailureKind::Panic, message), Some(thread)));
    }

    fn release(&self, address: usize, channel: u64) {
        let mut state = self.enter();
        let (machine, source) = state.parts();
        machine.drain(source, machine.current);
        machine.thread().clock.tick();
        let (clock, mut clocks) = (machine.thread().clock, self.guests.clocks.borrow_mut());
        self.guests.knows_addresses.set(true);
        let released = clocks.entry(address).or_default().entry(channel).or_default();
        *released = machine.rows.union(clock, *released);
    }

    fn acquire(&self, address: usize, channel: u64) {
        let (mut state, clocks) = (self.enter(), self.guests.clocks.borrow());
        if let Some(&released) = clocks.get(&address).and_then(|channels| channels.get(&channel)) {
            let machine = state.parts().0;
            let clock = &mut machine.threads[machine.current].clock;
            clock.tick();
            machine.rows.acquire(clock, released);
        }
    }

    fn wait(&self, address: usize, deadline: Option<Duration>, site: Site) -> bool {
        // A timeout races with the wake-up.
        let manner = if deadline.is_some() { Manner::Writes } else { Manner::Local };
        let waking = Access::signal("wake on", manner, address, site);
        self.remark(&Access::signal("block on", Manner::Local, address, site));
        self.guests.intend(Scheduler::thread(self), &waking);
        let was_woken = Execution::wait(self, address, deadline, site);
        let timeout = Access::signal("time out on", manner, address, site);
        self.remark(if was_woken { &waking } else { &timeout });
        was_woken
    }

    fn wake(&self, address: usize, most: usize) {
        Execution::wake(self, address, most);
    }

    fn pass(&self, time: Duration) -> Duration {
        Execution::pass(self, time)
    }

    fn wakes_spuriously(&self) -> bool {
        let mut state = self.enter();
        let (machine, source) = state.parts();
        !machine.is_alone() && machine.context(source).1.decider.fails(0)
    }

    fn preserve(&self, address: usize, size: usize) {
        self.guests.preserve(address, size);
    }

    fn check_unsynchronized(&self, load: &Access) {
        let mut state = self.enter();
        let machine = state.parts().0;
        machine.thread().clock.tick();
        self.guests.touch(machine, load, false);
        self.leave(state);
    }

    fn track(&self, address: usize, name: &'static str, site: Site) {
        let number = self.guests.created.replace(self.guests.created.get() + 1);
        self.guests.tracked.borrow_mut().insert(address, (number, name, site));
    }

    fn origin(&self, address: usize) -> Option<Site> {
        self.guests.tracked.borrow().get(&address).map(|object| object.2)
    }

    fn untrack(&self, address: usize) {
        self.guests.tracked.borrow_mut().remove(&address);
    }

    fn locals(&self) -> Rc<Belongings> {
        self.guests.model.inspect(|model| model.uses_static(false));
        let thread = Scheduler::thread(self);
        Rc::clone(self.guests.owned.locals.borrow_mut().entry(thread).or_default())
    }

    fn globals(&self) -> &Belongings {
        &self.guests.owned.globals
    }

    fn explore(&self, exploring: Exploring) {
        self.guests.model.inspect(|model| model.explore(exploring));
    }
}
