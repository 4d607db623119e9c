//! What a simulated run of hooked code needs around it: a heap, an undo log, and threads with their own
//! thread-locals and destructors.

use super::arena::{self, Arena};
use super::image::Image;
use super::locals::Locals;
use super::{absent, allocator, breakpoints, sites, system};
use crate::seam::{self, Access, CodeSite, Listener, Manner, Scheduler, Site, UndoLog};
use crate::util::panics;
use std::cell::{Cell, RefCell};
use std::ffi::c_void;
use std::ops::Range;
use std::time::Duration;
use std::{mem, ptr};

/// What the replaced functions of the C library ask of the simulator, for the current thread.
pub(crate) trait Host: Listener + Scheduler {
    /// Passes on to a new thread's `locals` those of the host's own that describe the run.
    fn inherit(&self, locals: Locals);
    /// Starts a thread that is none of the program's own, and returns its number.
    fn spawn_background(&self, stack_bytes: usize) -> Option<usize>;
    /// Notes that `thread` has been joined or detached, so that its number is free once it has ended.
    fn retire(&self, thread: usize);
    /// Hears of the panic that has ended the thread. That is a failure, except in a test.
    fn end_by_panic(&self, description: &str);
    /// Whether the program is an ordinary test.
    fn is_test(&self) -> bool;
    /// Whether the thread may block in the kernel, since it is a test's only one.
    fn may_block(&self) -> bool;
    /// Hears that the run has changed something that lasts, as in "wrote to a file".
    fn note_outside_effect(&self, effect: &str);
    fn read_clock(&self) -> Duration;
    /// Ends the run as one that the simulator cannot make.
    fn refuse(&self, reason: String);
    /// Adds to what the reader of a verdict on this run has to know.
    fn note(&self, note: String);
    /// Whether memory shows, for now, what the thread's last plain read has read in the memory model.
    fn shows_racy_read(&self) -> bool;
    /// Puts `access`, which needs no turn, into the trace.
    fn show(&self, access: &Access);
    /// Lets other threads run before an access that the caller will make on real memory.
    fn take_turn(&self, access: &Access);
    /// Takes into the memory model the access that has just been made on real memory, and so has seen the
    /// newest value. If it has written, the bytes there were `old`.
    fn account_for(&self, access: &Access, old: &[u8]);
    /// Makes a full fence that is part of the last turn's step.
    fn full_fence(&self);
    fn fence_every_thread(&self);
}

/// A simulated thread.
struct Thread {
    locals: Locals,
    has_started: bool,
    stack: Range<usize>,
    /// What `pthread_create` was asked to run, and what that returned.
    routine: Option<(system::Routine, *mut c_void)>,
    result: *mut c_void,
    /// The destructors of its thread-locals, with their arguments.
    destructors: Vec<(system::Destructor, *mut c_void)>,
}

/// The environment of one run after another. Its methods are called as Lurcher's own code.
#[derive(Default)]
pub(crate) struct Run {
    image: Image,
    pub(super) arena: Arena,
    host: Cell<Option<&'static dyn Host>>,
    undo_log: RefCell<UndoLog>,
    threads: RefCell<Vec<Thread>>,
    current: Cell<usize>,
    /// What has to wait until the run's writes are undone: such as the unmapping of memory.
    deferred: RefCell<Vec<Box<dyn FnOnce()>>>,
    /// The C library's blocks that have been freed during the run. The undo log may yet write to them.
    freed: RefCell<Vec<*mut c_void>>,
    /// Whether the run has signalled through memory that is older than itself.
    has_signalled_outside: Cell<bool>,
    /// How many times the run has asked for random bytes.
    pub(super) random_calls: Cell<u64>,
    pub(super) descriptors: system::descriptors::Descriptors,
}

thread_local! {
    /// The environment that this OS thread has made, and the same while a run is under way.
    static MADE: Cell<Option<&'static Run>> = const { Cell::new(None) };
    static CURRENT: Cell<Option<&'static Run>> = const { Cell::new(None) };
}

/// Calls `act` with the run that is under way, if any.
#[inline(always)]
pub(crate) fn with_current<R>(act: impl FnOnce(&'static Run) -> R) -> Option<R> {
    CURRENT.get().map(|run| seam::own(|| act(run)))
}

#[inline(always)]
pub(super) fn is_under_way() -> bool {
    CURRENT.get().is_some()
}

/// The run that is under way, or else the last.
pub(super) fn latest() -> Option<&'static Run> {
    CURRENT.get().or(MADE.get())
}

