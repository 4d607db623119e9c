//! The growing circular array of the Chase-Lev deque and the idempotent queue.
//!
//! In both, a thief reads a slot that the owner may be overwriting, and learns only afterwards
//! whether it may keep what it read. To make that race defined, a slot is a row of atomic words.

use lurcher::sync::atomic::{AtomicPtr, Ordering::Relaxed};
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ptr::{self, NonNull};
use std::slice;
use std::sync::Arc;

/// A type whose values can be moved one machine word at a time. Box any type that is not.
///
/// # Safety
///
/// Every byte of every value must be initialised, which rules out padding and most enums, and any
/// pointer in it must start at a multiple of the word size.
pub unsafe trait Words {}

macro_rules! words {
    ($($number:ty)*) => {
        // SAFETY: all the bytes of a number are initialised.
        $(unsafe impl Words for $number {})*
    };
}
words!(u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize f32 f64);

// SAFETY: a pointer, with its length or table if it has one.
unsafe impl<T: ?Sized> Words for Box<T> {}
// SAFETY: as for `Box`.
unsafe impl<T: ?Sized> Words for Arc<T> {}
// SAFETY: as for `Box`.
unsafe impl<T: ?Sized> Words for &T {}
// SAFETY: an array has nothing between its elements, and keeps each aligned.
unsafe impl<T: Words, const N: usize> Words for [T; N] {}

/// Words are pointers rather than integers, so that the pointers in a value keep their provenance.
type Word = *mut ();
const WORD: usize = size_of::<Word>();

/// An array of slots. A ring never drops a value.
pub(crate) struct Ring<T> {
    words: Box<[AtomicPtr<()>]>,
    mask: usize,
    /// The ring that this one replaced, in which a thief may still be reading.
    outgrown: Option<NonNull<Self>>,
    values: PhantomData<T>,
}

/// A ring's slots, addressed modulo their number. It is small, so that an owner can keep it at hand.
pub(crate) struct Slots<T> {
    words: NonNull<AtomicPtr<()>>,
    mask: usize,
    values: PhantomData<T>,
}

impl<T: Words> Ring<T> {
    /// A ring with room for at least `capacity` values. Give it to [`free`](Self::free) in the end.
    pub(crate) fn allocate(capacity: usize) -> *mut Self {
        Self::replacing(None, capacity)
    }

    fn replacing(outgrown: Option<NonNull<Self>>, capacity: usize) -> *mut Self {
        let size = capacity.checked_next_power_of_two().expect("capacity overflow");
        let words = size.checked_mul(Slots::<T>::WIDTH).expect("capacity overflow");
        let words = (0..words).map(|_| AtomicPtr::default()).collect();
        Box::into_raw(Box::new(Self { words, mask: size - 1, outgrown, values: PhantomData }))
    }

    /// A ring of twice the size that holds the slots from `first` up to `end`, and takes over the
    /// duty to free `old`.
    ///
    /// # Safety
    ///
    /// `old` must be live, and not yet replaced.
    #[track_caller]
    pub(crate) unsafe fn doubled(old: *mut Self, first: usize, end: usize) -> *mut Self {
        // SAFETY: the caller says that it is live.
        let from = unsafe { Self::slots(old) };
        let new = Self::replacing(NonNull::new(old), from.size() * 2);
        // SAFETY: it has just been allocated.
        let to = unsafe { Self::slots(new) };
        for index in (0..distance(first, end)).map(|offset| first.wrapping_add_signed(offset)) {
            for (to, from) in to.slot(index).iter().zip(from.slot(index)) {
                let word = from.load(Relaxed);
                to.store(word, Relaxed);
            }
        }
        new
    }

    /// Frees `newest` and all the rings that it has replaced.
    ///
    /// # Safety
    ///
    /// Nothing may use any of them again.
    pub(crate) unsafe fn free(newest: *mut Self) {
        let mut next = NonNull::new(newest);
        while let Some(ring) = next {
            // SAFETY: each ring came from a box, and one newer ring at most points to it.
            next = unsafe { Box::from_raw(ring.as_ptr()) }.outgrown;
        }
    }

    /// # Safety
    ///
    /// `ring` must be live whenever the slots are used.
    #[inline]
    pub(crate) unsafe fn slots(ring: *const Self) -> Slots<T> {
        // SAFETY: the caller says that it is live.
        let ring = unsafe { &*ring };
        Slots { words: NonNull::from(&*ring.words).cast(), mask: ring.mask, values: PhantomData }
    }
}

impl<T: Words> Slots<T> {
    const WIDTH: usize = size_of::<T>().div_ceil(WORD);

    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.mask + 1
    }

    #[inline]
    fn slot(&self, index: usize) -> &[AtomicPtr<()>] {
        let first = (index & self.mask) * Self::WIDTH;
        // SAFETY: there are `WIDTH` words for each of the `mask + 1` slots, in a live ring.
        unsafe { slice::from_raw_parts(self.words.add(first).as_ptr(), Self::WIDTH) }
    }

    /// Moves `value` into a slot.
    #[inline]
    #[track_caller]
    pub(crate) fn write(&self, index: usize, value: T) {
        let value = MaybeUninit::new(value);
        for (position, target) in self.slot(index).iter().enumerate() {
            let (offset, length) = Self::span(position);
            let mut word: Word = ptr::null_mut();
            // SAFETY: the span lies within the value and fits a word. `Words` vouches for its bytes.
            unsafe {
                let source = value.as_ptr().cast::<u8>().add(offset);
                ptr::copy_nonoverlapping(source, (&raw mut word).cast(), length);
            }
            target.store(word, Relaxed);
        }
    }

    /// Copies a slot's words. They are a value only if no write raced with the copy.
    #[inline]
    #[track_caller]
    pub(crate) fn read(&self, index: usize) -> MaybeUninit<T> {
        let mut value = MaybeUninit::<T>::uninit();
        for (position, source) in self.slot(index).iter().enumerate() {
            let (offset, length) = Self::span(position);
            let word: Word = source.load(Relaxed);
            // SAFETY: the span lies within the value and fits a word.
            unsafe {
                let target = value.as_mut_ptr().cast::<u8>().add(offset);
                ptr::copy_nonoverlapping((&raw const word).cast(), target, length);
            }
        }
        value
    }

    /// The offset and the number of the value's bytes that the word at `position` holds.
    #[inline]
    fn span(position: usize) -> (usize, usize) {
        let offset = position * WORD;
        (offset, WORD.min(size_of::<T>() - offset))
    }
}

/// How far `end` is beyond `start`, for indices that may have wrapped around.
#[inline]
pub(crate) fn distance(start: usize, end: usize) -> isize {
    end.wrapping_sub(start).cast_signed()
}
