//! The integer, boolean and pointer atomics.

use super::Ordering;
use super::common::{check_load, check_store};
use crate::seam::{self, Access, Kind, Shape, Update};
use std::ptr::with_exposed_provenance_mut;

/// A value that crosses the seam as its zero-extended bits.
trait Bits: Copy {
    const SHAPE: Shape;
    fn to_bits(self) -> u64;
    fn from_bits(bits: u64) -> Self;
}

macro_rules! bits {
    ($(<$param:ident>)? for $value:ty, $shape:expr, $to:expr, $from:expr) => {
        impl$(<$param>)? Bits for $value {
            const SHAPE: Shape = $shape;

            #[inline(always)]
            fn to_bits(self) -> u64 {
                $to(self) as u64
            }

            #[inline(always)]
            fn from_bits(bits: u64) -> Self {
                $from(bits)
            }
        }
    };
}

bits!(for bool, Shape::Bool, u8::from, |bits| bits != 0);
bits!(<T> for *mut T, Shape::Pointer, Self::expose_provenance, |bits| with_exposed_provenance_mut(bits as usize));

macro_rules! bitwise_methods {
    ($value:ty) => {
        update_method!(fetch_and, Update::And, $value);
        update_method!(fetch_or, Update::Or, $value);
        update_method!(fetch_xor, Update::Xor, $value);
    };
}

macro_rules! atomic_integer {
    ($name:ident, $value:ty, $unsigned:ty, $shape:ident, $max:ident, $min:ident) => {
        atomic_type!($name, $value);

        impl $name {
            bitwise_methods!($value);
            update_method!(fetch_nand, Update::Nand, $value);
            update_method!(fetch_add, Update::Add, $value);
            update_method!(fetch_sub, Update::Sub, $value);
            update_method!(fetch_max, Update::$max, $value);
            update_method!(fetch_min, Update::$min, $value);
        }

        bits!(for $value, Shape::$shape, |value| value as $unsigned, |bits| bits as $value);
    };
}

atomic_integer!(AtomicU8, u8, u8, Bytes, Max, Min);
atomic_integer!(AtomicU16, u16, u16, Bytes, Max, Min);
atomic_integer!(AtomicU32, u32, u32, Bytes, Max, Min);
atomic_integer!(AtomicU64, u64, u64, Bytes, Max, Min);
atomic_integer!(AtomicUsize, usize, usize, Bytes, Max, Min);
atomic_integer!(AtomicI8, i8, u8, Signed, SignedMax, SignedMin);
atomic_integer!(AtomicI16, i16, u16, Signed, SignedMax, SignedMin);
atomic_integer!(AtomicI32, i32, u32, Signed, SignedMax, SignedMin);
atomic_integer!(AtomicI64, i64, u64, Signed, SignedMax, SignedMin);
atomic_integer!(AtomicIsize, isize, usize, Signed, SignedMax, SignedMin);
atomic_type!(AtomicBool, bool);
atomic_type!(AtomicPtr<T>, *mut T);

impl AtomicBool {
    bitwise_methods!(bool);

    /// As `std`'s `fetch_nand`: returns the previous value.
    #[inline(always)]
    #[track_caller]
    pub fn fetch_nand(&self, value: bool, order: Ordering) -> bool {
        // A bitwise nand would leave a byte that is neither 0 nor 1.
        if value { self.fetch_not(order) } else { self.swap(true, order) }
    }

    /// As `std`'s `fetch_not`: returns the previous value.
    #[inline(always)]
    #[track_caller]
    pub fn fetch_not(&self, order: Ordering) -> bool {
        self.fetch_xor(true, order)
    }
}
