//! One run, and what a program's threads can ask of the simulator.

use super::guests::Guests;
use super::schedule::Reason;
use super::state::{Machine, Wait};
use super::{Call, Config, Halt, Program, Step, Summary};
use crate::engine::sim::clock::{Clock, Rows};
use crate::engine::sim::decide::{Decision, Mirror, Source};
use crate::engine::sim::memory::Effect;
use crate::engine::sim::switcher::Switcher;
use crate::engine::sim::threads::{MAX_THREADS, Threads};
use crate::seam::{self, Access};
use crate::subject::fault::{FailureKind, Fault};
use crate::subject::watch::{Activity, Operation};
use crate::util::panics;
use std::cell::{RefCell, RefMut};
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
        self.machine.reset(config);
        if let Err(error) = self.switcher.prepare(0) {
            self.machine.raise(no_stack(&error));
        }
        let records = config.records || program.model().is_some();
        let execution = Execution {
            state: RefCell::new(State { machine: &mut self.machine, source, uninspected: None }),
            switcher: &self.switcher,
            program,
            guests: Guests::new(program.model()),
            records,
            is_observed: records || config.inspects,
        };
        let ending = panics::catch(|| {
            seam::listen(&execution, config.tweaks, || execution.surround(|| execution.drive()))
        });
        execution.close();
        let machine = &mut *self.machine;
        if let Err(message) = ending {
            machine.halt = Some(Halt::Unsupported(format!("the simulator itself {message}")));
        }
        machine.unfinished.chain(machine.outlived).for_each(|thread| self.switcher.abandon(thread));
        machine.heap.clear();
        Summary {
            halt: machine.halt.take(),
            accesses: machine.accesses,
            is_clipped: machine.memory.is_clipped() || machine.journal.stopped,
        }
    }

    /// Copies each run's decisions to `black_box` as they are made.
    pub(crate) fn mirror(&mut self, black_box: Rc<Mirror>) {
        self.machine.journal.mirror = Some(black_box);
    }

    /// What the clocks of the last run stand for.
    pub(in crate::engine::sim) fn rows(&self) -> &Rows {
        &self.machine.rows
    }

    /// The decisions of the last run.
    pub(crate) fn decisions(&self) -> &[Decision] {
        &self.machine.journal.decisions
    }
}

fn no_stack(error: &std::io::Error) -> Halt {
    Halt::Unsupported(format!("cannot map a stack for a simulated thread: {error}"))
}

/// A run, as its threads see it.
pub(crate) struct Execution<'a> {
    /// Borrowed while the simulator's own code runs, whose accesses and allocations are so ignored.
    pub(super) state: RefCell<State<'a>>,
    switcher: &'a Switcher,
    pub(super) program: &'a dyn Program,
    pub(super) guests: Guests<'a>,
    pub(super) records: bool,
    /// Whether the program records or inspects the steps.
    pub(super) is_observed: bool,
}

pub(super) struct State<'a> {
    pub machine: &'a mut Machine,
    source: &'a mut dyn Source,
    uninspected: Option<Step>,
}

impl State<'_> {
    #[inline(always)]
    pub(super) fn parts(&mut self) -> (&mut Machine, &mut dyn Source) {
        (self.machine, self.source)
    }
}

pub(super) type Held<'e, 'a> = RefMut<'e, State<'a>>;

impl<'a> Execution<'a> {
    fn drive(&self) {
        let body = |thread| self.live(thread);
        loop {
            let state = self.state.borrow();
            if state.machine.halt.is_some() || state.machine.unfinished.is_empty() {
                return;
            }
            let next = state.machine.current;
            drop(state);
            // SAFETY: `Simulator::run` abandons every unfinished thread before it resumes any again.
            self.with_locals_of(next, || unsafe { self.switcher.resume(next, &body) });
        }
    }

    /// The whole life of `thread`.
    fn live(&self, thread: usize) {
        let life = || self.host(thread, || self.program.run(self, thread));
        let ending = catch_unwind(AssertUnwindSafe(|| self.as_thread(life)));
        let mut state = self.state.borrow_mut();
        if let Err(payload) = ending {
            // Whatever went wrong while the thread unwound is a consequence.
            let actor = state.machine.thread().actor;
            let message = format!("thread {actor} {}", panics::describe(&*payload));
            state.machine.halt =
                Some(Halt::Failed(Fault::new(FailureKind::Panic, message), Some(actor)));
        }
        self.inspect_last(&mut state);
        let State { machine, source, .. } = &mut *state;
        machine.finish();
        if machine.halt.is_none() && !machine.unfinished.is_empty() {
            machine.offer(*source, self.program, Reason::Step);
        }
    }

    /// Borrows the state, having shown the program the thread's last step.
    #[inline(always)]
    pub(super) fn enter(&self) -> Held<'_, 'a> {
        let mut state = self.state.borrow_mut();
        self.inspect_last(&mut state);
        state
    }

    #[inline(always)]
    pub(super) fn inspect_last(&self, state: &mut State<'_>) {
        if state.machine.inspects {
            self.inspect(state);
        }
    }

    #[inline(never)]
    fn inspect(&self, state: &mut State<'_>) {
        if let Some(step) = &state.uninspected {
            Self::check(state.machine, |activities| self.program.inspect(step, activities));
            state.uninspected = None;
        }
    }

