//! The simulator's side of the compiler hooks: the threads that a subject spawns through `std`, the
//! plain accesses that are far too many to be steps, and the freeing of memory.

use super::Halt;
use super::execution::{Execution, Held};
use super::schedule::Reason;
use super::state::{Machine, Thread};
use crate::engine::sim::clock::Clock;
use crate::engine::sim::heap::Place;
use crate::engine::sim::memory::Effect;
use crate::engine::sim::switcher::STACK_BYTES;
use crate::engine::sim::threads::Threads;
use crate::hooks::run::{self, Host};
use crate::seam::{self, Access, Kind, Listener, Shape, Site};
use crate::subject::fault::FailureKind;
use std::mem;
use std::ops::Range;
use std::time::Duration;

impl<'a> Execution<'a> {
    /// Calls `drive`, and then undoes what the run has done to memory.
    pub(super) fn surround(&self, drive: impl FnOnce()) {
        for stack in &mut self.enter().parts().0.stacks {
            stack.range = 0..0;
        }
        if !seam::is_hooked() {
            drive();
        } else if let Err(reason) = run::surround(self, drive) {
            self.enter().parts().0.raise(Halt::Unsupported(reason));
        }
    }

    pub(super) fn with_locals_of(&self, thread: usize, switch: impl Fn()) {
        run::with_current(|run| run.resume(thread, &switch)).unwrap_or_else(switch);
    }

    /// Runs the current thread: `body`, unless the subject has spawned it.
    pub(super) fn as_thread(&self, body: impl FnOnce()) {
        // The subject's frames lie below this one, and less than the stack's guard page lies above.
        let top = (&raw const body).addr();
        match run::with_current(|run| run) {
            Some(run) => {
                self.enter().parts().0.claim_stack(top - STACK_BYTES..top);
                run.live(top - STACK_BYTES..top, body);
            }
            None => body(),
        }
    }

    /// Deals with `access` if it is a hook's plain access or freeing, and else hands the state back.
    #[inline]
    pub(super) fn intercept<'e>(
        &'e self,
        mut state: Held<'e, 'a>,
        access: &Access,
    ) -> Option<Held<'e, 'a>> {
        if matches!(
            access.kind,
            Kind::Store(_) | Kind::Update(..) | Kind::CompareExchange { .. } | Kind::Write
        ) {
            run::with_current(|run| run.before_write(access.address, access.size));
        }
        let thread = state.parts().0.thread();
        if access.shape == Shape::Racy && thread.has_stepped && !thread.has_turn {
            // No race is reported here, so what another thread does just before has to be tried.
            state = self.offer(state, Reason::Step);
            state.parts().0.thread().has_stepped = false;
        }
        let machine = state.parts().0;
        match access.kind {
            Kind::Read | Kind::Write if access.site.is_code() => machine.hooked_plain(access),
            Kind::Free => machine.free(access),
            _ => return Some(state),
        }
        if machine.halt.is_some() || access.kind == Kind::Free && access.site.is_subjects() {
            self.report(&mut state, access, Effect::default());
            self.leave(state);
        }
        None
    }
}

