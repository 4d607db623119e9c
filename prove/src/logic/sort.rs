//! The sorts of terms.

use std::fmt;

/// The most levels that a node may have.
pub const MAX_LEVELS: usize = 8;

/// A sort whose values have no parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Scalar {
    Bool,
    Addr,
    Thid,
    Elem,
    /// Keys: any total order with a least and a greatest value.
    Ord,
    Nat,
    /// The levels below this number.
    Level(u8),
    /// The `id`th enumeration that a program declares.
    Enum {
        id: u8,
        size: u8,
    },
}

impl Scalar {
    /// How many values there are, if the sort is finite.
    pub fn size(self) -> Option<u32> {
        match self {
            Self::Bool => Some(2),
            Self::Level(size) | Self::Enum { size, .. } => Some(size.into()),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Sort {
    Scalar(Scalar),
    Cell,
    Mem,
    Path,
    /// Two threads, or an address and a level.
    Tuple(Scalar, Scalar),
    /// A set of scalars or of tuples.
    Set(Scalar, Option<Scalar>),
    /// One value for each thread.
    Array(Scalar),
}

impl Sort {
    pub const BOOL: Self = Self::Scalar(Scalar::Bool);
    pub const ADDR: Self = Self::Scalar(Scalar::Addr);
    pub const THID: Self = Self::Scalar(Scalar::Thid);
    pub const ELEM: Self = Self::Scalar(Scalar::Elem);
    pub const ORD: Self = Self::Scalar(Scalar::Ord);
    pub const NAT: Self = Self::Scalar(Scalar::Nat);
    pub const SET: Self = Self::Set(Scalar::Addr, None);

    /// How many values there are, if this is a finite scalar sort.
    pub fn size(self) -> Option<u32> {
        match self {
            Self::Scalar(scalar) => scalar.size(),
            _ => None,
        }
    }

    /// The sort of the sets whose members have this sort.
    pub fn set_of(self) -> Option<Self> {
        match self {
            Self::Scalar(scalar @ (Scalar::Addr | Scalar::Thid)) => Some(Self::Set(scalar, None)),
            Self::Tuple(first, second) => Some(Self::Set(first, Some(second))),
            _ => None,
        }
    }
}

impl fmt::Display for Sort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::BOOL => "bool",
            Self::ADDR => "addr",
            Self::THID => "thid",
            Self::ELEM => "elem",
            Self::ORD => "ord",
            Self::NAT => "nat",
            Self::Scalar(Scalar::Level(_)) => "level",
            Self::Scalar(Scalar::Enum { id, .. }) => return write!(f, "enumeration {}", id + 1),
            Self::Cell => "cell",
            Self::Mem => "mem",
            Self::Path => "path",
            Self::Tuple(Scalar::Thid, _) => "pair",
            Self::Tuple(..) => "(addr, level)",
            Self::Set(Scalar::Thid, None) => "settid",
            Self::Set(Scalar::Thid, Some(_)) => "setpair",
            Self::Set(_, None) => "set",
            Self::Set(_, Some(_)) => "mrgn",
            Self::Array(Scalar::Addr) => "aarr",
            Self::Array(Scalar::Level(_)) => "larr",
            Self::Array(_) => "array",
        })
    }
}
