//! The built-in subjects, a structure at a time: the sound one, and then its known-bad variants.
//!
//! A fuzz target that calls one of these links none of the others, and libFuzzer has fewer counters to read.

use crate::structures::chain::Coupling::{EarlyUnlock, HandOverHand};
use crate::structures::skiplist::Descent::{Pessimistic, Unfair};
use crate::structures::{iwsq::Form as Iwsq, lace::Form as Lace};
use crate::subjects::{chase_lev, crossbeam, four_slot, iwsq, lace, sets, spsc};
use lurcher::Engine::{C11, Hw, Sc, Tso, Weak};
use lurcher::catalogue::Listing;
use lurcher::{Engine, Subject, Tweak};
use std::sync::atomic::Ordering::{self, AcqRel, Relaxed};

/// `lace` and its variants.
pub fn lace() -> Vec<Listing> {
    vec![
        Listing::sound(lace::portable("lace", Lace::Sound)),
        bad(
            lace::portable("lace/as-printed", Lace::AsPrinted),
            "lines 37 and 38 are indented under line 34, as in the proof's appendix",
            Engine::ALL,
            &[],
        ),
    ]
}

/// `lace-x86` and its variants.
pub fn lace_x86() -> Vec<Listing> {
    let sound = lace::x86();
    vec![
        Listing::sound(sound.clone()),
        bad(
            SHRINK_FENCE.weaken(&sound, "no-fence", Relaxed),
            "line 31's MFENCE is dropped",
            &[Hw, Tso],
            &[Sc],
        ),
    ]
}

/// `iwsq` and its variants.
pub fn iwsq() -> Vec<Listing> {
    let sound = iwsq::subject("iwsq", Iwsq::Sound);
    vec![
        Listing::sound(sound.clone()),
        bad(
            TAIL_BARRIER.weaken(&sound, "empty-steal", Relaxed),
            "nothing orders the read of Tl before the read of the task",
            &[C11, Weak],
            &[Sc, Tso],
        ),
        bad(
            FULL_QUEUE_BARRIER.weaken(&sound, "overwrite", Relaxed),
            "no barrier follows Hd := h+1 in a full queue",
            &[C11, Weak],
            &[Sc, Tso],
        ),
        bad(
            iwsq::subject("iwsq/overtake", Iwsq::Overtake),
            "the thief tests h = t, not h >= t",
            &[C11, Weak],
            &[Sc, Tso],
        ),
        bad(
            iwsq::subject("iwsq/stale-array", Iwsq::StaleArray),
            "as the paper repairs it: nothing orders the read of Tl before the read of Ta",
            &[C11, Weak],
            &[Sc, Tso],
        ),
        bad(
            PUT_HEAD.weaken(&sound, "relaxed-put", Relaxed),
            "put relies on a control dependency to write a slot only after a thief has read it",
            &[Weak],
            &[Sc, Tso, C11],
        ),
    ]
}

/// `spsc` and its variants.
pub fn spsc() -> Vec<Listing> {
    let sound = spsc::subject();
    vec![
        Listing::sound(sound.clone()),
        bad(
            FREE.weaken(&sound, "relaxed-free", Relaxed),
            "the consumer frees a slot with a relaxed store, which may pass its read of the slot",
            &[Weak],
            &[Sc, Tso, C11],
        ),
        bad(
            REUSE.weaken(&sound, "relaxed-reuse", Relaxed),
            "the producer learns of a free slot with a relaxed load",
            &[Weak],
            &[Sc, Tso, C11],
        ),
    ]
}

/// `chase-lev` and its variants.
pub fn chase_lev() -> Vec<Listing> {
    let sound = chase_lev::subject();
    vec![
        Listing::sound(sound.clone()),
        bad(
            POP_FENCE.weaken(&sound, "no-fence", Relaxed),
            "pop has no full fence",
            &[Hw, Tso, C11, Weak],
            &[Sc],
        ),
        bad(
            RESTORE.weaken(&sound, "relaxed-restore", Relaxed),
            "as the paper has it: pop's last store to bottom may pass its failed exchange",
            &[Weak],
            &[Sc, Tso, C11],
        ),
    ]
}

