//! Tests under an allocator that is written in C.

use std::hint::black_box;
use std::thread;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[test]
fn a_vector_grows_in_another_thread() {
    let grow = || (0..100).filter(|_| black_box(true)).collect::<Vec<u32>>();
    assert_eq!(thread::spawn(grow).join().unwrap(), grow());
}

#[test]
fn a_free_races_with_a_read_bug() {
    let number = Box::new(1_u64);
    let address = (&raw const *number) as usize;
    let reader = thread::spawn(move || unsafe { *(address as *const u64) });
    drop(number);
    reader.join().unwrap();
}
