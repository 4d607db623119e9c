//! Inline assembly, `membarrier`, and code that the simulator cannot see.

// Each block of assembly accesses only what its operands point to.
#![allow(clippy::undocumented_unsafe_blocks)]

use super::atomics::store_buffering;
use super::*;
use std::arch::{asm, global_asm};
use std::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};
use std::sync::atomic::{AtomicU64, AtomicUsize, compiler_fence};

#[test]
fn locked_instructions_and_mfence_are_full_fences() {
    macro_rules! after_a_store {
        ($fence:expr) => {
            || store_buffering(|own| (own.store(1, Relaxed), unsafe { $fence }).0)
        };
    }
    unsafe fn lock_not() {
        let mut scratch = 0_usize;
        unsafe { asm!("lock not qword ptr [{}]", in(reg) &mut scratch, options(nostack)) }
    }
    unsafe fn exchange() {
        let mut scratch = 0_usize;
        unsafe { asm!("xchg [{}], {}", in(reg) &mut scratch, out(reg) _, options(nostack)) }
    }
    unsafe fn lock_or() {
        unsafe { asm!("lock or dword ptr [rsp], 0") }
    }
    unsafe fn mfence() {
        unsafe { std::arch::asm!("mfence") }
    }
    unsafe fn lfence() {
        unsafe { asm!("lfence") }
    }
    passes(after_a_store!(lock_not()));
    passes(after_a_store!(exchange()));
    passes(after_a_store!(lock_or()));
    passes(after_a_store!(mfence()));
    fails_on(Engine::Tso, FailureKind::Panic, &subject(after_a_store!(lfence())));
}

#[test]
fn an_access_in_assembly_is_a_step_that_orders_plain_data() {
    fn increment(word: &AtomicU64) {
        unsafe { asm!("lock inc qword ptr [{}]", in(reg) word.as_ptr(), options(nostack)) }
    }
    fn load(word: &AtomicU64) -> u64 {
        let value;
        unsafe { asm!("mov {}, [{}]", out(reg) value, in(reg) word.as_ptr(), options(nostack)) };
        value
    }
    fn publish(load: fn(&AtomicU64) -> u64) {
        let word = Box::new(AtomicU64::new(0));
        let data = Raw::new(0);
        let write = || (unsafe { *data.at() = 1 }, increment(&word));
        both(write, || assert!(load(&word) == 0 || unsafe { *data.at() } == 1));
        assert_eq!(word.into_inner(), 1);
    }
    passes(|| publish(load));
    passes(|| publish(|word| word.load(Acquire)));
    fails(FailureKind::DataRace, || publish(|word| word.load(Relaxed)));
    fails(FailureKind::Panic, || {
        let word = AtomicU64::new(0);
        assert_ne!(both(|| (increment(&word), increment(&word)), || load(&word)).1, 1);
    });
}

#[test]
fn membarrier_fences_every_thread() {
    fn membarrier(command: i32) {
        assert_eq!(unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) }, 0);
    }
    fn in_assembly(command: i32) {
        unsafe {
            asm!("syscall", inout("rax") libc::SYS_membarrier => _, in("rdi") command, in("rsi") 0, out("rcx") _, out("r11") _)
        }
    }
    fn asymmetric(heavy: fn(i32), command: i32) {
        heavy(libc::MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED);
        let [x, y] = [const { AtomicUsize::new(0) }; 2];
        let light = || (x.store(1, Relaxed), compiler_fence(SeqCst), y.load(Relaxed)).2;
        let heavy = || (y.store(1, Relaxed), heavy(command), x.load(Relaxed)).2;
        assert_ne!(both(light, heavy), (0, 0));
    }
    passes(|| asymmetric(membarrier, libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED));
    passes(|| asymmetric(in_assembly, libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED));
    fails(FailureKind::Panic, || {
        asymmetric(membarrier, libc::MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED)
    });
}

// This stands for a function in C, which has no Rust source either.
global_asm!(
    ".globl foreign_nop",
    ".type foreign_nop, @function",
    "foreign_nop: ret",
    ".size foreign_nop, 1"
);

unsafe extern "C" {
    safe fn foreign_nop();
}

#[test]
fn code_that_the_simulator_cannot_see_gets_a_note_if_it_runs() {
    let assembly = notes(|| {
        let word = Raw::new(0_u64);
        both(|| unsafe { asm!("add qword ptr [{}], 1", in(reg) word.at()) }, || ()); // unseen
    });
    let line = line_of(include_str!("assembly.rs"), "unseen");
    assert!(
        assembly.contains(&format!("inline assembly at tests/hooks/assembly.rs:{line}")),
        "{assembly}"
    );
    let foreign = notes(|| _ = both(|| foreign_nop(), || ()));
    assert!(foreign.contains("the C function foreign_nop"), "{foreign}");
    assert_eq!(notes(|| _ = both(|| unsafe { asm!("pause") }, || ())), "");
}
