//! What threads, blocking types and statics need of the simulator, beyond single accesses.
//!
//! A front door asks for the [`scheduler`]. If there is none, it leaves the work to `std`.

use super::{Access, Kind, Site};
use std::any::Any;
use std::cell::RefCell;
use std::num::NonZero;
use std::rc::Rc;
use std::time::Duration;

/// How a [`Kind::Signal`] treats its object, and so which other signals it commutes with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Manner {
    /// No other thread can observe or affect it.
    Local,
    /// It has waited for the end of the thread that is its object.
    Joins,
    Reads,
    Writes,
    /// It raises a reference count, and does not look at the result.
    Raises,
    /// It lowers a reference count.
    Lowers,
}

/// A signal's object is a thread, and its address that thread's number, if the address is below this.
pub(crate) const THREAD_ADDRESSES: usize = 4096;

/// How many cores a simulated program is told of, whatever the machine has.
pub(crate) const SIMULATED_CORES: NonZero<usize> = NonZero::new(2).unwrap();

/// What a model can say about the choices that follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exploring {
    On,
    Off,
    /// Off for the rest of the run.
    Over,
}

/// The simulator, as the running thread sees it. Only the methods that block let other threads run.
pub(crate) trait Scheduler {
    /// The number of the running thread.
    fn thread(&self) -> usize;

    /// Starts a thread, with a stack of at least `stack` bytes, and returns its number.
    fn spawn(&self, body: Box<dyn FnOnce()>, stack: usize, site: Site) -> usize;

    fn join(&self, thread: usize, site: Site);

    /// Blocks until `thread`'s closure has returned. Its thread-locals may be destroyed after that.
    fn await_return(&self, thread: usize, site: Site);

    /// Ends the run as a failure, because of the panic that is so described.
    fn fail(&self, panic: &str);

    /// What this thread has done happens before any later `acquire` with the same arguments.
    fn release(&self, address: usize, channel: u64);

    fn acquire(&self, address: usize, channel: u64);

    /// Blocks until `address` is woken, or the clock shows `deadline`. Says whether it was woken.
    /// No other thread runs between the caller's last step and the start of the wait.
    fn wait(&self, address: usize, deadline: Option<Duration>, site: Site) -> bool;

    /// Wakes up to `most` of the threads that wait for `address`, and says how many.
    fn wake(&self, address: usize, most: usize) -> usize;

    /// Moves the run's clock on by `time`, and reads it.
    fn pass(&self, time: Duration) -> Duration;

    fn sleep(&self, time: Duration, site: Site);

    /// Whether the wait that is about to start ends for no reason.
    fn wakes_spuriously(&self) -> bool;

    /// Saves bytes that are about to change, to be put back after the run, if they are a static's.
    fn preserve(&self, address: usize, size: usize);

    /// Checks that every store to the atomic that `load` has just read is ordered with it.
    fn check_unsynchronized(&self, load: &Access);

    /// Notes an object that must be gone by the end of the run, or it has leaked.
    fn track(&self, address: usize, name: &'static str, site: Site);

    /// Where the tracked object at `address` was made.
    fn origin(&self, address: usize) -> Option<Site>;

    fn untrack(&self, address: usize);

    /// What is dropped when the running thread ends.
    fn locals(&self) -> Rc<Storage>;

    /// What is dropped when all threads have ended.
    fn globals(&self) -> &Storage;

    fn explore(&self, exploring: Exploring);
}

/// Values that belong to a thread or to a run, by key. A value that has been dropped stays as `None`.
#[derive(Default)]
pub(crate) struct Storage(RefCell<Vec<Entry>>);

type Entry = (usize, Option<Rc<dyn Any>>);

impl Storage {
    /// The value of `key`, which `make` gives at first. It is `None` once it has been dropped.
    pub(crate) fn get<T: 'static>(&self, key: usize, make: impl FnOnce() -> T) -> Option<Rc<T>> {
        let find =
            || self.0.borrow().iter().find(|entry| entry.0 == key).map(|entry| entry.1.clone());
        let value = find().unwrap_or_else(|| {
            let value: Rc<dyn Any> = Rc::new(make());
            self.0.borrow_mut().push((key, Some(Rc::clone(&value))));
            Some(value)
        });
        Some(value?.downcast().expect("a key has values of one type"))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.borrow().is_empty()
    }

    /// Drops the values, the newest first. Their destructors may use the others, and add more.
    pub(crate) fn destroy(&self) {
        let newest = || self.0.borrow_mut().iter_mut().rev().find_map(|entry| entry.1.take());
        while let Some(value) = newest() {
            drop(value);
        }
    }
}

/// The simulator, if this thread is one of its own and no compiler hooks show it `std`'s work.
#[inline(always)]
pub(crate) fn scheduler<'a>() -> Option<&'a dyn Scheduler> {
    #[cfg(feature = "hooks")]
    if !super::is_hooked() {
        return super::any_scheduler();
    }
    None
}

/// Whether `address` lies in the executable's image, and so in a static.
#[inline(always)]
pub(crate) fn is_static(_address: usize) -> bool {
    #[cfg(feature = "hooks")]
    {
        unsafe extern "C" {
            /// The linker's names for the first byte of the image, and the byte after its last.
            static __executable_start: u8;
            static _end: u8;
        }
        ((&raw const __executable_start).addr()..(&raw const _end).addr()).contains(&_address)
    }
    #[cfg(not(feature = "hooks"))]
    false
}

/// Makes a step on the object at `address`, before which other threads may run or a delay may go.
#[inline(always)]
pub(crate) fn signal<'a>(
    (verb, manner): (&'static str, Manner),
    address: usize,
    site: Site,
) -> Option<&'a dyn Scheduler> {
    super::submit(&mut Access::signal(verb, manner, address, site));
    scheduler()
}

impl Access {
    #[inline(always)]
    pub(crate) fn signal(verb: &'static str, manner: Manner, address: usize, site: Site) -> Self {
        Self::new(Kind::Signal(verb, manner), address, 0, site)
    }
}
