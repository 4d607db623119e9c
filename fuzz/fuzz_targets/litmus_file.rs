//! The reader of litmus programs.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    lurcher::cli::parsers::litmus_file(bytes);
});
