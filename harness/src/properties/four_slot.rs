//! The four-slot buffer's coherence and freshness, after Wang and Wang.

use super::{Check, require};
use crate::structures::four_slot::Buffer;
use lurcher::watch::{AccessKind, Event, Moment};
use lurcher::{Engine, Mode, Reply};

/// The slot that each thread owns, numbered `2 * pair + index`.
#[derive(Default)]
pub(crate) struct Owners {
    writer: Option<usize>,
    reader: Option<usize>,
}

/// Coherence. The writer owns a slot from (3) until (4) publishes it, and the reader from (9) until
/// its next (7) hands it back. They never own the same one.
pub(crate) fn ownership<T>(owners: &mut Owners, buffer: &Buffer<T>, moment: &Moment<'_>) -> Check {
    let Event::Access(access) = moment.event() else { return Ok(()) };
    let slot = || buffer.d.as_flattened().iter().position(|slot| access.touches(slot));
    match access.kind() {
        AccessKind::Write => owners.writer = slot(),
        AccessKind::Read => owners.reader = slot(),
        AccessKind::Store if access.touches(&buffer.li) => owners.writer = None,
        AccessKind::Store if access.touches(&buffer.r) => owners.reader = None,
        _ => {}
    }
    if let Some(slot) = owners.writer {
        let (pair, index) = (slot / 2, slot % 2);
        require!(owners.reader != Some(slot), "writer and reader both own d[{pair}][{index}]");
    }
    Ok(())
}

/// What [`freshness`] remembers. A value's age is its place among the writes, from 1.
#[derive(Default)]
pub(crate) struct Writes {
    begun: Vec<u64>,
    finished: usize,
    /// The oldest write that the current or next read may return.
    oldest_allowed: usize,
}

/// Freshness. A read returns nothing older than the read before it, nor than a write that ended
/// before it began. In an unfenced run on weak memory, ending first does not make a write visible,
/// so only the former applies.
pub(crate) fn freshness(writes: &mut Writes, moment: &Moment<'_>) -> Check {
    let real_time =
        moment.engine() == Engine::Sc || moment.mode() == Mode::Fenced || !moment.is_concurrent();
    match moment.event() {
        Event::Begin(operation) => match operation.value {
            Some(value) => writes.begun.push(value),
            None if real_time => writes.oldest_allowed = writes.oldest_allowed.max(writes.finished),
            None => {}
        },
        Event::End(operation, _) if operation.value.is_some() => writes.finished += 1,
        Event::End(_, reply) => {
            let place = writes.begun.iter().rposition(|&value| *reply == Reply::Value(value));
            let age = place.map_or(0, |index| index + 1);
            if age < writes.oldest_allowed {
                let fresher = writes.begun[writes.oldest_allowed - 1];
                return Err(format!("a read returned {reply}, which is older than {fresher}"));
            }
            writes.oldest_allowed = age;
        }
        _ => {}
    }
    Ok(())
}
