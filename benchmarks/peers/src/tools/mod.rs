//! The tools, each with its own build of the structures.

/// Builds the structures and their adapters against `$atomic`, `$cell` and `$sync`'s mutex, which
/// stand in for Lurcher's. If the tool `$counts`, its steps are counted.
macro_rules! structures {
    (atomic: $($atomic:ident)::+, cell: $($cell:ident)::+, mutex: $($sync:ident)::+,
     mark: $mark:path, counts: $counts:literal, $($extension:item)*) => {
        #[allow(warnings, clippy::all, reason = "the build writes it")]
        mod structures {
            include!(concat!(env!("OUT_DIR"), "/structures.rs"));

            mod tool {
                pub use $($cell)::+ as cell;
                pub use ::std::thread;

                pub mod hint {
                    pub use $mark as mark;
                }

                pub mod extensions {
                    $($extension)*
                }

                #[inline(always)]
                pub fn counted<T>(ordering: T) -> T {
                    if $counts {
                        crate::steps::count(1);
                    }
                    ordering
                }

                pub mod sync {
                    pub use ::std::sync::PoisonError;

                    pub mod atomic {
                        #[cfg(target_arch = "x86_64")]
                        pub use ::lurcher::sync::atomic::AtomicHalves;
                        pub use $($atomic)::+::*;
                    }

                    /// A mutex that a switch can leave unlocked.
                    pub struct Mutex<T>($($sync)::+::Mutex<T>);
                    pub type MutexGuard<'a, T> = Option<$($sync)::+::MutexGuard<'a, T>>;

                    impl<T> Mutex<T> {
                        #[track_caller]
                        pub fn new(value: T) -> Self {
                            Self($($sync)::+::Mutex::new(value))
                        }

                        #[inline]
                        #[track_caller]
                        pub fn lock(&self) -> ::std::sync::LockResult<MutexGuard<'_, T>> {
                            if crate::switches::skips_lock() {
                                return Ok(None);
                            }
                            super::counted(super::counted(()));
                            Ok(Some(self.0.lock().unwrap_or_else(PoisonError::into_inner)))
                        }
                    }
                }
            }
        }

        #[path = "adapters.rs"]
        #[allow(clippy::duplicate_mod, reason = "each tool has its own build")]
        mod adapters;
        pub use adapters::create;
    };
}

pub mod loom;
pub mod lurcher;
pub mod shuttle;
pub mod stress;

/// Only Lurcher has watchers to leave notes for.
#[inline(always)]
pub fn no_mark(_label: &'static str, _value: u64) {}

/// A cell that nothing checks, for the tools that have none of their own.
pub mod unchecked {
    pub struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

    impl<T> UnsafeCell<T> {
        pub fn new(value: T) -> Self {
            Self(value.into())
        }

        #[inline(always)]
        pub fn with<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
            read(self.0.get())
        }

        #[inline(always)]
        pub fn with_mut<R>(&self, write: impl FnOnce(*mut T) -> R) -> R {
            write(self.0.get())
        }
    }
}
