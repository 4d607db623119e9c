//! Threads that may borrow, because they end before their scope does.

use super::spawn::{Join, fail_on_panic, handle_methods};
use super::{Builder, Thread};
use crate::seam::{self, Scheduler, Site};
use std::cell::RefCell;
use std::rc::Rc;
use std::{io, ptr};

/// [`std::thread::Scope`], for real threads or simulated ones.
#[derive(Debug)]
#[repr(transparent)]
pub struct Scope<'scope, 'env: 'scope>(std::thread::Scope<'scope, 'env>);

/// The right to wait for a scoped thread.
pub struct ScopedJoinHandle<'scope, T>(Join<std::thread::ScopedJoinHandle<'scope, T>, T>, Thread);

/// The simulated threads that their scopes still have to wait for, each with its scope's address.
type Running = RefCell<Vec<(usize, usize)>>;

fn running(scheduler: &dyn Scheduler) -> Rc<Running> {
    static KEY: u8 = 0;
    let running = scheduler.globals().get(ptr::from_ref(&KEY).addr(), Running::default);
    running.expect("a scope cannot be used while the run's statics are dropped")
}

/// Runs `body`, and then waits for the threads that were spawned in its scope, as
/// [`std::thread::scope`] does: for their closures, and not for the destructors of their thread-locals.
/// In a model, a panic in `body` fails the run.
#[track_caller]
pub fn scope<'env, F, T>(body: F) -> T
where
    F: for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> T,
{
    let site = Site::caller();
    std::thread::scope(|real| {
        // SAFETY: the wrapper is transparent.
        let scope = unsafe { &*ptr::from_ref(real).cast::<Scope<'_, 'env>>() };
        let result = fail_on_panic(|| body(scope));
        if let Some(scheduler) = seam::scheduler() {
            let running = running(scheduler);
            let address = ptr::from_ref(scope).addr();
            let next = || running.borrow_mut().extract_if(.., |child| child.0 == address).next();
            while let Some((_, thread)) = next() {
                scheduler.await_return(thread, site);
            }
        }
        result
    })
}

impl<'scope> Scope<'scope, '_> {
    /// Starts a thread that ends before the scope does.
    #[track_caller]
    pub fn spawn<F, T>(&'scope self, body: F) -> ScopedJoinHandle<'scope, T>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        Builder::new().spawn_scoped(self, body).expect("cannot spawn a thread")
    }
}

impl Builder {
    /// Starts the thread in `scope`.
    #[track_caller]
    pub fn spawn_scoped<'scope, F, T>(
        self,
        scope: &'scope Scope<'scope, '_>,
        body: F,
    ) -> io::Result<ScopedJoinHandle<'scope, T>>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        let Some(scheduler) = seam::scheduler() else {
            let handle = self.real().spawn_scoped(&scope.0, || fail_on_panic(body))?;
            let thread = Thread::real(handle.thread());
            return Ok(ScopedJoinHandle(Join::Real(handle), thread));
        };
        // SAFETY: `scope` joins the thread, and a panic before that ends the run.
        let (child, thread) = unsafe { self.simulate(scheduler, body) };
        running(scheduler).borrow_mut().push((ptr::from_ref(scope).addr(), child.number));
        Ok(ScopedJoinHandle(Join::Simulated(child), thread))
    }
}

impl<T> ScopedJoinHandle<'_, T> {
    handle_methods!(std::convert::identity);
}

print_as_name!(ScopedJoinHandle<'scope, T>);
