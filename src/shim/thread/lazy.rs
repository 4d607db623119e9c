//! Statics that are made on first use, and in the simulator anew in each run.

use crate::seam::{self, Scheduler, Site};
use crate::shim::sync::monitor::Monitor;
use std::cell::OnceCell;
use std::ptr;
use std::sync::OnceLock;

/// Declares statics that are made on first use, as the `lazy_static` crate does.
///
/// In the simulator each run makes its own value, and drops it when all its threads have ended. A
/// reference to it must not be kept beyond that.
///
/// ```
/// use lurcher::sync::Mutex;
///
/// lurcher::lazy_static! {
///     static ref NAMES: Mutex<Vec<String>> = Mutex::new(vec!["first".to_owned()]);
/// }
///
/// lurcher::model(|| {
///     let other = lurcher::thread::spawn(|| NAMES.lock().unwrap().push("second".to_owned()));
///     other.join().unwrap();
///     assert_eq!(NAMES.lock().unwrap().len(), 2);
/// });
/// ```
#[macro_export]
macro_rules! lazy_static {
    ($($(#[$attribute:meta])* $visibility:vis static ref $name:ident: $type:ty = $value:expr;)*) => {$(
        $(#[$attribute])*
        $visibility static $name: $crate::thread::Lazy<$type> = $crate::thread::Lazy::new(|| $value);
    )*};
}

/// What [`lazy_static!`](crate::lazy_static) declares.
#[derive(Debug)]
pub struct Lazy<T> {
    make: fn() -> T,
    real: OnceLock<T>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Unmade,
    Making,
    Made,
}

/// One run's value, and the threads that know of it.
struct Slot<T> {
    stage: Monitor<Stage>,
    /// The thread that makes the value allocates it too. Another thread may have allocated the slot.
    value: OnceCell<Box<T>>,
    known_to: std::cell::RefCell<Vec<usize>>,
}

impl<T> Lazy<T> {
    /// A static whose value `make` gives.
    pub const fn new(make: fn() -> T) -> Self {
        Self { make, real: OnceLock::new() }
    }
}

impl<T: 'static> Lazy<T> {
    fn in_run(&self, scheduler: &dyn Scheduler, site: Site) -> &T {
        let new = || Slot {
            stage: Monitor::default(),
            value: OnceCell::new(),
            known_to: Default::default(),
        };
        let slot = scheduler.globals().get(ptr::from_ref(self).addr(), new);
        let slot = slot.expect("cannot use a lazy static during or after its destruction");
        if !slot.known_to.borrow().contains(&scheduler.thread()) {
            let is_first = slot.stage.when("use the lazy static", site, |stage, edges| {
                edges.acquire(0);
                match stage {
                    Stage::Unmade => Some(std::mem::replace(stage, Stage::Making) == Stage::Unmade),
                    Stage::Making => None,
                    Stage::Made => Some(false),
                }
            });
            if is_first {
                slot.value.get_or_init(|| Box::new((self.make)()));
                slot.stage.update("finish the lazy static", site, |stage, edges| {
                    *stage = Stage::Made;
                    edges.release(0);
                });
            }
            slot.known_to.borrow_mut().push(scheduler.thread());
        }
        // SAFETY: the run keeps the slot until all its threads have ended.
        unsafe { &*ptr::from_ref::<T>(slot.value.get().expect("the value has been made")) }
    }
}

impl<T: 'static> std::ops::Deref for Lazy<T> {
    type Target = T;

    #[inline]
    #[track_caller]
    fn deref(&self) -> &T {
        match seam::scheduler() {
            Some(scheduler) => self.in_run(scheduler, Site::caller()),
            None => self.real.get_or_init(self.make),
        }
    }
}
