//! One run, and what a program's threads can ask of the simulator.

use super::passes::Sequel;
use super::schedule::Reason;
use super::shim::ShimState;
use super::state::Machine;
use super::thread_table::{Role, Wait};
use super::{Call, Config, Halt, Program, Step, Summary};
use crate::engine::sim::clock::{Clock, Rows};
use crate::engine::sim::decide::{Decision, Mirror, Source};
use crate::engine::sim::memory::Effect;
use crate::engine::sim::memory::weak::Stage;
use crate::engine::sim::sanitizer;
use crate::engine::sim::switcher::{STACK_BYTES, Switcher};
use crate::engine::sim::threads::{MAX_THREADS, Threads};
use crate::seam::{self, Access};
use crate::subject::fault::{FailureKind, Fault};
use crate::subject::watch::{Activity, Operation};
use crate::util::panics;
use std::cell::{RefCell, RefMut};
use std::ops::{Deref, DerefMut};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

/// Runs programs, one after another, reusing its stacks and buffers.
pub(crate) struct Simulator {
    machine: Box<Machine>,
    switcher: Switcher,
}

impl Simulator {
    pub(crate) fn new() -> Self {
        Self { machine: Box::default(), switcher: Switcher::new() }
    }

    /// Runs `program` as `source` decides. After a halt, what its threads held is leaked.
    pub(crate) fn run(
        &mut self,
        config: &Config<'_>,
        source: &mut dyn Source,
        program: &dyn Program,
    ) -> Summary {
        let machine = &mut *self.machine;
        machine.reset(config);
        if let Err(reason) = self.switcher.prepare(0, STACK_BYTES) {
            machine.progress.halt(Halt::Unsupported(reason));
        }
        let may_be_dropped = machine.memory.is_on_trial();
        let records = config.records || program.model().is_some();
        let execution = Execution {
            state: RefCell::new(State { machine, source, uninspected: None, accesses: 0 }),
            switcher: &self.switcher,
            program,
            shim: ShimState::new(program.model()),
            records,
            inspects: config.inspects,
            is_observed: records || config.inspects,
        };
        let drive = || seam::listen(&execution, config.tweaks, || execution.drive());
        let ending = sanitizer::allow_leaks(may_be_dropped, || panics::catch(drive));
        let State { machine, accesses, .. } = execution.state.into_inner();
        let broken =
            ending.err().map(|why| Halt::Unsupported(format!("the simulator itself {why}")));
        let is_dropped = broken.is_none() && machine.memory.is_on_trial();
        let mut halt = broken.or(machine.progress.take_ending());
        if is_dropped {
            machine.drop_pass(halt.replace(Halt::dropped()));
        }
        machine.schedule.end_trial();
        execution.shim.close(halt.is_none());
        machine.threads.under_way().for_each(|thread| self.switcher.abandon(thread));
        machine.checker.end_run();
        let is_inexact = halt.is_none() && machine.schedule.has_spared_unwinding();
        if is_inexact {
            let note = "a thread was not preempted while it unwound from a panic: only cargo lurcher can do that";
            machine.progress.note(note.to_owned());
        }
        let Machine { memory, schedule, progress, .. } = machine;
        let is_clipped =
            memory.is_clipped() || schedule.has_stopped() || progress.is_clipped() || is_inexact;
        let is_clipped = is_clipped || is_dropped && memory.weak.stage() == Stage::Lost;
        let has_outside_effects = progress.has_outside_effects;
        let notes = progress.take_notes();
        Summary { halt, accesses, is_clipped, is_dropped, notes, has_outside_effects }
    }

    /// After a run on `weak` that has passed, lets `source` make the next run a further pass of it.
    pub(crate) fn choose_pass(&mut self, source: &mut dyn Source) -> Sequel {
        self.machine.choose_pass(source)
    }

    /// Copies each run's decisions to `mirror` as they are made.
    pub(crate) fn mirror(&mut self, mirror: Rc<Mirror>) {
        self.machine.schedule.mirror(mirror);
    }

    /// What the clocks of the last run stand for.
    pub(in crate::engine::sim) fn rows(&self) -> &Rows {
        &self.machine.rows
    }

    /// The decisions of the last run.
    pub(crate) fn decisions(&self) -> &[Decision] {
        self.machine.schedule.decisions()
    }
}

/// A run, as its threads see it.
pub(crate) struct Execution<'a> {
    /// It is borrowed while the simulator's own code runs, so that code's accesses and allocations
    /// can be ignored.
    pub(super) state: RefCell<State<'a>>,
    pub(super) switcher: &'a Switcher,
    pub(super) program: &'a dyn Program,
    pub(super) shim: ShimState<'a>,
    pub(super) records: bool,
    inspects: bool,
    /// Whether the program records or inspects the steps.
    pub(super) is_observed: bool,
}

pub(super) struct State<'a> {
    pub machine: &'a mut Machine,
    source: &'a mut dyn Source,
    uninspected: Option<Step>,
    pub accesses: u64,
}

