//! The threads of a scenario. Thread 0 builds the structure and makes the set-up's calls, spawns the
//! others, makes its own calls, joins them, and then drains and drops the structure.

use super::log::Log;
use super::{Case, Run};
use crate::engine::sim::machine::{Call, Config, Execution, Program, StarvationTest, Step};
use crate::engine::sim::memory::Effect;
use crate::engine::sim::threads::Threads;
use crate::oracle::history::Reply;
use crate::scenario::engine::Mode;
use crate::seam::{self, Access, Kind};
use crate::subject::fault::Fault;
use crate::subject::script::Script;
use crate::subject::watch::{self, AccessKind, Activity, Event, Moment, Operation};
use crate::subject::{Action, Instance, Progress, Watchers};
use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;

/// One run of a scenario.
pub(super) struct Calls<'a> {
    script: &'a Script<'a>,
    run: Run<'a>,
    starvation: Option<StarvationTest>,
    /// Whether the subject's invariants and watchers are checked.
    inspects: bool,
    log: &'a RefCell<Log>,
    /// Thread 0 drops it. After a halt it is leaked, because its destructor would meet a broken structure.
    instance: ManuallyDrop<RefCell<Option<Instance<'a>>>>,
    watchers: RefCell<Option<Watchers>>,
    is_concurrent: Cell<bool>,
    /// The greatest value that any call has had, in a starvation test.
    last_value: Cell<u32>,
}

impl<'a> Calls<'a> {
    pub(super) fn new(
        script: &'a Script<'a>,
        run: &Run<'a>,
        config: &Config<'_>,
        log: &'a RefCell<Log>,
    ) -> Self {
        Self {
            script,
            run: *run,
            starvation: config.starvation,
            inspects: config.inspects,
            log,
            instance: ManuallyDrop::default(),
            watchers: RefCell::default(),
            is_concurrent: Cell::new(false),
            last_value: Cell::new(0),
        }
    }

    fn lead(&self, execution: &Execution<'_>) {
        let script = self.script;
        let busy = script.threads.iter().filter(|actions| {
            actions.iter().any(|&action| script.subject.operation(action).takes_value)
        });
        let repeats = self.starvation.map_or(0, |test| test.most_calls(script.threads.len()));
        let instance = script.instantiate_with_room(busy.count() * repeats as usize);
        if self.starvation.is_some() {
            self.last_value
                .set(script.scenario.calls().filter_map(|call| call.value).max().unwrap_or(0));
        }
        if self.inspects {
            self.watchers.replace(Some(execution.aside(|| instance.watchers())));
        }
        self.instance.replace(Some(instance));
        for &action in &script.setup {
            self.perform(execution, action, true);
        }
        let mut others = Threads::NONE;
        for actions in &script.threads[1..] {
            others.add(execution.spawn(actions.is_empty()));
        }
        self.is_concurrent.set(true);
        self.work(execution, 0);
        execution.join(others);
        self.is_concurrent.set(false);
        for &action in script.drain.iter().filter(|_| self.starvation.is_none()) {
            for times in 1.. {
                let index = self.perform(execution, action, true);
                let log = self.log.borrow();
                let reply = log.history.entries[index].reply.as_ref();
                if !reply.is_some_and(|reply| script.repeats(action, reply, times)) {
                    break;
                }
            }
        }
        execution.require(|_| Ok(()));
        execution.aside(|| self.watchers.take().map(drop));
        let instance = self.instance.take();
        seam::subject(|| drop(instance));
    }

    /// Makes `thread`'s calls; in a starvation test, again and again.
    fn work(&self, execution: &Execution<'_>, thread: usize) {
        let actions = &self.script.threads[thread];
        for &action in actions {
            self.perform(execution, action, true);
        }
        let Some(starvation) = self.starvation.filter(|test| test.victim != thread) else {
            return;
        };
        let repeats =
            actions.iter().cycle().take(starvation.most_calls(self.script.threads.len()) as usize);
        for &(mut action) in repeats.take_while(|_| execution.is_testing_starvation()) {
            if self.script.subject.operation(action).takes_value {
                self.last_value.set(self.last_value.get().wrapping_add(1));
                action.value = self.last_value.get();
            }
            self.perform(execution, action, false);
        }
    }

    /// Makes one call, and returns its index in the history if it `is_logged`.
    fn perform(&self, execution: &Execution<'_>, action: Action, is_logged: bool) -> usize {
        let progress = self.script.subject.operation(action).progress;
        let call = Call {
            actor: action.thread.into(),
            is_fenced: self.run.case.mode == Mode::Fenced,
            is_non_blocking: progress == Some(Progress::NonBlocking),
            is_starvation_free: progress == Some(Progress::StarvationFree),
        };
        let index = execution.begin(call, |clock| {
            let clock = self.is_concurrent.get().then_some(clock);
            if is_logged { self.log.borrow_mut().call(action, clock) } else { 0 }
        });
        self.pulse();
        let is_watched = self.inspects || self.run.tracer.is_some();
        if is_watched {
            self.announce(execution, action, None);
        }
        let instance = self.instance.borrow();
        let instance = instance.as_ref().expect("the structure outlives its calls");
        // SAFETY: a handle is used by its own thread, or by thread 0 while that runs alone.
        let reply: Reply = unsafe { instance.apply(action) };
        let epoch = execution.end();
        if is_watched {
            self.announce(execution, action, Some(&reply));
        }
        execution.aside(move || {
            if is_logged {
                self.log.borrow_mut().reply(index, reply, epoch);
            }
        });
        index
    }