/// The run that is under way, if this thread is in the subject's code.
#[inline(always)]
pub(super) fn of_subject() -> Option<&'static Run> {
    CURRENT.get().filter(|_| seam::in_subject())
}

/// Calls `drive`, which makes one run on `host`, and then puts memory back as it was. What the run
/// allocated can be read until the next one starts. Returns where a thread was spawned that the run
/// may have tried to reach, but that the fork has left behind.
pub(crate) fn isolate(host: &dyn Host, drive: impl FnOnce()) -> Result<Option<Site>, String> {
    struct End(&'static Run);
    impl Drop for End {
        fn drop(&mut self) {
            CURRENT.set(None);
            self.0.host.set(None);
            self.0.undo_log.borrow_mut().undo_if(|_, _| true);
            self.0.descriptors.close_all();
            self.0.release_freed();
            self.0.deferred.borrow_mut().drain(..).for_each(|deferred| deferred());
        }
    }
    let run = MADE.get().map_or_else(|| Run::new(host), Ok)?;
    run.arena.reset();
    run.random_calls.set(0);
    for thread in run.threads.borrow_mut().iter_mut() {
        thread.has_started = false;
        thread.routine = None;
        thread.destructors.clear();
    }
    // SAFETY: only the lifetime changes, and `End` takes the reference out again.
    run.host.set(Some(unsafe { mem::transmute::<&dyn Host, &'static dyn Host>(host) }));
    let _end = End(run);
    CURRENT.set(Some(run));
    drive();
    Ok(absent::spawn_site().filter(|_| run.has_signalled_outside.take()).map(Site::code))
}

impl Run {
    fn new(host: &dyn Host) -> Result<&'static Self, String> {
        if !system::serves_rust() {
            let reason = "the global allocator does not use malloc, so the simulator cannot follow \
                          the heap; put #[cfg(not(lurcher_instrumented))] on it";
            return Err(reason.to_owned());
        }
        let sites = sites::get()?;
        breakpoints::install(sites).map_err(|error| format!("cannot set breakpoints: {error}"))?;
        if host.is_test() {
            allocator::install(sites);
        }
        Arena::map().map_err(|error| format!("cannot map the simulated heap: {error}"))?;
        let run = Box::leak(Box::new(Self { image: sites.image.clone(), ..Self::default() }));
        MADE.set(Some(run));
        Ok(run)
    }

    pub(super) fn host(&self) -> &dyn Host {
        self.host.get().expect("a run has a host while it is current")
    }

    /// Makes sure that `thread` can be resumed.
    fn prepare(&self, thread: usize) -> Result<(), String> {
        let explain = |error| format!("cannot start a thread to lend its thread-locals: {error}");
        let mut threads = self.threads.borrow_mut();
        while threads.len() <= thread {
            threads.push(Thread {
                locals: Locals::new(&self.image).map_err(explain)?,
                has_started: false,
                stack: 0..0,
                routine: None,
                result: ptr::null_mut(),
                destructors: Vec::new(),
            });
        }
        Ok(())
    }

    /// Calls `switch`, which passes control to `thread`, with that thread's thread-locals.
    pub(crate) fn resume(&self, thread: usize, switch: &dyn Fn()) {
        self.prepare(thread).expect("a thread needs thread-locals");
        let mut threads = self.threads.borrow_mut();
        let locals = threads[thread].locals;
        if !mem::replace(&mut threads[thread].has_started, true) {
            locals.reset(&self.image);
            // Lurcher's own thread-locals describe the run, and are the same for all its threads.
            locals.inherit(&CURRENT);
            locals.inherit(&seam::CONNECTION);
            locals.inherit(&panics::CATCHING);
            self.host().inherit(locals);
        }
        drop(threads);
        self.current.set(thread);
        locals.lend(switch);
    }

    /// The life of the current thread, whose stack is `stack`: what `pthread_create` was given or else
    /// `body`, and then the destructors of its thread-locals.
    pub(crate) fn run_thread(&self, stack: Range<usize>, body: impl FnOnce()) {
        system::keys::clear();
        self.on_thread(|thread| thread.stack = stack);
        match self.on_thread(|thread| thread.routine) {
            Some((routine, argument)) => {
                let result = seam::subject(|| routine(argument));
                self.on_thread(|thread| thread.result = result);
            }
            None => body(),
        }
        while let Some((destructor, object)) = self.on_thread(|thread| thread.destructors.pop()) {
            // SAFETY: the thread asked for this call.
            seam::subject(|| unsafe { destructor(object) });
        }
        system::keys::destroy();
    }

    fn on_thread<R>(&self, act: impl FnOnce(&mut Thread) -> R) -> R {
        act(&mut self.threads.borrow_mut()[self.current.get()])
    }

    pub(super) fn at_thread_exit(&self, destructor: system::Destructor, object: *mut c_void) {
        self.on_thread(|thread| thread.destructors.push((destructor, object)));
    }

    /// Starts a simulated thread, and returns its `pthread_t`.
    pub(super) fn spawn(
        &self,
        routine: system::Routine,
        argument: *mut c_void,
        stack_bytes: usize,
        site: Option<Site>,
    ) -> Option<usize> {
        let number = self.host().spawn_background(stack_bytes)?;
        site.inspect(|&site| {
            self.host().show(&Access::signal("spawn", Manner::Local, number, site))
        });
        self.prepare(number).map_err(|reason| self.host().refuse(reason)).ok()?;
        let thread = &mut self.threads.borrow_mut()[number];
        thread.routine = Some((routine, argument));
        thread.has_started = false;
        Some(thread.locals.pointer)
    }

    /// The number of the simulated thread whose `pthread_t` is `id`.
    pub(super) fn thread_of(&self, id: usize) -> Option<usize> {
        self.threads.borrow().iter().position(|thread| thread.locals.pointer == id)
    }

    /// Waits for `thread`, and returns its result.
    pub(super) fn join(&self, thread: usize, site: Option<Site>) -> *mut c_void {
        self.host().join(thread, Site::caller());
        site.inspect(|&site| {
            self.host().show(&Access::signal("join", Manner::Joins, thread, site))
        });
        self.host().retire(thread);
        self.threads.borrow()[thread].result
    }

    /// Gives back what a long run no longer needs.
    pub(crate) fn compact(&self) {
        self.arena.recycle();
        self.undo_log.borrow_mut().compact();
        self.release_freed();
    }

    /// Keeps `block` until the undo log cannot write to it. Says no for the list's own old buffer.
    pub(super) fn keeps(&self, block: *mut c_void) -> bool {
        self.freed.try_borrow_mut().map(|mut freed| freed.push(block)).is_ok()
    }

    fn release_freed(&self) {
        let mut saved: Vec<usize> =
            self.undo_log.borrow().saved().iter().map(|write| write.0).collect();
        saved.sort_unstable();
        // SAFETY: each block has come from the C library, and has been freed once.
        self.freed
            .borrow_mut()
            .retain(|&block| unsafe { !system::release_unless_saved(block, &saved) });
    }

    pub(super) fn defer(&self, call: impl FnOnce() + 'static) {
        self.deferred.borrow_mut().push(Box::new(call));
    }

    #[inline]
    fn is_older(&self, address: usize) -> bool {
        let holds = |thread: &Thread| thread.stack.contains(&address);
        let threads = self.threads.borrow();
        let current = threads.get(self.current.get());
        !arena::holds(address) && !current.into_iter().chain(&*threads).any(holds)
    }

    /// Saves the bytes that the subject is about to write, if they outlive the run.
    #[inline]
    pub(crate) fn before_write(&self, address: usize, size: usize) {
        if self.is_older(address) && size != 0 {
            // SAFETY: no memory is given back while a run is under way.
            unsafe { self.undo_log.borrow_mut().save(address, size) };
        }
    }

    /// Notes a write that another thread could be waiting for. No thread waits for an `Arc`'s count.
    pub(super) fn note_atomic_write(&self, address: usize, site: &CodeSite) {
        let is_count = site.through.as_ref().is_some_and(|place| place.starts_with("alloc/"));
        if site.is_users && !is_count && self.is_older(address) {
            self.has_signalled_outside.set(true);
        }
    }
}
