//! Every width and operation, weak memory, and tweaks.

use super::*;
use lurcher::Tweak;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::*;

macro_rules! check_integers {
    ($($atomic:ty),*) => {$({
        let atomic = std::hint::black_box(<$atomic>::new(12));
        assert_eq!(atomic.fetch_add(3, Relaxed), 12);
        assert_eq!(atomic.fetch_sub(5, Release), 15);
        assert_eq!(atomic.fetch_or(5, Acquire), 10);
        assert_eq!(atomic.fetch_and(6, SeqCst), 15);
        assert_eq!(atomic.fetch_xor(3, Relaxed), 6);
        assert_eq!(atomic.fetch_nand(4, Relaxed), 5);
        assert_eq!(atomic.fetch_max(7, Relaxed), !4);
        assert_eq!(atomic.fetch_min(!9, Relaxed), std::cmp::max(!4, 7));
        assert_eq!(atomic.swap(1, Relaxed), !9);
        assert_eq!(atomic.compare_exchange(2, 3, SeqCst, Relaxed), Err(1));
        assert_eq!(atomic.compare_exchange(1, !0, SeqCst, Relaxed), Ok(1));
        assert_eq!(atomic.fetch_update(SeqCst, SeqCst, |old| Some(old.wrapping_add(1))), Ok(!0));
        atomic.store(9, Release);
        assert_eq!(atomic.load(Acquire), 9);
    })*};
}

#[test]
fn every_width_and_operation_computes_what_std_does() {
    let check = || {
        check_integers!(AtomicU8, AtomicU16, AtomicU32, AtomicU64, AtomicUsize);
        check_integers!(AtomicI8, AtomicI16, AtomicI32, AtomicI64, AtomicIsize);
        let flag = std::hint::black_box(AtomicBool::new(true));
        let mut target = 0;
        assert!(
            flag.fetch_xor(true, SeqCst) && !flag.fetch_nand(true, SeqCst) && flag.load(SeqCst)
        );
        let pointer = std::hint::black_box(AtomicPtr::new(std::ptr::null_mut()));
        assert!(pointer.swap(&raw mut target, SeqCst).is_null());
        assert_eq!(pointer.load(SeqCst), &raw mut target);
    };
    check();
    passes_on(&[Engine::Hw], &subject(check));
    let alongside = || {
        let atomic = AtomicU8::new(0);
        both(
            || atomic.load(Relaxed),
            || {
                check_integers!(AtomicU8, AtomicI16, AtomicU32, AtomicI64);
            },
        );
    };
    passes(alongside);
}

#[test]
fn fetch_max_is_a_step_that_another_thread_can_precede() {
    fails(FailureKind::Panic, || {
        let atomic = AtomicU32::new(0);
        let between = || (atomic.fetch_max(1, Relaxed), atomic.fetch_max(2, Relaxed));
        assert_ne!(both(|| atomic.load(Relaxed), between).0, 1);
    });
}

#[repr(align(16))]
struct Wide(std::cell::UnsafeCell<u128>);

// SAFETY: it is only accessed atomically.
unsafe impl Sync for Wide {}

impl Wide {
    #[target_feature(enable = "cmpxchg16b")]
    fn exchange(&self, expected: u128, new: u128) -> u128 {
        // SAFETY: the place is aligned and live.
        unsafe { std::arch::x86_64::cmpxchg16b(self.0.get(), expected, new, SeqCst, SeqCst) }
    }
}

#[test]
fn a_16_byte_exchange_orders_a_load_of_one_half_where_that_is_allowed() {
    fn publish(load: unsafe fn(*mut u64) -> u64) {
        let wide = Wide(0.into());
        let data = AtomicU8::new(0);
        // SAFETY: as below.
        let publish = || (data.store(1, Relaxed), unsafe { wide.exchange(0, 1 << 64) });
        // SAFETY: the half is live.
        let is_set = || unsafe { load(wide.0.get().cast::<u64>().add(1)) } == 1;
        both(publish, || assert!(!is_set() || data.load(Relaxed) == 1));
    }
    // SAFETY: `publish` passes a live word, here and below.
    passes(|| publish(|half| unsafe { deliberate::load_64(half, Acquire) }));
    // SAFETY: as above.
    fails(FailureKind::Panic, || publish(|half| unsafe { deliberate::load_64(half, Relaxed) }));
    // SAFETY: as above.
    fails(FailureKind::DataRace, || {
        publish(|half| unsafe { AtomicU64::from_ptr(half) }.load(Acquire))
    });
}

#[test]
fn a_16_byte_exchange_orders_and_interleaves() {
    fn outcome() -> Option<u8> {
        let wide = Wide(0.into());
        let data = AtomicU8::new(0);
        // SAFETY: every x86-64 processor since 2006 has the instruction.
        let exchange = |expected, new| unsafe { wide.exchange(expected, new) };
        let publish = || (data.store(1, Relaxed), exchange(0, u128::MAX));
        both(|| (exchange(0, 0) == u128::MAX).then(|| data.load(Relaxed)), publish).0
    }
    passes(|| assert_ne!(outcome(), Some(0)));
    fails(FailureKind::Panic, || assert_ne!(outcome(), Some(1)));
}

pub fn store_buffering(publish: fn(&AtomicUsize)) {
    let x = AtomicUsize::new(0);
    let y = AtomicUsize::new(0);
    let side = |own, other: &AtomicUsize| (publish(own), other.load(Relaxed)).1;
    assert_ne!(both(|| side(&x, &y), || side(&y, &x)), (0, 0));
}

#[test]
fn a_load_passes_a_store_where_the_model_lets_it() {
    let unfenced = subject(|| store_buffering(|own| own.store(1, Release)));
    passes_on(&[Engine::Sc], &unfenced);
    fails_on(Engine::Tso, FailureKind::Panic, &unfenced);
    fails_on(Engine::C11, FailureKind::Panic, &unfenced);
}

#[test]
fn a_locked_instruction_with_a_compiler_fence_counts_as_a_fence() {
    passes(|| {
        store_buffering(|own| {
            own.swap(1, SeqCst);
            compiler_fence(SeqCst);
        })
    });
    fails(FailureKind::Panic, || store_buffering(|own| _ = own.swap(1, SeqCst)));
}

#[test]
fn a_tweak_drops_a_fence_by_its_file_and_line() {
    let fenced = subject(|| {
        store_buffering(|own| {
            own.store(1, Relaxed);
            fence(SeqCst); // the fence
        })
    });
    passes_on(&SIMULATED, &fenced);
    let line = line_of(include_str!("atomics.rs"), "the fence");
    let dropped = fenced.variant("unfenced", [Tweak::reorder("hooks/atomics.rs", line, Relaxed)]);
    fails_on(Engine::Tso, FailureKind::Panic, &dropped);
}

#[test]
fn a_subject_with_no_atomic_access_is_not_clean() {
    let reason = undecided(|| _ = std::hint::black_box(vec![1, 2, 3]).iter().sum::<u8>());
    assert!(reason.contains("saw no"), "{reason}");
}
