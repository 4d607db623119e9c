//! The simulator's side of the compiler hooks: the threads that a subject spawns through `std`, the
//! plain accesses that are far too many to be steps, the freeing of memory, and the accesses that the
//! kernel or a single instruction makes.

use super::Halt;
use super::checker;
use super::execution::{Execution, Held, State};
use super::racy::{self, MOST_STEPPED_BYTES};
use super::schedule::Reason;
use super::state::Machine;
use super::thread_table::Role;
use crate::engine::sim::decide::{Question, Source, Turn};
use crate::engine::sim::memory::{Effect, real};
use crate::engine::sim::switcher::STACK_BYTES;
use crate::hooks::locals::Locals;
use crate::hooks::processor::Frame;
use crate::hooks::run::{self, Host};
use crate::seam::{self, Access, Kind, Scheduler, Shape, Site, Update};
use crate::subject::fault::FailureKind::{Deadlock, Livelock};
use crate::subject::payload;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

impl<'a> Execution<'a> {
    /// Calls `drive`, and then undoes what the run has done to memory.
    pub(super) fn isolate(&self, drive: impl FnOnce()) {
        if !seam::is_hooked() {
            return drive();
        }
        match run::isolate(self, drive) {
            Err(reason) => self.enter().progress.halt(Halt::Unsupported(reason)),
            Ok(Some(spawn)) => doubt_absent_thread(&mut self.enter(), spawn),
            Ok(None) => {}
        }
    }

    pub(super) fn with_locals_of(&self, thread: usize, switch: impl Fn()) {
        run::with_current(|run| run.resume(thread, &switch)).unwrap_or_else(switch);
    }

    /// Runs the current thread: `body`, unless the subject has spawned it.
    #[inline(never)]
    pub(super) fn as_thread(&self, thread: usize, body: impl FnOnce()) {
        let Some(run) = run::with_current(|run| run) else { return body() };
        // The subject's frames lie below this one, and less than the stack's guard page lies above.
        let top = Frame::current().address();
        let stack = top - self.switcher.stack_bytes(thread)..top;
        self.enter().stacks.add(thread, stack.clone());
        run.run_thread(stack, body);
        self.check_returns(&mut self.enter());
    }

    /// Checks the frames that the running thread has left. The caller's has to outlast any switch.
    #[inline(always)]
    pub(super) fn check_returns(&self, machine: &mut Machine) {
        let clock = machine.threads.running().clock;
        let checked = machine.stacks.check_returns(Frame::current(), clock, &machine.rows);
        machine.require(checked);
    }

    /// Deals with `access` if it is a hook's plain access or a free, and else hands the state back.
    #[inline]
    pub(super) fn intercept<'e>(
        &'e self,
        mut state: Held<'e, 'a>,
        access: &Access,
    ) -> Option<Held<'e, 'a>> {
        if !state.pending.is_empty() {
            drop(state);
            state = self.enter();
        }
        self.count_access(&mut state);
        if access.kind.may_write() {
            run::with_current(|run| run.before_write(access.address, access.size));
        }
        let machine = &mut *state.machine;
        let racy;
        let access = if access.shape == Shape::Volatile {
            self.check_returns(machine);
            let clock = machine.threads.running().clock;
            machine.stacks.expose(access, clock);
            racy = access.shaped(Shape::Racy);
            &racy
        } else {
            access
        };
        match access.kind {
            Kind::Read | Kind::Write if access.site.hook().is_none() => return Some(state),
            Kind::Read | Kind::Write if self.needs_steps(machine, access) => {
                drop(state);
                match access.kind {
                    Kind::Read => self.begin_racy_read(access),
                    _ => self.begin_racy_write(access),
                }
                return None;
            }
            Kind::Read | Kind::Write => plain(machine, access),
            Kind::Free => {
                let freed = machine.checker.free(machine.threads.running(), access, &machine.rows);
                machine.require(freed);
            }
            _ => return Some(state),
        }
        if machine.progress.has_halted()
            || matches!(access.kind, Kind::Free) && access.site.is_subjects()
        {
            self.report(&mut state, access, Effect::default());
            self.leave(state);
        }
        None
    }

    /// Whether a plain access is racy on purpose, or reads what such an access has written.
    #[inline]
    fn needs_steps(&self, machine: &mut Machine, access: &Access) -> bool {
        let is_racy = match (access.shape, access.kind) {
            (Shape::Racy, Kind::Write) => access.size <= MOST_STEPPED_BYTES,
            (Shape::Racy, _) => true,
            (Shape::Bytes, Kind::Read) => {
                machine.checker.has_racy_writes()
                    && racy::meets_write(machine, access, |write| write.may_race)
            }
            _ => false,
        };
        is_racy
            && !machine.threads.is_alone()
            && !machine.stacks.is_private(machine.threads.current(), access.address)
    }

    /// Performs an atomic access, and checks it against the plain ones and those of other sizes.
    #[inline(never)]
    pub(super) fn hooked_atomic(&self, state: &mut State<'_>, access: &Access) -> Effect {
        let (machine, source) = state.parts();
        atomic(machine, source, access, access.size)
    }
}

