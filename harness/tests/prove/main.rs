//! `lurcher prove`, and the tie between its programs and the native code.

mod command;
mod native;
