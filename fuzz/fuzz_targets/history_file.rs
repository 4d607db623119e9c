//! The readers of history files, in every format.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    lurcher::cli::parsers::history_file(bytes);
});