    fn check(machine: &mut Machine, holds: impl FnOnce(&[Activity]) -> Result<(), Fault>) {
        if machine.halt.is_some() || machine.is_unwinding() {
            return;
        }
        let verdict = catch_unwind(AssertUnwindSafe(|| holds(&machine.activities)));
        let panicked = |payload: Box<_>| {
            Err(Fault::broken("a property", &format!("it {}", panics::describe(&*payload))))
        };
        if let Err(fault) = verdict.unwrap_or_else(panicked) {
            let actor = machine.thread().actor;
            machine.raise(Halt::Failed(fault, Some(actor)));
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
        let State { machine, source, .. } = &mut *state;
        let Some(me) = machine.offer(*source, self.program, reason) else { return state };
        drop(state);
        self.switcher.suspend(me);
        self.state.borrow_mut()
    }

    /// Does not return after a halt, unless the thread has to finish unwinding first.
    #[inline(always)]
    pub(super) fn leave(&self, state: Held<'_, 'a>) {
        if state.machine.halt.is_some() {
            self.stop(state);
        }
    }

    #[cold]
    fn stop(&self, state: Held<'_, 'a>) {
        if !state.machine.is_unwinding() {
            let me = state.machine.current;
            drop(state);
            self.switcher.suspend(me);
        }
    }

    /// Starts a thread, for which [`Program::run`] will be called, and returns its number. One that
    /// `is_idle` only takes up a number, and has ended at once.
    pub(crate) fn spawn(&self, is_idle: bool) -> usize {
        let mut state = self.enter();
        let State { machine, source, .. } = &mut *state;
        let child = machine.reserved.min().unwrap_or(machine.threads.len());
        if child == MAX_THREADS {
            machine
                .raise(Halt::Unsupported(format!("a run can have at most {MAX_THREADS} threads")));
        } else if let Err(error) = self.switcher.prepare(child) {
            machine.raise(no_stack(&error));
        } else {
            machine.spawn(*source, is_idle);
        }
        self.leave(state);
        child
    }

    /// Blocks until all of `threads` have ended.
    pub(crate) fn join(&self, threads: Threads) {
        let mut state = self.enter();
        let me = state.machine.current;
        if threads.0 & state.machine.unfinished.0 != 0 {
            state.machine.thread().wait = Some(Wait::End(threads));
            state.machine.block(me);
            state = self.offer(state, Reason::Step);
            state.machine.thread().wait = None;
        }
        let State { machine, source, .. } = &mut *state;
        machine.join(*source, threads);
        self.leave(state);
    }

    /// Starts a call. No other thread runs between this and its first step, which keeps the call's
    /// interval as short as it can be; unless a fence here limits what that step may read. Shows
    /// `note` the thread's clock, as an [`aside`](Self::aside).
    #[inline(always)]
    pub(crate) fn begin<R>(&self, call: Call, note: impl FnOnce(Clock) -> R) -> R {
        let mut state = self.offer_inline(self.enter(), Reason::Step);
        let State { machine, source, .. } = &mut *state;
        machine.begin(*source, call);
        note(machine.thread().clock)
    }

    /// Ends a call. No other thread runs between its last step and this, unless a fence here has
    /// something to order. Returns how many events the thread has made.
    #[inline(always)]
    pub(crate) fn end(&self) -> u32 {
        let mut state = self.enter();
        let machine = &mut *state.machine;
        if machine.thread().is_fenced && machine.memory.heeds_fences(machine.current) {
            state = self.offer(state, Reason::Step);
        }
        let State { machine, source, .. } = &mut *state;
        machine.end(*source);
        let epoch = machine.thread().clock.epoch;
        self.leave(state);
        epoch
    }

    /// Says which operation `actor` is in, for the program's inspections.
    pub(crate) fn set_operation(&self, actor: usize, operation: Option<Operation>) {
        self.enter().machine.activity(actor).operation = operation;
    }

    /// Ends the run with the fault that `holds` returns, if any. Its accesses are no part of the run.
    pub(crate) fn require(&self, holds: impl FnOnce(&[Activity]) -> Result<(), Fault>) {
        let mut state = self.enter();
        Self::check(state.machine, holds);
        self.leave(state);
    }

    /// Calls `note`, whose allocations are no part of the run.
    #[inline(always)]
    pub(crate) fn aside<R>(&self, note: impl FnOnce() -> R) -> R {
        let _held = self.state.borrow();
        note()
    }

    pub(super) fn has_ended(&self) -> bool {
        self.state.try_borrow().is_ok_and(|state| state.machine.halt.is_none())
    }

    /// Whether the threads other than a siege's victim should keep busy.
    pub(crate) fn is_testing_starvation(&self) -> bool {
        self.state.borrow().machine.is_testing_starvation()
    }

    #[inline(always)]
    pub(super) fn report(&self, state: &mut State<'_>, access: &Access, effect: Effect) {
        let thread = state.machine.thread();
        let was_preempted = std::mem::take(&mut thread.was_preempted);
        let step = Step { thread: thread.actor, access: *access, effect, was_preempted };
        let step = state.uninspected.insert(step);
        if self.records {
            self.program.record(step);
        }
    }
}
