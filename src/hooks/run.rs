//! What a simulated run of hooked code needs around it: a heap, a journal, and threads with their own
//! thread-locals and destructors.

use super::arena::{self, Arena};
use super::journal::Journal;
use super::locals::Locals;
use super::sites::{self, Sites};
use super::system;
use crate::seam;
use crate::subject::payload;
use crate::util::panics;
use rustc_hash::FxHashMap;
use std::cell::{Cell, RefCell};
use std::ffi::c_void;
use std::ops::Range;
use std::time::Duration;
use std::{mem, ptr};

/// What the replaced functions of the C library ask of the simulator, for the current thread.
pub(crate) trait Host {
    /// Starts a thread that is none of the program's own, and returns its number.
    fn spawn(&self) -> Option<usize>;
    fn join(&self, thread: usize);
    /// Blocks until `key` is woken, or until the run's clock shows `deadline`. Says if it was woken.
    fn wait(&self, key: usize, deadline: Option<Duration>, site: seam::Site) -> bool;
    /// Wakes up to `most` of the threads that wait for `key`, and says how many.
    fn wake(&self, key: usize, most: usize) -> usize;
    /// Moves the run's clock on by `time`, and reads it.
    fn pass(&self, time: Duration) -> Duration;
    fn allocated(&self, block: *mut u8, size: usize);
    /// Ends the run with the current thread's panic, which `description` tells of.
    fn panicked(&self, description: &str);
    /// Ends the run as one that the simulator cannot make.
    fn refuse(&self, reason: String);
}

/// A call that is put off until the run ends.
type Deferred = Box<dyn FnOnce()>;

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

/// The surroundings of one run after another. Its methods are called as Lurcher's own code.
pub(crate) struct Run {
    sites: &'static Sites,
    pub(super) arena: Arena,
    host: Cell<Option<&'static dyn Host>>,
    journal: RefCell<Journal>,
    threads: RefCell<Vec<Thread>>,
    current: Cell<usize>,
    /// What has to wait until the journal is undone: above all, the giving back of memory.
    afterwards: RefCell<Vec<Deferred>>,
    stand_ins: RefCell<FxHashMap<usize, *const u64>>,
    /// How many times the run has asked for random bytes.
    pub(super) draws: Cell<u64>,
}

thread_local! {
    /// The surroundings that this OS thread has made, and the same while a run is under way.
    static MADE: Cell<Option<&'static Run>> = const { Cell::new(None) };
    static CURRENT: Cell<Option<&'static Run>> = const { Cell::new(None) };
}

#[inline(always)]
pub(super) fn is_simulated() -> bool {
    CURRENT.get().is_some()
}

/// Calls `act` with the run that is under way, if any.
#[inline(always)]
pub(crate) fn with_current<R>(act: impl FnOnce(&'static Run) -> R) -> Option<R> {
    CURRENT.get().map(|run| seam::own(|| act(run)))
}

/// The run that is under way, if this thread is in the subject's code.
#[inline(always)]
pub(super) fn of_subject() -> Option<&'static Run> {
    CURRENT.get().filter(|_| seam::in_subject())
}

