//! Lace's split deque in its published form, for x86-64 only.
//!
//! The owner moves `split` with a plain store to one half of a word, while thieves
//! compare-and-swap the whole of it. Racing atomic accesses of different sizes are undefined
//! behaviour in Rust, so the word is an [`AtomicHalves`]: each access is one instruction of inline
//! assembly, about which the compiler assumes nothing, and the processor's own rules apply. All else
//! is [`lace`]'s.
//!
//! ```
//! use lurcher_harness::structures::{lace::Synced, lace_x86::Worker};
//!
//! let mut worker: Worker<&str, ()> = Worker::with_capacity(8);
//! worker.push("task").unwrap();
//! assert_eq!(worker.sync(), Some(Synced::Work("task")));
//! ```

use super::lace::{self, TailSplit};
use lurcher::sync::atomic::{AtomicHalves, Ordering::SeqCst, fence};

/// The owner's end of a deque.
pub type Worker<T, R> = lace::Worker<T, R, Halves>;

/// A thief's end of a deque.
pub type Stealer<T, R> = lace::Stealer<T, R, Halves>;

/// `tail` and `split` as the low and the high half of one word.
#[derive(Debug, Default)]
pub struct Halves(AtomicHalves);

impl TailSplit for Halves {
    #[inline]
    fn load(&self) -> (u32, u32) {
        self.0.load()
    }

    #[inline]
    fn claim(&self, t: u32, s: u32) -> bool {
        self.0.compare_exchange((t, s), (t + 1, s))
    }

    #[inline]
    fn reset(&self, t: u32, s: u32) {
        self.0.store((t, s));
    }

    #[inline]
    fn raise_split(&self, _: u32, new_s: u32) {
        self.0.store_high(new_s);
    }

    #[inline]
    fn lower_split(&self, _: u32, new_s: u32) -> u32 {
        self.0.store_high(new_s);
        // Line 31. Pairs with `claim`: a thief sees the new split, or we see its steal.
        fence(SeqCst); // site: shrink-fence
        self.0.load_low()
    }
}
