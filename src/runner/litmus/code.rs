//! The language of a litmus thread: a list of instructions, each of which a register may switch off.
//!
//! That gives branches without jumps, so a thread has a fixed number of steps and always ends.

use std::sync::atomic::Ordering;

/// The most loads, stores, read-modify-writes and fences in one program.
pub(super) const MAX_OPERATIONS: usize = 256;

/// Addresses are values from here on. The upper bits number a variable's first location, and the lower
/// ones an element, so that an index cannot stray into the next variable.
const ADDRESSES: u64 = 1 << 40;
const ELEMENT_BITS: u32 = 20;

/// The address of the variable that starts at `location`.
pub(super) fn address(location: usize) -> u64 {
    ADDRESSES + ((location as u64) << ELEMENT_BITS)
}

/// The first location of the variable that `address` would point into, and the element.
#[inline]
pub(super) fn split(address: u64) -> (usize, usize) {
    let offset = address.wrapping_sub(ADDRESSES);
    ((offset >> ELEMENT_BITS) as usize, (offset % (1 << ELEMENT_BITS)) as usize)
}

/// One word of shared memory.
#[derive(Clone, Debug)]
pub(super) struct Location {
    pub name: String,
    pub initial: u64,
    /// How many elements the variable that starts here has, or 0 within an array.
    pub elements: usize,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Operand {
    Constant(u64),
    Register(usize),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Instruction {
    /// If there is one, the instruction is skipped while this register holds 0.
    pub guard: Option<usize>,
    pub op: Op,
}

/// What an instruction does. `at` gives an address, and `into` is a register. A load or a store with no
/// ordering is a plain one.
#[derive(Clone, Copy, Debug)]
pub(super) enum Op {
    Load { at: Operand, into: usize, ordering: Option<Ordering> },
    Store { at: Operand, value: Operand, ordering: Option<Ordering> },
    Fence(Ordering),
    Update { at: Operand, update: Update, value: Operand, into: usize, ordering: Ordering },
    Cas(Cas),
    Compute { into: usize, operator: Operator, left: Operand, right: Operand },
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Cas {
    pub at: Operand,
    pub expected: Operand,
    pub new: Operand,
    pub into: usize,
    /// The register that is told whether it stored.
    pub succeeded: Option<usize>,
    pub success: Ordering,
    pub failure: Ordering,
    pub is_weak: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Update {
    Swap,
    Add,
    Sub,
    And,
    Or,
    Xor,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Operator {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    And,
    Or,
    Xor,
    Shl,
    Shr,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

impl Operator {
    /// The result for signed 64-bit values, which wrap around. A division by zero has none.
    pub(super) fn apply(self, left: u64, right: u64) -> Option<u64> {
        let left = left.cast_signed();
        let right = right.cast_signed();
        let result = match self {
            Self::Div | Self::Rem if right == 0 => return None,
            Self::Add => left.wrapping_add(right),
            Self::Sub => left.wrapping_sub(right),
            Self::Mul => left.wrapping_mul(right),
            Self::Div => left.wrapping_div(right),
            Self::Rem => left.wrapping_rem(right),
            Self::And => left & right,
            Self::Or => left | right,
            Self::Xor => left ^ right,
            Self::Shl => left.wrapping_shl(right as u32),
            Self::Shr => left.wrapping_shr(right as u32),
            Self::Eq => (left == right).into(),
            Self::Ne => (left != right).into(),
            Self::Lt => (left < right).into(),
            Self::Le => (left <= right).into(),
            Self::Gt => (left > right).into(),
            Self::Ge => (left >= right).into(),
        };
        Some(result.cast_unsigned())
    }
}
