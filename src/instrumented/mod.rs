//! The front door for compiler-inserted calls.
