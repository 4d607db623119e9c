//! The integer, boolean and pointer atomics.

use super::Ordering;
use super::common::{Bits, check_load, check_store};
use crate::seam::{self, Access, Kind, Shape, Update};

macro_rules! bitwise_methods {
    ($value:ty) => {
        update_method!(fetch_and, Update::And, $value);
        update_method!(fetch_or, Update::Or, $value);
        update_method!(fetch_xor, Update::Xor, $value);
    };
}

macro_rules! atomic_integer {
    ($name:ident, $value:ty, $unsigned:ty, $max:ident, $min:ident) => {
        atomic_type!($name, $value);

        impl $name {
            bitwise_methods!($value);
            update_method!(fetch_nand, Update::Nand, $value);
            update_method!(fetch_add, Update::Add, $value);
            update_method!(fetch_sub, Update::Sub, $value);
            update_method!(fetch_max, Update::$max, $value);
            update_method!(fetch_min, Update::$min, $value);
        }

        impl Bits for $value {
            const SHAPE: Shape = if <$value>::MIN == 0 { Shape::Bytes } else { Shape::Signed };

            #[inline(always)]
            fn to_bits(self) -> u64 {
                self as $unsigned as u64
            }

            #[inline(always)]
            fn from_bits(bits: u64) -> Self {
                bits as $value
            }
        }
    };
}

atomic_integer!(AtomicU8, u8, u8, Max, Min);
atomic_integer!(AtomicU16, u16, u16, Max, Min);
atomic_integer!(AtomicU32, u32, u32, Max, Min);
atomic_integer!(AtomicU64, u64, u64, Max, Min);
atomic_integer!(AtomicUsize, usize, usize, Max, Min);
atomic_integer!(AtomicI8, i8, u8, SignedMax, SignedMin);
atomic_integer!(AtomicI16, i16, u16, SignedMax, SignedMin);
atomic_integer!(AtomicI32, i32, u32, SignedMax, SignedMin);
atomic_integer!(AtomicI64, i64, u64, SignedMax, SignedMin);
atomic_integer!(AtomicIsize, isize, usize, SignedMax, SignedMin);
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
