//! Targets for `cargo fuzz` that search operations, schedules and memory behaviour together.
//!
//! Describe one as a [`Target`], and hand it to [`fuzz_target!`](crate::fuzz_target).

mod coverage;
mod early;
#[doc(hidden)]
pub mod entry;
mod guard;
mod input;
mod interleaving;
mod mutate;
pub(crate) mod origin;
mod sequential;
mod show;
mod stream;
mod target;
mod token;

pub use target::Target;
#[cfg(feature = "cli")]
pub(crate) use target::{Kind, chosen_subject};

/// Makes a binary into a libFuzzer target for a [`Target`].
///
/// The crate must depend on `libfuzzer-sys`. The macro also defines libFuzzer's mutator, and installs
/// [`Allocator`](crate::Allocator) as the global allocator.
///
/// ```ignore
/// #![no_main]
/// lurcher::fuzz_target!(lurcher::fuzz::Target::simulated([my_crate::subject()]));
/// ```
#[macro_export]
macro_rules! fuzz_target {
    ($target:expr $(,)?) => {
        #[global_allocator]
        static __LURCHER_ALLOCATOR: $crate::Allocator = $crate::Allocator::system();

        /// An input, which `cargo fuzz fmt` shows as the run that it stands for.
        struct __LurcherInput<'a>(&'a [u8]);

        impl<'a> ::libfuzzer_sys::arbitrary::Arbitrary<'a> for __LurcherInput<'a> {
            fn arbitrary(
                bytes: &mut ::libfuzzer_sys::arbitrary::Unstructured<'a>,
            ) -> ::libfuzzer_sys::arbitrary::Result<Self> {
                bytes.bytes(bytes.len()).map(Self)
            }
        }

        impl ::core::fmt::Debug for __LurcherInput<'_> {
            fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                $crate::fuzz::entry::describe(self.0, f)
            }
        }

        ::libfuzzer_sys::fuzz_target!(
            init: $crate::fuzz::entry::start($target),
            |input: __LurcherInput<'_>| $crate::fuzz::entry::execute(input.0)
        );

        ::libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, most: usize, seed: u32| {
            $crate::fuzz::entry::mutate(data, size, most, seed, ::libfuzzer_sys::fuzzer_mutate)
        });
    };
}
