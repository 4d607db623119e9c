//! Simpson's four-slot buffer: a wait-free register for one writer and one reader.
//!
//! It follows Figure 1 of Wang and Wang, "Proving Simpson's Four-Slot Algorithm Using Ownership
//! Transfer", whose names and step numbers it keeps. The slots are plain memory of any size. Four
//! atomic bits keep the two threads in different slots.
//!
//! ```
//! let (mut writer, mut reader) = lurcher_harness::structures::four_slot::new(String::new());
//! writer.write("stale".to_owned());
//! writer.write("fresh".to_owned());
//! assert_eq!(std::thread::spawn(move || reader.read()).join().unwrap(), "fresh");
//! ```

use crossbeam_utils::CachePadded;
use lurcher::cell::UnsafeCell;
use lurcher::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use lurcher::sync::atomic::{AtomicBool, fence};
use std::sync::Arc;

pub(crate) struct Buffer<T> {
    /// Two pairs of slots.
    pub(crate) d: [[UnsafeCell<T>; 2]; 2],
    /// The fresher slot of each pair.
    pub(crate) li: CachePadded<[AtomicBool; 2]>,
    /// The pair written last.
    pub(crate) l: CachePadded<AtomicBool>,
    /// The pair that the reader is in.
    pub(crate) r: CachePadded<AtomicBool>,
}

// SAFETY: one thread at a time has a slot, as with a mutex.
unsafe impl<T: Send> Sync for Buffer<T> {}

/// A buffer that holds `initial`, as its two handles.
pub fn new<T: Clone>(initial: T) -> (Writer<T>, Reader<T>) {
    let slot = || UnsafeCell::new(initial.clone());
    let buffer = Arc::new(Buffer {
        d: [[slot(), slot()], [slot(), slot()]],
        li: CachePadded::default(),
        l: CachePadded::default(),
        r: CachePadded::default(),
    });
    (Writer { buffer: Arc::clone(&buffer) }, Reader { buffer })
}

/// The only handle that writes to its buffer.
pub struct Writer<T> {
    pub(crate) buffer: Arc<Buffer<T>>,
}

impl<T> Writer<T> {
    /// Replaces the value. Wait-free.
    #[inline]
    pub fn write(&mut self, w: T) {
        let Buffer { d, li, l, r } = &*self.buffer;
        // (1) Pairs with (7): the reader has left the slots that it read before.
        let wp = !r.load(Acquire);
        let pair = usize::from(wp);
        // (2)
        let wi = !li[pair].load(Relaxed);
        // (3)
        // SAFETY: the reader is in the other pair, or in this pair's other slot.
        let old = d[pair][usize::from(wi)].with_mut(|slot| unsafe { slot.replace(w) });
        // (4) Pairs with (8), and publishes the slot.
        li[pair].store(wi, Release);
        // (5) Pairs with the reader's fence: whoever sees this pair sees (4).
        l.store(wp, Release);
        // Pairs with the reader's fence: the reader sees (4), or our next (1) sees its (7).
        fence(SeqCst); // site: writer-fence
        // Last, so that a destructor that panics cannot cut the steps short.
        drop(old);
    }
}

/// The only handle that reads from its buffer.
pub struct Reader<T> {
    pub(crate) buffer: Arc<Buffer<T>>,
}

impl<T: Clone> Reader<T> {
    /// A copy of the value that was written last. Wait-free.
    #[inline]
    pub fn read(&mut self) -> T {
        let Buffer { d, li, l, r } = &*self.buffer;
        // (6)
        let rp = l.load(Relaxed);
        let pair = usize::from(rp);
        // (7) Pairs with (1), and hands back the slot that we read last.
        r.store(rp, Release);
        // Pairs with the writer's fence, and with (5).
        fence(SeqCst); // site: reader-fence
        // (8) Pairs with (4).
        let ri = li[pair].load(Acquire);
        // (9)
        // SAFETY: until `r` changes, the writer writes at most once to this pair, to its other slot.
        d[pair][usize::from(ri)].with(|slot| unsafe { &*slot }.clone())
    }
}