    /// Tells the tracer and the watchers that `action` has begun, or ended with a reply.
    #[inline(never)]
    fn announce(&self, execution: &Execution<'_>, action: Action, reply: Option<&Reply>) {
        let actor = usize::from(action.thread);
        let is_concurrent = self.is_concurrent.get();
        if let (Some(tracer), None) = (self.run.tracer, reply) {
            let call = || self.script.call(action);
            execution.aside(|| tracer.note(|tracer| tracer.call(actor, call(), is_concurrent)));
        }
        if self.inspects {
            self.show_call(execution, action, reply);
        }
        if let (Some(tracer), Some(reply)) = (self.run.tracer, reply) {
            execution.aside(|| tracer.note(|tracer| tracer.reply(actor, reply, is_concurrent)));
        }
    }

    fn show_call(&self, execution: &Execution<'_>, action: Action, reply: Option<&Reply>) {
        let described = self.script.subject.operation(action);
        let actor = usize::from(action.thread);
        let operation = Operation {
            name: described.name,
            key: described.takes_key.then_some(action.key.into()),
            value: described.takes_value.then_some(action.value.into()),
        };
        execution.set_operation(actor, reply.is_none().then_some(operation));
        let event = reply.map_or(Event::Begin(operation), |reply| Event::End(operation, reply));
        execution.require(|activities| self.show(actor, event, activities));
    }

    /// Checks the invariants, if `event` can have changed anything, and shows it to the watchers.
    fn show(&self, thread: usize, event: Event<'_>, activities: &[Activity]) -> Result<(), Fault> {
        let instance = self.instance.borrow();
        let mut watchers = self.watchers.borrow_mut();
        let (Some(instance), Some(watchers)) = (&*instance, &mut *watchers) else { return Ok(()) };
        let is_inert = match event {
            Event::Access(access) => {
                matches!(access.kind, AccessKind::Load | AccessKind::Read | AccessKind::Fence)
            }
            Event::End(..) => false,
            _ => true,
        };
        if !is_inert {
            instance.check_invariants()?;
        }
        // A watcher follows the steps in their order, in which no load comes before the store that it reads.
        if self.run.is_rerun {
            return Ok(());
        }
        let Case { engine, mode, .. } = self.run.case;
        let concurrent = self.is_concurrent.get();
        let threads = self.script.threads.len();
        instance.watch(
            watchers,
            &Moment { engine, mode, concurrent, threads, thread, event, activities },
        )
    }
}

impl Program for Calls<'_> {
    fn run(&self, execution: &Execution<'_>, thread: usize) {
        if thread == 0 { self.lead(execution) } else { self.work(execution, thread) }
    }

    #[cfg(lurcher_instrumented)]
    fn threads(&self) -> usize {
        self.script.threads.len()
    }

    fn record(&self, step: &Step) {
        if let Some(tracer) = self.run.tracer {
            tracer.note(|tracer| tracer.step(step, self.is_concurrent.get()));
        }
        if let Some(observer) = self.run.observer {
            observer(step);
        }
    }

    fn explain(&self, explanation: String) {
        self.run.tracer.inspect(|tracer| tracer.note(|tracer| tracer.explanation = explanation));
    }

    fn approach(&self, thread: usize, access: &Access) {
        self.run.tracer.inspect(|tracer| tracer.note(|tracer| tracer.approach(thread, access)));
    }

    fn inspect(
        &self,
        &Step { thread, access, effect, .. }: &Step,
        activities: &[Activity],
    ) -> Result<(), Fault> {
        let kind = match (access.kind, effect.read, effect.written) {
            (Kind::Mark(label, value), ..) => {
                return self.show(thread, Event::Mark(label, value), activities);
            }
            (_, Some(_), Some(_)) => AccessKind::Update,
            (_, Some(_), None) => AccessKind::Load,
            (_, None, Some(_)) => AccessKind::Store,
            (Kind::Fence, ..) => AccessKind::Fence,
            (Kind::Read, ..) => AccessKind::Read,
            (Kind::Write, ..) => AccessKind::Write,
            (Kind::Lock | Kind::TryLock, ..) if !effect.refused => AccessKind::Lock,
            (Kind::Unlock, ..) => AccessKind::Unlock,
            _ => return Ok(()),
        };
        let Access { address, size, .. } = access;
        let Effect { read, written, .. } = effect;
        let stale = read.and(effect.missed).is_some();
        let seen = watch::Access { kind, address, size, read, written, stale };
        self.show(thread, Event::Access(seen), activities)
    }

    #[inline]
    fn pulse(&self) -> bool {
        self.run.status.pulse();
        true
    }
}
