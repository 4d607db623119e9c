//! Every subject on pinned threads, crossbeam's among them.
#![no_main]

lurcher::fuzz_target!(lurcher::fuzz::Target::hardware(lurcher_harness::catalogue()));
