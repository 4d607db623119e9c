use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

/// The simulator follows the instruction by a trap, which a debugger has to pass on.
#[test]
fn loses_an_update_after_assembly() {
    let [count, other] = [0; 2].map(AtomicUsize::new);
    let work = || {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: this is an atomic increment of an atomic.
        unsafe {
            std::arch::asm!("lock inc qword ptr [{}]", in(reg) other.as_ptr())
        };
        ordinary::increment(&count);
    };
    std::thread::scope(|scope| {
        scope.spawn(work);
        work();
    });
    assert_eq!((count.load(SeqCst), other.load(SeqCst)), (2, 2));
}