/// Performs `access`, which is a piece of an atomic access of `whole_size` bytes.
fn atomic(
    machine: &mut Machine,
    source: &mut dyn Source,
    access: &Access,
    whole_size: usize,
) -> Effect {
    if machine.threads.is_alone() {
        return machine.atomic(source, access);
    }
    racy::reconcile(machine, source, access);
    let effect = machine.atomic(source, access);
    let address = access.address & !(whole_size - 1);
    check(machine, &Access { address, size: whole_size, ..*access }, effect.written.is_some());
    effect
}

/// Checks a hook's plain access. Unlike a cell's write it does not end a spin, because a spinning thread
/// writes to its own stack, as when it counts its tries.
#[inline]
fn plain(machine: &mut Machine, access: &Access) {
    let writes = matches!(access.kind, Kind::Write);
    if writes && machine.memory.has_buffered(machine.threads.current()) {
        // An atomic that was here, as in an old stack frame, must not get its buffered store.
        racy::pieces(*access).for_each(|piece| machine.memory.forget(piece.address, piece.size));
    }
    machine.check_life(access, writes);
    if access.shape != Shape::Unchecked && !machine.threads.is_alone() {
        machine.threads.running().clock.tick();
        check(machine, access, writes);
    }
}

/// Checks the access that was the running thread's last event for races.
#[inline]
fn check(machine: &mut Machine, access: &Access, writes: bool) {
    let Machine { threads, stacks, checker, rows, progress, .. } = machine;
    if writes && matches!(access.shape, Shape::Racy | Shape::Mixed) {
        checker.note_racy_write();
    }
    let races = checker.races();
    let may_forget = || progress.is_test().then(|| progress.clip()).is_some();
    let checked =
        stacks.defers((access, writes), threads, races, rows, may_forget).and_then(|is_deferred| {
            let clock = threads.running().clock;
            if is_deferred {
                Ok(())
            } else {
                races.check(access, writes, clock, rows).map_err(checker::race)
            }
        });
    machine.require(checked);
}

/// The run has used memory that a thread from before the fork may have served. Waiting for that thread
/// in vain is no fault of the program's.
fn doubt_absent_thread(machine: &mut Machine, spawn: Site) {
    let reason = format!(
        "the thread that was spawned at {spawn} before the search began does not exist in a simulated \
         run; start it, or its pool, inside the test's closure or the subject's constructor"
    );
    let has_timed_out = machine.timers.has_fired();
    match machine.progress.take_halt() {
        Some(Halt::Failed(fault, _))
            if has_timed_out || matches!(fault.kind, Deadlock | Livelock) =>
        {
            machine.progress.halt(Halt::Unsupported(reason));
        }
        halt => {
            halt.into_iter().for_each(|halt| machine.progress.halt(halt));
            machine.progress.note(reason);
        }
    }
}

