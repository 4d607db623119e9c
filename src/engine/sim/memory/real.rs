//! Reads and writes the real memory behind an atomic access.

use super::Effect;
use crate::seam::{Access, Kind, Update};
use std::ptr::with_exposed_provenance_mut as place;
use std::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64, Ordering::Relaxed};

/// The value at the address of `access`.
#[inline(always)]
pub(in crate::engine::sim) fn read(&Access { address, size, .. }: &Access) -> u64 {
    // SAFETY: the front door holds a reference to an atomic of this size at this address.
    unsafe {
        match size {
            8 => AtomicU64::from_ptr(place(address)).load(Relaxed),
            4 => AtomicU32::from_ptr(place(address)).load(Relaxed).into(),
            2 => AtomicU16::from_ptr(place(address)).load(Relaxed).into(),
            _ => AtomicU8::from_ptr(place(address)).load(Relaxed).into(),
        }
    }
}

/// Replaces the value at the address of `access`.
#[inline(always)]
pub(in crate::engine::sim) fn write(&Access { address, size, .. }: &Access, value: u64) {
    // SAFETY: as in `read`.
    unsafe {
        match size {
            8 => AtomicU64::from_ptr(place(address)).store(value, Relaxed),
            4 => AtomicU32::from_ptr(place(address)).store(value as u32, Relaxed),
            2 => AtomicU16::from_ptr(place(address)).store(value as u16, Relaxed),
            _ => AtomicU8::from_ptr(place(address)).store(value as u8, Relaxed),
        }
    }
}

/// All the bits of a value of `size` bytes.
#[inline(always)]
pub(super) fn ones(size: usize) -> u64 {
    u64::MAX >> (64 - 8 * size)
}

/// `bits` as a signed value of `size` bytes.
pub(in crate::engine::sim) fn signed(bits: u64, size: usize) -> i64 {
    let spare = 64 - 8 * size;
    (bits << spare) as i64 >> spare
}

/// What `access` writes when it finds `old`.
#[inline(always)]
pub(super) fn written(access: &Access, old: u64) -> Option<u64> {
    match access.kind {
        Kind::Store(value) => Some(value),
        Kind::Update(update, operand) => Some(apply(update, old, operand, access.size)),
        Kind::CompareExchange { expected, new, .. } => (old == expected).then_some(new),
        _ => None,
    }
}

fn apply(update: Update, old: u64, operand: u64, size: usize) -> u64 {
    let by_sign = |bits: &u64| signed(*bits, size);
    let new = match update {
        Update::Swap => operand,
        Update::Add => old.wrapping_add(operand),
        Update::Sub => old.wrapping_sub(operand),
        Update::And => old & operand,
        Update::Nand => !(old & operand),
        Update::Or => old | operand,
        Update::Xor => old ^ operand,
        Update::Max => old.max(operand),
        Update::Min => old.min(operand),
        Update::SignedMax => std::cmp::max_by_key(old, operand, by_sign),
        Update::SignedMin => std::cmp::min_by_key(old, operand, by_sign),
    };
    new & ones(size)
}

/// Performs `access` for a thread that runs alone, to which every model shows the newest value.
#[inline(always)]
pub(in crate::engine::sim) fn perform(access: &Access) -> Effect {
    let old = read(access);
    let written = written(access, old);
    if let Some(value) = written {
        write(access, value);
    }
    let read = (!matches!(access.kind, Kind::Store(_))).then_some(old);
    Effect { read, written, ..Effect::default() }
}
