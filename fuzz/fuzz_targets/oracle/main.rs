//! The oracle's monitors against its general search, and both against brute force.
#![no_main]

mod comparison;

use arbitrary::{Arbitrary, Unstructured};
use std::fmt;

/// An input, which `cargo fuzz fmt` shows as its history.
struct Input<'a>(&'a [u8]);

impl<'a> Arbitrary<'a> for Input<'a> {
    fn arbitrary(bytes: &mut Unstructured<'a>) -> arbitrary::Result<Self> {
        bytes.bytes(bytes.len()).map(Self)
    }
}

impl fmt::Debug for Input<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        comparison::decode(self.0).fmt(f)
    }
}

libfuzzer_sys::fuzz_target!(|input: Input<'_>| {
    comparison::decode(input.0).compare();
});
