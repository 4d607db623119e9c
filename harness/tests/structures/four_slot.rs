use lurcher_harness::structures::four_slot;
use std::sync::Arc;
use std::thread;

#[test]
fn a_read_returns_the_last_write_in_any_pattern_of_calls() {
    for pattern in 0..1_u32 << 10 {
        let (mut writer, mut reader) = four_slot::new(0);
        let mut last = 0;
        for step in 0..10 {
            if pattern >> step & 1 == 1 {
                last += 1;
                writer.write(last);
            } else {
                assert_eq!(reader.read(), last);
            }
        }
    }
}

#[test]
fn concurrent_reads_are_whole_and_never_go_back() {
    const LAST: u64 = 200_000;
    let (mut writer, mut reader) = four_slot::new([0; 16]);
    let writing = thread::spawn(move || (1..=LAST).for_each(|value| writer.write([value; 16])));
    let mut newest = 0;
    while !writing.is_finished() {
        let words = reader.read();
        assert!(words[0] >= newest && words == [words[0]; 16], "{words:?} after {newest}");
        newest = words[0];
    }
    writing.join().unwrap();
    assert_eq!(reader.read(), [LAST; 16]);
}

#[test]
fn overwritten_and_remaining_values_are_dropped() {
    let value = Arc::new(());
    let (mut writer, reader) = four_slot::new(Arc::clone(&value));
    (0..9).for_each(|_| writer.write(Arc::clone(&value)));
    assert_eq!(Arc::strong_count(&value), 5);
    drop((writer, reader));
    assert_eq!(Arc::strong_count(&value), 1);
}
