//! The four-slot buffer.

use super::Single;
use crate::properties::four_slot::{freshness, ownership};
use crate::structures::four_slot::{self, Buffer, Reader, Writer};
use lurcher::spec::{Register, RegisterOp};
use lurcher::subject::{Builder, Setup};
use lurcher::{Payload, Subject};
use std::sync::Arc;

pub(crate) struct FourSlot {
    pub(crate) buffer: Arc<Buffer<Payload>>,
    writer: Single<Writer<Payload>>,
    reader: Single<Reader<Payload>>,
}

type Description = Builder<FourSlot, Register, Reader<Payload>>;

pub(crate) fn subject() -> Subject {
    operations(|writer, w| writer.write(Payload::new(w)))
        .watch("coherence", |owners, four_slot, now| ownership(owners, &four_slot.buffer, now))
        .watch("freshness", |writes, _, now| freshness(writes, now))
        .build()
}

pub(crate) fn operations(write: fn(&mut Writer<Payload>, u64)) -> Description {
    let create = |_: &Setup| {
        let (writer, reader) = four_slot::new(Payload::new(0));
        let buffer = Arc::clone(&writer.buffer);
        FourSlot { buffer, writer: Single::new(writer), reader: Single::new(reader) }
    };
    Subject::builder("four-slot", Register::holding(0), create)
        .single("writer", |four_slot| four_slot.writer.take())
        .op_with_value("write", RegisterOp::Write, write)
        .non_blocking()
        .single("reader", |four_slot| four_slot.reader.take())
        .op("read", RegisterOp::Read, Reader::read)
        .non_blocking()
        .finally("read")
        .leak_free()
}
