//! A scenario as a program. Thread 0 builds the structure and makes the set-up's calls, spawns the
//! others, makes its own calls, joins them, and then drains and drops the structure.

use super::log::Log;
use super::trace::Tracer;
use crate::engine::sim::coverage::Collector;
use crate::engine::sim::machine::{Call, Execution, Program, StarvationTest, Step};
use crate::engine::sim::threads::Threads;
use crate::oracle::history::Reply;
use crate::process::ThreadStatus;
use crate::scenario::engine::{Engine, Mode};
use crate::seam::{self, Kind};
use crate::subject::fault::Fault;
use crate::subject::script::Script;
use crate::subject::watch::{self, AccessKind, Activity, Event, Moment, Operation};
use crate::subject::{Action, Instance, Progress, Watchers};
use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;

/// Is told of each step.
pub(super) type Observer<'a> = dyn Fn(&Step) + 'a;

pub(super) struct Run<'a> {
    pub script: &'a Script<'a>,
    pub engine: Engine,
    pub mode: Mode,
    pub starvation: Option<StarvationTest>,
    /// Whether the subject's invariants and watchers are checked.
    pub inspects: bool,
    pub log: &'a RefCell<Log>,
    pub tracer: Option<&'a RefCell<Tracer>>,
    pub collector: Option<&'a RefCell<Collector>>,
    pub observer: Option<&'a Observer<'a>>,
    pub status: Option<&'a ThreadStatus>,
    pub live: Live<'a>,
}

/// What exists only while the run does.
#[derive(Default)]
pub(super) struct Live<'a> {
    /// Thread 0 drops it. After a halt it is leaked, because its destructor would meet a broken structure.
    instance: ManuallyDrop<RefCell<Option<Instance<'a>>>>,
    watchers: RefCell<Option<Watchers>>,
    is_concurrent: Cell<bool>,
    /// The greatest value that any call has had, in a siege.
    last_value: Cell<u32>,
    pulses: Cell<u64>,
}

impl Run<'_> {
    fn lead(&self, execution: &Execution<'_>) {
        let script = self.script;
        let busy = script.threads.iter().filter(|actions| {
            actions.iter().any(|&action| script.subject.operation(action).takes_value)
        });
        let repeats =
            self.starvation.map_or(0, |starvation| starvation.most_calls(script.threads.len()));
        let instance = script.instantiate_with_room(busy.count() * repeats as usize);
        if self.starvation.is_some() {
            self.live
                .last_value
                .set(script.scenario.calls().filter_map(|call| call.value).max().unwrap_or(0));
        }
        if self.inspects {
            self.live.watchers.replace(Some(execution.aside(|| instance.watchers())));
        }
        self.live.instance.replace(Some(instance));
        for &action in &script.setup {
            self.perform(execution, action, true);
        }
        let mut others = Threads::NONE;
        for actions in &script.threads[1..] {
            others.add(execution.spawn(actions.is_empty()));
        }
        self.live.is_concurrent.set(true);
        self.work(execution, 0);
        execution.join(others);
        self.live.is_concurrent.set(false);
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
        execution.aside(|| self.live.watchers.take().map(drop));
        let instance = self.live.instance.take();
        seam::subject(|| drop(instance));
    }

    /// Makes `thread`'s calls; in a siege, again and again.
    fn work(&self, execution: &Execution<'_>, thread: usize) {
        let actions = &self.script.threads[thread];
        for &action in actions {
            self.perform(execution, action, true);
        }
        let Some(starvation) = self.starvation.filter(|starvation| starvation.victim != thread)
        else {
            return;
        };
        let repeats =
            actions.iter().cycle().take(starvation.most_calls(self.script.threads.len()) as usize);
        for &(mut action) in repeats.take_while(|_| execution.is_testing_starvation()) {
            if self.script.subject.operation(action).takes_value {
                self.live.last_value.set(self.live.last_value.get().wrapping_add(1));
                action.value = self.live.last_value.get();
            }
            self.perform(execution, action, false);
        }
    }

    /// Makes one call, and returns its index in the history if it `is_logged`.
    fn perform(&self, execution: &Execution<'_>, action: Action, is_logged: bool) -> usize {
        let progress = self.script.subject.operation(action).progress;
        let call = Call {
            actor: action.thread.into(),
            is_fenced: self.mode == Mode::Fenced,
            is_non_blocking: progress == Some(Progress::NonBlocking),
            is_starvation_free: progress == Some(Progress::StarvationFree),
        };
        let index = execution.begin(call, |clock| {
            let clock = self.live.is_concurrent.get().then_some(clock);
            if is_logged { self.log.borrow_mut().call(action, clock) } else { 0 }
        });
        self.pulse();
        let is_watched = self.inspects || self.tracer.is_some();
        if is_watched {
            self.announce(execution, action, None);
        }
        let instance = self.live.instance.borrow();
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
        let (actor, is_concurrent) = (usize::from(action.thread), self.live.is_concurrent.get());
        if let (Some(tracer), None) = (self.tracer, reply) {
            let call = || self.script.call(action);
            execution.aside(|| tracer.borrow_mut().call(actor, call(), is_concurrent));
        }
        if self.inspects {
            self.show_call(execution, action, reply);
        }
        if let (Some(tracer), Some(reply)) = (self.tracer, reply) {
            execution.aside(|| tracer.borrow_mut().reply(actor, reply, is_concurrent));
        }
    }

    fn show_call(&self, execution: &Execution<'_>, action: Action, reply: Option<&Reply>) {
        let (described, actor) =
            (self.script.subject.operation(action), usize::from(action.thread));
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
        let (instance, mut watchers) =
            (self.live.instance.borrow(), self.live.watchers.borrow_mut());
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
        let (engine, mode, concurrent) = (self.engine, self.mode, self.live.is_concurrent.get());
        let threads = self.script.threads.len();
        instance.watch(
            watchers,
            &Moment { engine, mode, concurrent, threads, thread, event, activities },
        )
    }
}

impl Program for Run<'_> {
    fn run(&self, execution: &Execution<'_>, thread: usize) {
        if thread == 0 { self.lead(execution) } else { self.work(execution, thread) }
    }

    #[cfg(lurcher_instrumented)]
    fn threads(&self) -> usize {
        self.script.threads.len()
    }

    fn record(&self, step: &Step) {
        if let Some(tracer) = self.tracer {
            tracer.borrow_mut().step(step, self.live.is_concurrent.get());
        }
        if let Some(collector) = self.collector {
            collector.borrow_mut().note(step);
        }
        if let Some(observer) = self.observer {
            observer(step);
        }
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
        let (address, size, stale) =
            (access.address, access.size, effect.read.and(effect.missed).is_some());
        let seen = watch::Access {
            kind,
            address,
            size,
            read: effect.read,
            written: effect.written,
            stale,
        };
        self.show(thread, Event::Access(seen), activities)
    }

    #[inline]
    fn pulse(&self) {
        if let Some(status) = self.status {
            self.live.pulses.set(self.live.pulses.get() + 1);
            status.enter(self.live.pulses.get());
        }
    }
}
