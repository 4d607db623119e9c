//! A window that slides over a file, so that the whole text is never held.

use super::{LARGEST_EVENT, require_size};
use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use std::io::{self, Cursor, Read};

pub(super) struct Window<'a> {
    source: Box<dyn Read + 'a>,
    buffer: Vec<u8>,
    total: u64,
    ended: bool,
}

impl<'a> Window<'a> {
    /// UTF-16 is decoded, with or without a byte-order mark. All else passes as it is.
    pub(super) fn open(mut source: &'a mut dyn Read) -> io::Result<Self> {
        let mut first = Vec::new();
        (&mut source).take(2).read_to_end(&mut first)?;
        let unmarked = match first[..] {
            [1..0x80, 0] => Some(UTF_16LE),
            [0, 1..0x80] => Some(UTF_16BE),
            _ => None,
        };
        let mut decoder = DecodeReaderBytesBuilder::new();
        decoder.encoding(unmarked).utf8_passthru(true).strip_bom(true);
        let source = Box::new(decoder.build(Cursor::new(first).chain(source)));
        Ok(Self { source, buffer: Vec::new(), total: 0, ended: false })
    }

    /// Drops the first `used` bytes and reads on. Returns the text, and whether the file ends with
    /// it; if not, it holds the largest event several times.
    pub(super) fn slide(&mut self, used: usize) -> io::Result<(&[u8], bool)> {
        const STRIDE: usize = 2 * LARGEST_EVENT;
        self.buffer.drain(..used);
        if !self.ended {
            let read = (&mut self.source).take(STRIDE as u64).read_to_end(&mut self.buffer)?;
            self.ended = read < STRIDE;
            self.total += read as u64;
        }
        require_size(self.total)?;
        Ok((&self.buffer, self.ended))
    }
}