/// Lets an access see the newest value, as the kernel's and a locked instruction's do.
struct Newest;

impl Source for Newest {
    fn schedule(&mut self, turn: &Turn) -> Option<usize> {
        Some(turn.stay())
    }

    fn answer(&mut self, _: &Question, _: &mut dyn FnMut(usize) -> bool) -> usize {
        0
    }
}

impl Host for Execution<'_> {
    fn inherit(&self, locals: Locals) {
        locals.inherit(&payload::OPEN);
    }

    fn spawn_background(&self, stack_bytes: usize) -> Option<usize> {
        // Hooks make frames larger.
        let bytes =
            if stack_bytes > STACK_BYTES { stack_bytes.saturating_mul(2) } else { STACK_BYTES };
        let thread = self.start(Role::Background(self.program.threads()), bytes);
        self.enter().threads.unfinished().has(thread).then_some(thread)
    }

    fn retire(&self, thread: usize) {
        self.enter().threads.retire(thread);
    }

    fn end_by_panic(&self, description: &str) {
        let mut state = self.enter();
        if state.progress.is_test() {
            // What catches the first thread's panic is `#[should_panic]`.
            let thread = Some(state.threads.current()).filter(|&thread| thread != 0);
            let panic = thread.map(|thread| format!("thread {thread} {description}"));
            state.progress.first_panic = state.progress.first_panic.take().or(panic);
        } else {
            state.panicked(description);
        }
        self.leave(state);
    }

    fn is_test(&self) -> bool {
        self.enter().progress.is_test()
    }

    fn may_block(&self) -> bool {
        let state = self.enter();
        state.progress.is_test() && !state.threads.unfinished().has_several()
    }

    fn note_outside_effect(&self, effect: &str) {
        let progress = &mut self.enter().progress;
        progress.has_outside_effects = true;
        progress.note(format!("a run {effect}, and that is not put back between runs"));
    }

    fn read_clock(&self) -> Duration {
        let reading = self.enter().timers.reading();
        self.pass(reading)
    }

    fn refuse(&self, reason: String) {
        self.halt(Halt::Unsupported(reason));
    }

    fn note(&self, note: String) {
        self.state.borrow_mut().progress.note(note);
    }

    fn shows_racy_read(&self) -> bool {
        self.state.try_borrow().is_ok_and(|state| !state.pending.is_empty())
    }

    fn show(&self, access: &Access) {
        self.report(&mut self.enter(), access, Effect::default());
    }

    fn take_turn(&self, access: &Access) {
        if let Some(state) = self.arrive::<true>(access) {
            self.leave(self.offer(state, Reason::Step));
        }
    }

    fn account_for(&self, access: &Access, old: &[u8]) {
        let mut state = self.enter();
        let mut steps = Vec::new();
        for piece in racy::pieces(*access) {
            let new = real::read(&piece);
            let kind = match access.kind {
                Kind::Load => Kind::Load,
                Kind::Store(_) => Kind::Store(new),
                _ => Kind::Update(Update::Swap, new),
            };
            if kind != Kind::Load {
                let mut bytes = [0; 8];
                bytes[..piece.size]
                    .copy_from_slice(&old[piece.address - access.address..][..piece.size]);
                real::write(&piece, u64::from_le_bytes(bytes));
            }
            steps.push(Access { kind, ..piece });
        }
        for step in &steps {
            let is_whole =
                access.size.is_power_of_two() && access.address.is_multiple_of(access.size);
            let effect = atomic(
                &mut state,
                &mut Newest,
                step,
                if is_whole { access.size } else { step.size },
            );
            self.report(&mut state, step, effect);
        }
        self.leave(state);
    }

    fn full_fence(&self) {
        self.enter().fence(&mut Newest, SeqCst);
    }

    fn fence_every_thread(&self) {
        let mut state = self.enter();
        let (machine, source) = state.parts();
        machine.fence_every_thread(source);
    }
}
