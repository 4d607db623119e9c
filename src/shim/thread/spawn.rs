//! Starting threads, and waiting for their results.

use super::Thread;
use crate::seam::{self, Manner, Scheduler, Site};
use crate::util::locked;
use std::cell::Cell;
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Mutex};
use std::{io, mem};

/// [`std::thread::Builder`], for a real thread or a simulated one.
#[derive(Debug, Default)]
#[must_use = "a builder does nothing until it spawns"]
pub struct Builder {
    name: Option<String>,
    stack_size: Option<usize>,
}

/// The right to wait for a thread. Dropping it lets the thread go on by itself.
pub struct JoinHandle<T>(Join<std::thread::JoinHandle<Sent<T>>, T>, Thread);

/// A real thread's handle, or what stands for it in the simulator.
pub(super) enum Join<H, T> {
    Real(H),
    Simulated(Child<T>),
}

/// Starts a thread, as [`std::thread::spawn`] does.
///
/// All the threads of a model share one real thread, so there, as with loom, `body` and its result
/// need not be [`Send`]. A panic in it fails the run, whether or not the thread is joined.
///
/// # Panics
///
/// Outside a model, if `body` or its result is not `Send`, or the system cannot start a thread.
#[track_caller]
pub fn spawn<F: FnOnce() -> T + 'static, T: 'static>(body: F) -> JoinHandle<T> {
    Builder::new().spawn(body).expect("cannot spawn a thread")
}

impl Builder {
    /// A builder with no name and the usual stack.
    pub fn new() -> Self {
        Self::default()
    }

    /// Names the thread.
    pub fn name(self, name: String) -> Self {
        Self { name: Some(name), ..self }
    }

    /// Sets the least size of its stack, in bytes.
    pub fn stack_size(self, size: usize) -> Self {
        Self { stack_size: Some(size), ..self }
    }

    /// Starts the thread; see [`spawn`].
    #[track_caller]
    pub fn spawn<F: FnOnce() -> T + 'static, T: 'static>(
        self,
        body: F,
    ) -> io::Result<JoinHandle<T>> {
        if let Some(scheduler) = seam::scheduler() {
            // SAFETY: the body and its result borrow nothing.
            let (child, thread) = unsafe { self.simulate(scheduler, body) };
            return Ok(JoinHandle(Join::Simulated(child), thread));
        }
        assert!(
            seam::any_scheduler().is_some() || is_send::<(F, T)>(),
            "outside lurcher::model, a thread's closure and its result must be Send"
        );
        let body = Sent(body);
        let handle = self.real().spawn(move || Sent(fail_on_panic(body.open())))?;
        let thread = Thread::real(handle.thread());
        Ok(JoinHandle(Join::Real(handle), thread))
    }

    pub(super) fn real(self) -> std::thread::Builder {
        use std::thread::Builder as Real;
        let builder = self.name.into_iter().fold(Real::new(), Real::name);
        self.stack_size.into_iter().fold(builder, Real::stack_size)
    }

    /// # Safety
    ///
    /// The thread must have ended, or the run, before anything that `F` or `T` borrows does.
    #[track_caller]
    pub(super) unsafe fn simulate<F: FnOnce() -> T, T>(
        self,
        scheduler: &dyn Scheduler,
        body: F,
    ) -> (Child<T>, Thread) {
        let result = Arc::new(Mutex::new(None));
        let site = Site::caller();
        let theirs = Arc::clone(&result);
        let body: Box<dyn FnOnce() + '_> = Box::new(move || {
            let value = body();
            let scheduler = seam::scheduler().expect("a simulated thread has a scheduler");
            seam::signal(("end", Manner::Writes), scheduler.thread(), site);
            scheduler.release(scheduler.thread(), 0);
            *locked(&theirs) = Some(value);
        });
        // SAFETY: only the lifetime changes, and the caller vouches for that.
        let body = unsafe { mem::transmute::<Box<dyn FnOnce() + '_>, Box<dyn FnOnce()>>(body) };
        let number = scheduler.spawn(body, self.stack_size.unwrap_or(0), site);
        (Child { number, result }, Thread::simulated(scheduler, number, self.name))
    }
}