/// `four-slot` and its variants.
pub fn four_slot() -> Vec<Listing> {
    let sound = four_slot::subject();
    vec![
        Listing::sound(sound.clone()),
        bad(
            READER_FENCE.weaken(&sound, "no-reader-fence", AcqRel),
            "the load of li may pass the store to r",
            &[Hw, Tso, C11, Weak],
            &[Sc],
        ),
        bad(
            WRITER_FENCE.weaken(&sound, "no-writer-fence", AcqRel),
            "the next load of r may pass the stores to li and l",
            &[Hw, Tso, C11, Weak],
            &[Sc],
        ),
    ]
}

/// `list` and its variants.
pub fn list() -> Vec<Listing> {
    vec![
        Listing::sound(sets::list("list", HandOverHand)),
        bad(
            sets::list("list/early-unlock", EarlyUnlock),
            "a lock is released before the next is held",
            Engine::ALL,
            &[],
        ),
    ]
}

/// `skiplist` and its variants.
pub fn skiplist() -> Vec<Listing> {
    vec![
        Listing::sound(sets::skiplist("skiplist", HandOverHand, Pessimistic)),
        bad(
            sets::skiplist("skiplist/early-unlock", EarlyUnlock, Pessimistic),
            "a lock is released before the next is held",
            Engine::ALL,
            &[],
        ),
        bad(
            sets::skiplist("skiplist/unfair", HandOverHand, Unfair),
            "Algorithm 3.6: a thread can be overtaken without bound",
            &[Sc],
            &[],
        ),
    ]
}

/// crossbeam's deque, queue and skiplist.
pub fn crossbeam() -> Vec<Listing> {
    vec![
        Listing::sound(crossbeam::deque()),
        Listing::sound(crossbeam::queue()),
        bad(
            crossbeam::skiplist(),
            "in 0.1.3, get misses a key that is being replaced, and two removes both succeed",
            &[Hw],
            &[],
        ),
    ]
}

fn bad(subject: Subject, fault: &'static str, found_on: &[Engine], clean_on: &[Engine]) -> Listing {
    Listing::known_bad(subject, fault).found_on(found_on).clean_on(clean_on)
}

/// A barrier in a structure's source, known by the comment that ends its line.
struct Barrier {
    file: &'static str,
    source: &'static str,
    marker: &'static str,
}

macro_rules! barrier {
    ($file:literal, $marker:literal) => {
        Barrier {
            file: $file,
            source: include_str!(concat!("structures/", $file)),
            marker: concat!("// site: ", $marker),
        }
    };
}

const SHRINK_FENCE: Barrier = barrier!("lace_x86.rs", "shrink-fence");
const POP_FENCE: Barrier = barrier!("chase_lev.rs", "pop-fence");
const READER_FENCE: Barrier = barrier!("four_slot.rs", "reader-fence");
const WRITER_FENCE: Barrier = barrier!("four_slot.rs", "writer-fence");
const TAIL_BARRIER: Barrier = barrier!("iwsq.rs", "tail-barrier");
const FULL_QUEUE_BARRIER: Barrier = barrier!("iwsq.rs", "full-queue-barrier");
const RESTORE: Barrier = barrier!("chase_lev.rs", "restore");
const PUT_HEAD: Barrier = barrier!("iwsq.rs", "put-head");
const FREE: Barrier = barrier!("spsc.rs", "free");
const REUSE: Barrier = barrier!("spsc.rs", "reuse");

impl Barrier {
    /// The marked lines, with their numbers.
    fn lines(&self) -> impl Iterator<Item = (u32, &'static str)> {
        (1..).zip(self.source.lines()).filter(|(_, line)| line.ends_with(self.marker))
    }

    /// The variant of `subject` in which this barrier has only `ordering`.
    fn weaken(&self, subject: &Subject, variant: &str, ordering: Ordering) -> Subject {
        let file = format!("structures/{}", self.file);
        let tweaks = self.lines().map(|(line, _)| Tweak::reorder(&file, line, ordering));
        subject.variant(&format!("{}/{variant}", subject.name()), tweaks)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_marker_names_exactly_one_barrier() {
        let fences =
            [SHRINK_FENCE, POP_FENCE, READER_FENCE, WRITER_FENCE, TAIL_BARRIER, FULL_QUEUE_BARRIER];
        for barrier in fences.into_iter().chain([RESTORE, PUT_HEAD, FREE, REUSE]) {
            let lines: Vec<_> = barrier.lines().collect();
            let [(_, line)] = lines[..] else { panic!("{} marks {lines:?}", barrier.marker) };
            assert!(
                ["fence(", "Acquire)", "Release)"].iter().any(|it| line.contains(it)),
                "{line}"
            );
        }
    }
}
