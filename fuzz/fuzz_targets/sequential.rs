//! Every subject on one thread, against its spec.
#![no_main]

lurcher::fuzz_target!(lurcher::fuzz::Target::sequential(lurcher_harness::catalogue()));
