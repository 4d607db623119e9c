//! The reader of a campaign's results, and the report made of them.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    lurcher::cli::parsers::journal(bytes);
});