pub(super) type Held<'e, 'a> = RefMut<'e, State<'a>>;

impl State<'_> {
    #[inline(always)]
    pub(super) fn parts(&mut self) -> (&mut Machine, &mut dyn Source) {
        (self.machine, self.source)
    }

    /// Empties the running thread's store buffer.
    pub(super) fn drain(&mut self) {
        self.machine.drain(self.source, self.machine.threads.current());
    }

    /// Ends the run with the running thread's panic.
    pub(super) fn panicked(&mut self, description: &str) {
        let actor = self.threads.running().actor;
        let message = format!("thread {actor} {description}");
        self.progress.halt(Halt::failed(FailureKind::Panic, message, Some(actor)));
    }

    /// Ends the run if a property does not hold.
    fn check(&mut self, holds: impl FnOnce(&[Activity]) -> Result<(), Fault>) {
        if self.progress.has_halted() || self.progress.is_unwinding() || self.memory.is_on_trial() {
            return;
        }
        let verdict = catch_unwind(AssertUnwindSafe(|| holds(self.locks.activities())));
        let panicked = |payload: Box<_>| {
            Err(Fault::broken("a property", &format!("it {}", panics::describe(&*payload))))
        };
        if let Err(fault) = verdict.unwrap_or_else(panicked) {
            let actor = self.threads.running().actor;
            self.progress.halt(Halt::Failed(fault, Some(actor)));
        }
    }
}

impl Deref for State<'_> {
    type Target = Machine;

    #[inline]
    fn deref(&self) -> &Machine {
        self.machine
    }
}

impl DerefMut for State<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Machine {
        self.machine
    }
}

impl<'a> Execution<'a> {
    /// Resumes whichever thread has the turn, until the run is over.
    fn drive(&self) {
        let body = |thread| self.run_thread(thread);
        let next = || {
            Some(self.state.borrow())
                .filter(|state| !state.is_over())
                .map(|state| state.threads.current())
        };
        self.isolate(|| {
            while let Some(thread) = next() {
                // SAFETY: `Simulator::run` abandons every unfinished thread before it resumes any again.
                self.with_locals_of(thread, || unsafe { self.switcher.resume(thread, &body) });
            }
        });
    }

    /// The whole life of `thread`.
    fn run_thread(&self, thread: usize) {
        let body = || self.run_body(thread);
        let ending = catch_unwind(AssertUnwindSafe(|| self.as_thread(thread, body)));
        let mut state = self.state.borrow_mut();
        #[cfg(lurcher_instrumented)]
        state.pending.clear();
        if let Err(payload) = ending {
            // Whatever went wrong while the thread unwound is a consequence of the panic.
            state.progress.take_halt();
            state.panicked(&panics::describe(&*payload));
        }
        self.inspect_last(&mut state);
        let (machine, source) = state.parts();
        machine.finish(source, self.program);
    }

    /// Borrows the state, having shown the program the thread's last step.
    #[inline(always)]
    pub(super) fn enter(&self) -> Held<'_, 'a> {
        #[cfg(lurcher_instrumented)]
        if !self.state.borrow().pending.is_empty() {
            self.finish_racy();
        }
        let mut state = self.state.borrow_mut();
        self.inspect_last(&mut state);
        state
    }

    #[inline(always)]
    pub(super) fn inspect_last(&self, state: &mut State<'_>) {
        if self.inspects {
            self.inspect(state);
        }
    }

    #[inline(never)]
    fn inspect(&self, state: &mut State<'_>) {
        if let Some(step) = state.uninspected.take() {
            state.check(|activities| self.program.inspect(&step, activities));
        }
    }

