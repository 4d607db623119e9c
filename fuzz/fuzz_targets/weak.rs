//! Every subject that `weak` can run, with load buffering.
#![no_main]

use lurcher::fuzz::Target;

lurcher::fuzz_target!(Target::weak(lurcher_harness::catalogue()));
