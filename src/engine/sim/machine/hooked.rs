//! The simulator's side of the compiler hooks: the threads that a subject spawns through `std`, the
//! plain accesses that are far too many to be steps, and the freeing of memory.

use super::Halt;
use super::execution::{Execution, Held};
use super::state::Machine;
use super::thread_table::Role;
use crate::engine::sim::memory::Effect;
use crate::engine::sim::switcher::STACK_BYTES;
use crate::hooks::locals::Locals;
use crate::hooks::run::{self, Host};
use crate::seam::{self, Access, Kind, Shape};
use crate::subject::payload;

impl<'a> Execution<'a> {
    /// Calls `drive`, and then undoes what the run has done to memory.
    pub(super) fn isolate(&self, drive: impl FnOnce()) {
        if !seam::is_hooked() {
            drive();
        } else if let Err(reason) = run::isolate(self, drive) {
            self.enter().progress.halt(Halt::Unsupported(reason));
        }
    }

    pub(super) fn with_locals_of(&self, thread: usize, switch: impl Fn()) {
        run::with_current(|run| run.resume(thread, &switch)).unwrap_or_else(switch);
    }

    /// Runs the current thread: `body`, unless the subject has spawned it.
    pub(super) fn as_thread(&self, thread: usize, body: impl FnOnce()) {
        let Some(run) = run::with_current(|run| run) else { return body() };
        // The subject's frames lie below this one, and less than the stack's guard page lies above.
        let top = (&raw const body).addr();
        self.enter().stacks.add(thread, top - STACK_BYTES..top);
        run.run_thread(top - STACK_BYTES..top, body);
    }

    /// Deals with `access` if it is a hook's plain access or a free, and else hands the state back.
    #[inline]
    pub(super) fn intercept<'e>(
        &'e self,
        mut state: Held<'e, 'a>,
        access: &Access,
    ) -> Option<Held<'e, 'a>> {
        if access.kind.may_write() {
            run::with_current(|run| run.before_write(access.address, access.size));
        }
        if access.shape == Shape::Racy {
            // No race is reported here, so what another thread does just before has to be tried.
            state = self.offer_before_plain(state);
        }
        let machine = &mut *state.machine;
        match access.kind {
            Kind::Read | Kind::Write if access.site.hook().is_some() => plain(machine, access),
            Kind::Free => {
                let freed = machine.checker.free(machine.threads.running(), access, &machine.rows);
                machine.require(freed);
            }
            _ => return Some(state),
        }
        if machine.progress.has_halted() || access.kind == Kind::Free && access.site.is_subjects() {
            self.report(&mut state, access, Effect::default());
            self.leave(state);
        }
        None
    }
}

/// Checks a hook's plain access. Unlike a cell's write it does not end a spin, because a spinning thread
/// writes to its own stack, as when it counts its tries.
#[inline]
fn plain(machine: &mut Machine, access: &Access) {
    let Machine { threads, memory, stacks, checker, rows, .. } = machine;
    let writes = access.kind == Kind::Write;
    if writes && memory.has_buffered(threads.current()) {
        // An atomic that was here, as in an old stack frame, must not get its buffered store.
        let end = access.address + access.size;
        for word in (access.address & !7..end).step_by(8) {
            let start = word.max(access.address);
            memory.forget(start, end.min(word + 8) - start);
        }
    }
    if access.shape == Shape::Racy {
        machine.check_life(access, writes);
    } else if !stacks.defers(access, threads, checker.races(), rows) {
        machine.plain(access);
    }
}

impl Host for Execution<'_> {
    fn inherit(&self, locals: Locals) {
        locals.inherit(&payload::OPEN);
    }

    fn spawn_background(&self) -> Option<usize> {
        let thread = self.start(Role::Background(self.program.threads()));
        self.enter().threads.unfinished().has(thread).then_some(thread)
    }

    fn refuse(&self, reason: String) {
        self.halt(Halt::Unsupported(reason));
    }
}
