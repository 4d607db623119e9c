//! Reads and checks history files.
