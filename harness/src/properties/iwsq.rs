//! Bornat and Dodds's invariants 1 to 4 of the idempotent queue, over the newest values.

use super::{Check, require};
use crate::structures::iwsq::Queue;
use crate::task::Task;
use lurcher::sync::atomic::Ordering::Relaxed;
use lurcher::watch::{Event, Moment};

fn ends(queue: &Queue<Task>) -> (usize, usize) {
    (queue.hd.load(Relaxed), queue.tl.load(Relaxed))
}

/// Invariant 1. The slots from `Hd` up to `Tl` hold those tasks of `ts`, the sequence of all puts.
pub(crate) fn holds_the_queue(
    ts: &mut Vec<u64>,
    queue: &Queue<Task>,
    moment: &Moment<'_>,
) -> Check {
    match moment.event() {
        Event::Begin(operation) => ts.extend(operation.value),
        Event::Access(access) if access.written().is_some() => {
            let ((hd, tl), array) = (ends(queue), queue.array());
            require!(tl <= ts.len(), "Tl is {tl} after {} puts", ts.len());
            for (q, &put) in ts.iter().enumerate().take(tl).skip(hd) {
                // SAFETY: any bits are a `Task`.
                let found = unsafe { array.read(q).assume_init() };
                require!(found == Task::new(put), "index {q} no longer holds task {put}");
            }
        }
        _ => {}
    }
    Ok(())
}

/// Invariant 2. `Hd ≤ Tl`.
pub(crate) fn head_behind_tail(queue: &Queue<Task>) -> Check {
    let (hd, tl) = ends(queue);
    require!(hd <= tl, "Hd, {hd}, has overtaken Tl, {tl}");
    Ok(())
}

/// Invariant 3. `Hd + size ≥ Tl`.
pub(crate) fn never_overfilled(queue: &Queue<Task>) -> Check {
    let ((hd, tl), size) = (ends(queue), queue.array().size());
    require!(hd + size >= tl, "Hd is {hd} and Tl is {tl}, in an array of {size}");
    Ok(())
}

/// Invariant 4. `Tl` never decreases.
pub(crate) fn tail_never_falls(last: &mut usize, queue: &Queue<Task>) -> Check {
    let tl = queue.tl.load(Relaxed);
    require!(tl >= *last, "Tl fell from {last} to {tl}");
    *last = tl;
    Ok(())
}
