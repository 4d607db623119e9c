//! Values that show when a structure tears them, drops them twice or leaks them.

use crate::oracle::history::Reply;
use crate::seam::{self, Access, Kind};
use crate::util::random::scramble;
use std::cell::Cell;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::ptr;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A value of four words that converts to [`Reply::Torn`] if they come from different values.
///
/// Cloning and comparing one are places where the hardware engine may delay the thread, even inside
/// a crate that does not use [`crate::sync`]. Dropping one twice is a failure. It owns no memory, so
/// a structure that mishandles it does not corrupt the heap.
///
/// ```
/// # use lurcher::{Payload, Reply};
/// let mut stack = vec![Payload::new(7)];
/// assert_eq!(Reply::from(stack.pop()), Reply::from(7_u64));
/// ```
#[derive(Debug)]
#[repr(C)]
pub struct Payload {
    value: u64,
    serial: u64,
    /// Words computed from the other two, which a torn payload does not match.
    checks: [u64; 2],
}

/// The bits of a serial number that count payloads within one log; the rest are the log's id.
const INDEX_BITS: u32 = 24;

impl Payload {
    /// A payload that holds `value`.
    #[inline]
    pub fn new(value: u64) -> Self {
        let serial = with_log(|log| log.issue(value)).unwrap_or(0);
        Self { value, serial, checks: check_words(value, serial) }
    }

    /// The value, or `None` if the payload is torn.
    #[inline]
    pub fn value(&self) -> Option<u64> {
        (self.checks == check_words(self.value, self.serial)).then_some(self.value)
    }

    /// The first word, read after a possible delay.
    fn delayed_value(&self) -> u64 {
        seam::submit(&mut Access::event(Kind::Pause, Relaxed));
        // SAFETY: a reference is valid for reads. The read is volatile to keep it after the delay.
        unsafe { ptr::read_volatile(&self.value) }
    }
}

#[inline]
fn check_words(value: u64, serial: u64) -> [u64; 2] {
    let hash = scramble(value ^ serial.rotate_left(32));
    [hash, hash.wrapping_add(value)]
}

impl Clone for Payload {
    fn clone(&self) -> Self {
        // SAFETY: references are valid for reads. Volatile keeps these reads before the delay.
        let serial = unsafe { ptr::read_volatile(&self.serial) };
        // SAFETY: as above.
        let checks = unsafe { ptr::read_volatile(&self.checks) };
        let value = self.delayed_value();
        let is_whole = checks == check_words(value, serial);
        if is_whole { Self::new(value) } else { Self { value, serial, checks } }
    }
}

impl Drop for Payload {
    #[inline]
    fn drop(&mut self) {
        if self.value().is_some() {
            with_log(|log| log.dropped.push(self.serial));
        }
    }
}

impl Ord for Payload {
    fn cmp(&self, other: &Self) -> Ordering {
        self.delayed_value().cmp(&other.value)
    }
}

impl PartialOrd for Payload {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Payload {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Payload {}

impl Hash for Payload {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.delayed_value().hash(state);
    }
}

impl From<&Payload> for Reply {
    #[inline]
    fn from(payload: &Payload) -> Self {
        payload.value().map_or(Self::Torn, Self::Value)
    }
}

impl From<Payload> for Reply {
    #[inline]
    fn from(payload: Payload) -> Self {
        Self::from(&payload)
    }
}

impl From<Vec<Payload>> for Reply {
    fn from(payloads: Vec<Payload>) -> Self {
        payloads.iter().map(Payload::value).collect::<Option<_>>().map_or(Self::Torn, Self::Values)
    }
}

/// The payloads that one thread made and dropped in one run. No other thread writes to it.
#[derive(Debug, Default)]
pub(crate) struct PayloadLog {
    /// The log's id in this run, and how many further ids it has reserved.
    id: u64,
    spare_ids: u64,
    /// Each payload's value and, after [`settle`](Self::settle), how often it was dropped.
    made: Vec<(u64, u32)>,
    dropped: Vec<u64>,
}

/// A payload that was not dropped exactly once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Imbalance {
    DroppedTwice(u64),
    Leaked(u64),
}

thread_local! {
    pub(crate) static OPEN: Cell<*mut PayloadLog> = const { Cell::new(ptr::null_mut()) };
}

#[inline]
fn with_log<R>(change: impl FnOnce(&mut PayloadLog) -> R) -> Option<R> {
    // SAFETY: `PayloadLog::record` holds the exclusive borrow for as long as the pointer is set, and
    // no `change` calls back into this function.
    unsafe { OPEN.get().as_mut() }.map(|log| seam::own(|| change(log)))
}

impl PayloadLog {
    /// Starts a new run. Payloads of earlier runs, which a collector may drop late, are ignored.
    pub(crate) fn reset(&mut self) {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        const RESERVED: u64 = 1 << 10;
        if self.spare_ids == 0 {
            self.id = NEXT_ID.fetch_add(RESERVED, Relaxed);
            self.spare_ids = RESERVED;
        } else {
            self.id += 1;
        }
        self.spare_ids -= 1;
        self.made.clear();
        self.dropped.clear();
    }

    /// Runs `body`, entering here the payloads that this OS thread makes and drops.
    pub(crate) fn record<R>(&mut self, body: impl FnOnce() -> R) -> R {
        struct Close(*mut PayloadLog);
        impl Drop for Close {
            fn drop(&mut self) {
                OPEN.set(self.0);
            }
        }
        let _close = Close(OPEN.replace(self));
        body()
    }

    /// The next serial number, or 0, which no log follows, once they run out.
    #[inline]
    fn issue(&mut self, value: u64) -> u64 {
        let index = self.made.len() as u64;
        if index >> INDEX_BITS != 0 {
            return 0;
        }
        self.made.push((value, 0));
        self.id << INDEX_BITS | index
    }

    /// Compares the drops of one run with its payloads, across all its threads. Call it once, after
    /// the structure has been dropped.
    pub(crate) fn settle(logs: &mut [&mut Self]) -> Option<Imbalance> {
        for dropper in 0..logs.len() {
            while let Some(serial) = logs[dropper].dropped.pop() {
                let index = (serial & ((1 << INDEX_BITS) - 1)) as usize;
                let id = serial - index as u64;
                let maker = logs.iter_mut().find(|log| log.id << INDEX_BITS == id);
                if let Some((_, drops)) = maker.and_then(|log| log.made.get_mut(index)) {
                    *drops += 1;
                }
            }
        }
        let mut leaked = None;
        for &(value, drops) in logs.iter().flat_map(|log| &log.made) {
            match drops {
                0 => leaked = leaked.or(Some(Imbalance::Leaked(value))),
                1 => {}
                _ => return Some(Imbalance::DroppedTwice(value)),
            }
        }
        leaked
    }
}
