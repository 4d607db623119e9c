//! Hunts, failures and replays, through the public API.

mod bad_input;
mod faults;
mod hardware;
mod layout;
mod rigged;
mod stored;