/// Calls `drive`, which makes one run on `host`, and then puts memory back as it was. What the run
/// allocated can be read until the next one starts.
pub(crate) fn surround(host: &dyn Host, drive: impl FnOnce()) -> Result<(), String> {
    struct End(&'static Run);
    impl Drop for End {
        fn drop(&mut self) {
            CURRENT.set(None);
            self.0.host.set(None);
            self.0.journal.borrow_mut().undo();
            self.0.afterwards.borrow_mut().drain(..).for_each(|deferred| deferred());
        }
    }
    let run = MADE.get().map_or_else(Run::new, Ok)?;
    run.arena.reset();
    run.stand_ins.borrow_mut().clear();
    run.draws.set(0);
    for thread in run.threads.borrow_mut().iter_mut() {
        (thread.has_started, thread.routine) = (false, None);
        thread.destructors.clear();
    }
    // SAFETY: only the lifetime changes, and `End` takes the reference out again.
    run.host.set(Some(unsafe { mem::transmute::<&dyn Host, &'static dyn Host>(host) }));
    let _end = End(run);
    CURRENT.set(Some(run));
    drive();
    Ok(())
}

impl Run {
    fn new() -> Result<&'static Self, String> {
        if !system::serves_rust() {
            return Err(
                "the global allocator does not use malloc, so the simulator cannot follow \
                        the heap; put #[cfg(not(lurcher_instrumented))] on it"
                    .to_owned(),
            );
        }
        let run = Box::leak(Box::new(Self {
            sites: sites::get()?,
            arena: Arena::new()
                .map_err(|error| format!("cannot map the simulated heap: {error}"))?,
            host: Cell::new(None),
            journal: RefCell::default(),
            threads: RefCell::default(),
            current: Cell::new(0),
            afterwards: RefCell::default(),
            stand_ins: RefCell::default(),
            draws: Cell::new(0),
        }));
        MADE.set(Some(run));
        Ok(run)
    }

    pub(super) fn host(&self) -> &dyn Host {
        self.host.get().expect("a run has a host while it is current")
    }

    /// Makes sure that `thread` can be resumed.
    fn prepare(&self, thread: usize) -> std::io::Result<()> {
        let mut threads = self.threads.borrow_mut();
        while threads.len() <= thread {
            threads.push(Thread {
                locals: Locals::new(&self.sites.image)?,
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
        self.prepare(thread).expect("cannot start a thread to lend its thread-locals");
        let mut threads = self.threads.borrow_mut();
        let locals = threads[thread].locals;
        if !mem::replace(&mut threads[thread].has_started, true) {
            locals.reset(&self.sites.image);
            // Lurcher's own thread-locals describe the run, and are the same for all its threads.
            locals.inherit(&CURRENT);
            locals.inherit(&seam::CONNECTION);
            locals.inherit(&payload::OPEN);
            locals.inherit(&panics::CATCHING);
        }
        drop(threads);
        self.current.set(thread);
        locals.lend(switch);
    }

    /// The life of the current thread, whose stack is `stack`: what `pthread_create` was given or else
    /// `body`, and then the destructors of its thread-locals.
    pub(crate) fn live(&self, stack: Range<usize>, body: impl FnOnce()) {
        system::keys::clear();
        match self.on_thread(|thread| (thread.stack = stack, thread.routine).1) {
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
    pub(super) fn spawn(&self, routine: system::Routine, argument: *mut c_void) -> Option<usize> {
        let number = self.host().spawn()?;
        if let Err(error) = self.prepare(number) {
            self.host().refuse(format!("cannot start a thread to lend its thread-locals: {error}"));
            return None;
        }
        let thread = &mut self.threads.borrow_mut()[number];
        thread.routine = Some((routine, argument));
        Some(thread.locals.pointer)
    }

    /// The number of the simulated thread whose `pthread_t` is `id`.
    pub(super) fn thread_of(&self, id: usize) -> Option<usize> {
        self.threads.borrow().iter().position(|thread| thread.locals.pointer == id)
    }

    /// Waits for `thread`, and returns its result.
    pub(super) fn join(&self, thread: usize) -> *mut c_void {
        self.host().join(thread);
        self.threads.borrow()[thread].result
    }

    pub(super) fn afterwards(&self, deferred: Deferred) {
        self.afterwards.borrow_mut().push(deferred);
    }

    /// Whether `address` is in the stack of one of the run's threads.
    #[inline]
    fn is_on_a_stack(&self, address: usize) -> bool {
        self.threads.borrow().iter().any(|thread| thread.stack.contains(&address))
    }

    /// Hears that the subject is about to write these bytes.
    #[inline]
    pub(crate) fn before_write(&self, address: usize, size: usize) {
        if !arena::holds(address) && !self.is_on_a_stack(address) {
            // SAFETY: no memory is given back while a run is under way.
            unsafe { self.journal.borrow_mut().note(address, size) };
        }
    }

    /// A word that an engine can be shown in place of the wider atomic at `address`.
    pub(super) fn stand_in(&self, address: usize) -> *const u64 {
        let new = || system::allocate(self, size_of::<u64>(), 1).cast_const().cast();
        let known = self.stand_ins.borrow().get(&address).copied();
        let word = known.unwrap_or_else(new);
        self.stand_ins.borrow_mut().insert(address, word);
        word
    }
}
