//! The reader of herd's `.litmus` files.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    lurcher::cli::parsers::herd_file(bytes);
});
