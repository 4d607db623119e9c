use super::{PROPERTY, assert_trips};
use crate::properties::four_slot::*;
use crate::structures::four_slot::Buffer;
use crate::subjects::four_slot::operations;
use lurcher::Payload;
use lurcher::sync::atomic::Ordering::SeqCst;

/// Steps (2) to (4), in the pair that the writer has chosen.
fn fill(buffer: &Buffer<Payload>, wp: bool, w: u64) {
    let (pair, li) = (&buffer.d[usize::from(wp)], &buffer.li[usize::from(wp)]);
    let wi = !li.load(SeqCst);
    // SAFETY: the simulator runs one thread at a time.
    pair[usize::from(wi)].with_mut(|slot| unsafe { *slot = Payload::new(w) });
    li.store(wi, SeqCst);
}

#[test]
fn a_writer_that_ignores_the_reader_breaks_coherence() {
    let two_slot = operations(|writer, w| fill(&writer.buffer, false, w));
    let two_slot = two_slot.watch(PROPERTY, |owners, it, now| ownership(owners, &it.buffer, now));
    assert_trips(two_slot.build(), "both own");
}

#[test]
fn a_writer_that_skips_step_5_breaks_freshness() {
    let silent = operations(|writer, w| fill(&writer.buffer, !writer.buffer.r.load(SeqCst), w));
    assert_trips(silent.watch(PROPERTY, |writes, _, now| freshness(writes, now)).build(), "older");
}