/// Runs `body`. In a simulated run its panic fails the run at once, though `std` would catch it.
pub(super) fn fail_on_panic<T>(body: impl FnOnce() -> T) -> T {
    let Some(scheduler) = seam::any_scheduler() else { return body() };
    panic::catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|payload| {
        seam::own(|| scheduler.fail(&crate::util::panics::describe(&*payload)));
        panic::resume_unwind(payload)
    })
}

/// A value that goes to another thread, after a check at run time that it may.
struct Sent<T>(T);

// SAFETY: it is made only of a `Send` value, or for a simulated thread on the same real thread.
unsafe impl<T> Send for Sent<T> {}

impl<T> Sent<T> {
    fn open(self) -> T {
        self.0
    }
}

/// Whether `T` is `Send`. [`Iterator::fuse`] is documented to do nothing to a [`FusedIterator`], which
/// the probe is only then. Were that to change, the answer would be no.
fn is_send<T: 'static>() -> bool {
    struct Probe<'a, T>(&'a Cell<u8>, PhantomData<T>);
    impl<T> Iterator for Probe<'_, T> {
        type Item = ();

        fn next(&mut self) -> Option<()> {
            self.0.set(self.0.get() + 1);
            None
        }
    }
    impl<T: Send> FusedIterator for Probe<'_, T> {}

    let calls = Cell::new(0);
    let mut probe = Probe::<T>(&calls, PhantomData).fuse();
    probe.next();
    probe.next();
    calls.get() == 2
}

/// A simulated thread, as the one that may join it sees it.
pub(super) struct Child<T> {
    pub number: usize,
    result: Arc<Mutex<Option<T>>>,
}

impl<T> Child<T> {
    #[track_caller]
    pub(super) fn join(self) -> T {
        let scheduler = seam::scheduler().expect("a model's thread can be joined only in its run");
        scheduler.join(self.number, Site::caller());
        locked(&self.result).take().expect("a thread that has ended has left its result")
    }

    #[track_caller]
    pub(super) fn is_finished(&self) -> bool {
        seam::signal(("look at", Manner::Reads), self.number, Site::caller());
        let is_finished = locked(&self.result).is_some();
        if !is_finished {
            crate::shim::hint::spin_loop();
        }
        is_finished
    }
}

impl<T> Drop for Child<T> {
    /// A result that nobody has taken is dropped here, after its thread has made it.
    fn drop(&mut self) {
        if let Some(scheduler) =
            seam::scheduler().filter(|_| mem::needs_drop::<T>() && locked(&self.result).is_some())
        {
            scheduler.acquire(self.number, 0);
        }
    }
}

/// The methods of a handle that is a [`Join`] and a [`Thread`]. `$open` unwraps a real thread's result.
macro_rules! handle_methods {
    ($open:expr) => {
        /// Waits for the thread's end, and returns its result.
        #[track_caller]
        pub fn join(self) -> std::thread::Result<T> {
            match self.0 {
                Join::Real(handle) => handle.join().map($open),
                Join::Simulated(child) => Ok(child.join()),
            }
        }

        /// The thread's handle.
        pub fn thread(&self) -> &Thread {
            &self.1
        }

        /// Whether the thread has its result.
        #[track_caller]
        pub fn is_finished(&self) -> bool {
            match &self.0 {
                Join::Real(handle) => handle.is_finished(),
                Join::Simulated(child) => child.is_finished(),
            }
        }
    };
}
pub(super) use handle_methods;

impl<T> JoinHandle<T> {
    handle_methods!(Sent::open);
}

print_as_name!(JoinHandle<T>);