impl Host for Execution<'_> {
    fn spawn(&self) -> Option<usize> {
        // The program counts on the numbers of its own threads, also of those not yet started.
        let mut state = self.enter();
        let machine = state.parts().0;
        let mut reserved = mem::take(&mut machine.reserved);
        while machine.threads.len() < self.program.threads() {
            reserved.add(machine.threads.len());
            machine.threads.push(Thread::default());
        }
        let actor = machine.thread().actor;
        drop(state);
        let thread = Execution::spawn(self, false);
        let mut state = self.enter();
        let machine = state.parts().0;
        (machine.reserved, machine.thread().actor) = (reserved, actor);
        machine.unfinished.has(thread).then(|| {
            machine.strays.add(thread);
            thread
        })
    }

    fn join(&self, thread: usize) {
        Execution::join(self, Threads::only(thread));
    }

    fn wait(&self, key: usize, deadline: Option<Duration>, site: Site) -> bool {
        Execution::wait(self, key, deadline, site)
    }

    fn wake(&self, key: usize, most: usize) -> usize {
        Execution::wake(self, key, most)
    }

    fn pass(&self, time: Duration) -> Duration {
        Execution::pass(self, time)
    }

    fn allocated(&self, block: *mut u8, size: usize) {
        Listener::allocated(self, block, size);
    }

    fn panicked(&self, description: &str) {
        let mut state = self.enter();
        let machine = state.parts().0;
        let actor = machine.thread().actor;
        machine.fail(FailureKind::Panic, format!("thread {actor} {description}"), Some(actor));
    }

    fn refuse(&self, reason: String) {
        let mut state = self.enter();
        state.parts().0.raise(Halt::Unsupported(reason));
        self.leave(state);
    }
}

/// A thread's stack. Most plain accesses are its owner's, and cannot race until another thread comes
/// there too. So until then they are only listed.
#[derive(Default)]
pub(super) struct Stack {
    range: Range<usize>,
    is_shared: bool,
    unchecked: Vec<(Access, Clock)>,
}

/// The longest list of a stack's accesses.
const MOST_UNCHECKED: usize = 1 << 16;

impl Machine {
    fn claim_stack(&mut self, range: Range<usize>) {
        self.stacks.resize_with(self.stacks.len().max(self.current + 1), Stack::default);
        let stack = &mut self.stacks[self.current];
        (stack.range, stack.is_shared) = (range, false);
        stack.unchecked.clear();
    }

    /// Whether `access` needs no check for now. If it ends a stack's privacy, the checks catch up.
    #[inline]
    fn puts_off(&mut self, access: &Access) -> bool {
        let is_alone = self.is_alone();
        let mut stacks = self.stacks.iter_mut().enumerate();
        let holder = stacks.find(|(_, stack)| stack.range.contains(&access.address));
        let Some((owner, stack)) = holder.filter(|(_, stack)| !stack.is_shared) else {
            return false;
        };
        if is_alone {
            return true;
        }
        if owner == self.current && stack.unchecked.len() < MOST_UNCHECKED {
            let clock = &mut self.threads[owner].clock;
            clock.tick();
            stack.unchecked.push((*access, *clock));
            return true;
        }
        stack.is_shared = true;
        for (earlier, clock) in stack.unchecked.drain(..) {
            let checked = self.races.check(&earlier, clock, &self.rows);
            debug_assert!(checked.is_ok(), "a thread does not race with itself");
        }
        false
    }

    #[inline]
    fn hooked_plain(&mut self, access: &Access) {
        let writes = access.kind == Kind::Write;
        if writes && self.memory.holds_back(self.current) {
            // An atomic that was here, as in an old stack frame, must not get its buffered store.
            let end = access.address + access.size;
            for word in (access.address & !7..end).step_by(8) {
                let start = word.max(access.address);
                self.memory.forget(start, end.min(word + 8) - start);
            }
        }
        if access.shape == Shape::Racy {
            return self.check_life(access, writes);
        }
        if self.puts_off(access) {
            return;
        }
        // A spinning thread writes to its own stack, as when it counts its tries.
        let spin = self.thread().spin;
        self.plain(access);
        self.thread().spin = spin;
    }

    fn free(&mut self, access: &Access) {
        let thread = self.thread();
        thread.clock.tick();
        let (clock, place) = (
            thread.clock,
            Place { thread: thread.actor, after: Some(access.site), is_exact: true },
        );
        if let Err(first) = self.heap.retire(access.address, access.size, place) {
            self.double_free(first, place);
        } else if let Some(used) = self.races.unordered(access, clock, &self.rows) {
            let (thread, site) = (place.thread, access.site);
            let message =
                format!("nothing orders {used} before thread {thread} frees that memory at {site}");
            self.fail(FailureKind::UseAfterFree, message, Some(thread));
        }
    }
}