    /// Lets other threads run, if the source so decides. After a halt it does not return.
    #[inline(never)]
    pub(super) fn offer<'e>(&'e self, state: Held<'e, 'a>, reason: Reason) -> Held<'e, 'a> {
        self.offer_inline(state, reason)
    }

    /// [`offer`](Self::offer) for the commonest steps. After a switch the processor mispredicts each
    /// return, so every call that is saved counts.
    #[inline(always)]
    pub(super) fn offer_inline<'e>(
        &'e self,
        mut state: Held<'e, 'a>,
        reason: Reason,
    ) -> Held<'e, 'a> {
        #[cfg(lurcher_instrumented)]
        self.check_returns(&mut state);
        let (machine, source) = state.parts();
        let Some(me) = machine.offer(source, self.program, reason) else { return state };
        drop(state);
        self.switcher.suspend(me);
        self.state.borrow_mut()
    }

    /// Gives the state back. After a halt it does not return, unless the thread has to finish unwinding.
    #[inline(always)]
    pub(super) fn leave(&self, state: Held<'_, 'a>) {
        if state.progress.has_halted() {
            self.stop(state);
        }
    }

    #[cold]
    fn stop(&self, state: Held<'_, 'a>) {
        if !state.progress.is_unwinding() {
            let me = state.threads.current();
            drop(state);
            self.switcher.suspend(me);
        }
    }

    pub(super) fn halt(&self, halt: Halt) {
        let mut state = self.enter();
        state.progress.halt(halt);
        self.leave(state);
    }

    /// Starts a thread, for which [`Program::run`] will be called, and returns its number. One that
    /// `is_idle` only takes up a number, and has ended at once.
    pub(crate) fn spawn(&self, is_idle: bool) -> usize {
        self.start(if is_idle { Role::Idle } else { Role::Own }, STACK_BYTES)
    }

    pub(super) fn start(&self, role: Role, stack_bytes: usize) -> usize {
        let mut state = self.enter();
        let (machine, source) = state.parts();
        let child = machine.threads.next_number(role, &machine.rows);
        let prepared = match child {
            MAX_THREADS => Err(format!("a run can have at most {MAX_THREADS} threads at once")),
            _ => self.switcher.prepare(child, stack_bytes),
        };
        match prepared {
            Ok(()) => machine.spawn(source, role, child),
            Err(reason) => machine.progress.halt(Halt::Unsupported(reason)),
        }
        self.leave(state);
        child
    }

    /// Blocks until all of `threads` have ended.
    pub(crate) fn join(&self, threads: Threads) {
        let mut state = self.enter();
        #[cfg(lurcher_instrumented)]
        self.check_returns(&mut state);
        if !threads.and(state.threads.unfinished()).is_empty() {
            state = self.await_end(state, threads);
        }
        let (machine, source) = state.parts();
        machine.join(source, threads);
        self.leave(state);
    }

    /// Blocks the running thread until the end of `threads`, or until something else enables it.
    pub(super) fn await_end<'e>(
        &'e self,
        mut state: Held<'e, 'a>,
        threads: Threads,
    ) -> Held<'e, 'a> {
        let me = state.threads.current();
        state.threads[me].wait = Some(Wait::End(threads));
        state.block(me);
        let mut state = self.offer(state, Reason::Step);
        state.threads[me].wait = None;
        state
    }

    /// Starts a call. No other thread runs between this and its first step, which keeps the call's
    /// interval as short as it can be; unless a fence here limits what that step may read. Shows
    /// `note` the thread's clock, as an [`aside`](Self::aside).
    #[inline(always)]
    pub(crate) fn begin<R>(&self, call: Call, note: impl FnOnce(Clock) -> R) -> R {
        let mut state = self.offer_inline(self.enter(), Reason::Step);
        let (machine, source) = state.parts();
        machine.begin(source, call);
        note(machine.threads.running().clock)
    }

    /// Ends a call. No other thread runs between its last step and this, unless a fence here has
    /// something to order. Returns how many events the thread has made.
    #[inline(always)]
    pub(crate) fn end(&self) -> u32 {
        let mut state = self.enter();
        if state.threads.running().is_fenced() && state.memory.heeds_fences(state.threads.current())
        {
            state = self.offer(state, Reason::Step);
        }
        let (machine, source) = state.parts();
        machine.end(source);
        let epoch = machine.threads.running().clock.epoch;
        self.leave(state);
        epoch
    }

    /// Says which operation `actor` is in, for the program's inspections.
    pub(crate) fn set_operation(&self, actor: usize, operation: Option<Operation>) {
        self.enter().locks.activity(actor).operation = operation;
    }

    /// Ends the run with the fault that `holds` returns, if any. Its accesses are no part of the run.
    pub(crate) fn require(&self, holds: impl FnOnce(&[Activity]) -> Result<(), Fault>) {
        let mut state = self.enter();
        state.check(holds);
        self.leave(state);
    }

    /// Calls `note`, whose allocations are no part of the run.
    #[inline(always)]
    pub(crate) fn aside<R>(&self, note: impl FnOnce() -> R) -> R {
        let _held = self.state.borrow();
        note()
    }

    /// Whether the rivals of a starvation test's victim should keep busy.
    pub(crate) fn is_testing_starvation(&self) -> bool {
        let state = self.state.borrow();
        state.schedule.fallback().is_testing_starvation(&state.threads)
    }

    /// Tells the program of a step.
    #[inline(always)]
    pub(super) fn report(&self, state: &mut State<'_>, access: &Access, effect: Effect) {
        let thread = state.threads.running();
        let was_preempted = std::mem::take(&mut thread.was_preempted);
        let step = Step { thread: thread.actor, access: *access, effect, was_preempted };
        let step = state.uninspected.insert(step);
        if self.records {
            self.program.record(step);
            if effect.validates {
                self.program.explain(state.memory.weak.explain(&state.rows));
            }
        }
    }
}

/// Without compiler hooks, `hooked.rs` has nothing to put around a run, a switch or a thread.
#[cfg(not(lurcher_instrumented))]
impl Execution<'_> {
    fn isolate(&self, drive: impl FnOnce()) {
        drive();
    }

    fn with_locals_of(&self, _thread: usize, switch: impl Fn()) {
        switch();
    }

    fn as_thread(&self, _thread: usize, body: impl FnOnce()) {
        body();
    }
}
