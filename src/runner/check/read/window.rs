//! A window that slides over a file, so that the whole text is never held.

use super::require_size;
use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;
use std::io::{self, Cursor, Read};

/// How much text lies ahead of each event. For a longer one, the window has to grow.
pub(super) const LOOKAHEAD: usize = 64 << 10;

pub(super) struct Window<'a> {
    source: Box<dyn Read + 'a>,
    buffer: Vec<u8>,
    total: u64,
    ended: bool,
}

impl<'a> Window<'a> {
    /// Undoes gzip, and decodes UTF-16 with or without a byte-order mark. All else passes as it is.
    pub(super) fn open(source: &'a mut dyn Read) -> io::Result<Self> {
        let (mut first, mut source) = peek(Box::new(source))?;
        if first == [0x1f, 0x8b] {
            (first, source) = peek(Box::new(Gzip(MultiGzDecoder::new(source))))?;
        }
        let unmarked = match first[..] {
            [1..0x80, 0] => Some(UTF_16LE),
            [0, 1..0x80] => Some(UTF_16BE),
            _ => None,
        };
        let mut decoder = DecodeReaderBytesBuilder::new();
        decoder.encoding(unmarked).utf8_passthru(true).strip_bom(true);
        let source = Box::new(decoder.build(source));
        Ok(Self { source, buffer: Vec::new(), total: 0, ended: false })
    }

    /// Drops the first `used` bytes and reads on. Returns the text, and whether the file ends with
    /// it; if not, it holds more than the lookahead, and at least twice what was left.
    pub(super) fn slide(&mut self, used: usize) -> io::Result<(&[u8], bool)> {
        self.buffer.drain(..used);
        let stride = self.buffer.len().max(8 * LOOKAHEAD);
        if !self.ended {
            let read = (&mut self.source).take(stride as u64).read_to_end(&mut self.buffer)?;
            self.ended = read < stride;
            self.total += read as u64;
        }
        require_size(self.total)?;
        Ok((&self.buffer, self.ended))
    }
}

/// The first two bytes of `source`, and all of it.
fn peek<'a>(mut source: Box<dyn Read + 'a>) -> io::Result<(Vec<u8>, Box<dyn Read + 'a>)> {
    let mut first = Vec::new();
    (&mut source).take(2).read_to_end(&mut first)?;
    Ok((first.clone(), Box::new(Cursor::new(first).chain(source))))
}

/// A decoder whose errors say what it is.
struct Gzip<'a>(MultiGzDecoder<Box<dyn Read + 'a>>);

impl Read for Gzip<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| {
            io::Error::new(error.kind(), format!("the gzip data is damaged or cut off: {error}"))
        })
    }
}
