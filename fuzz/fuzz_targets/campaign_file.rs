//! The reader of campaign files.
#![no_main]

use lurcher::catalogue::Listing;
use std::sync::LazyLock;

static LISTINGS: LazyLock<Vec<Listing>> = LazyLock::new(lurcher_harness::catalogue);

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    lurcher::cli::parsers::campaign_file(bytes, &LISTINGS);
});
