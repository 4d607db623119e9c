//! A closure on the simulator.
#![no_main]

use lurcher::fuzz::Target;

lurcher::fuzz_target!(Target::simulated(lurcher_harness::models()));
