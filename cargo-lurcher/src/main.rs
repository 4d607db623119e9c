//! `cargo lurcher`: builds a crate, its dependencies and `std` with compiler hooks, then does as
//! cargo does.
//!
//! The one executable has three roles. Cargo calls it as the subcommand, and then, through
//! links of other names, in place of `rustc` and of `rustdoc`.

mod arguments;
mod launch;
mod project;
mod sysroot;
mod toolchain;
mod wrapper;

use arguments::Request;
use std::env;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

/// Lurcher's exit code for bad usage or input.
const REFUSED: u8 = 2;

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            // With standard error closed, the exit code is all that can be said.
            let _ = writeln!(io::stderr(), "error: {error:#}");
            ExitCode::from(REFUSED)
        }
    }
}

fn run() -> anyhow::Result<()> {
    let mut arguments = env::args_os();
    let program = PathBuf::from(arguments.next().unwrap_or_default());
    // Each of these replaces the process, and so returns only an error.
    let failed = if program.ends_with(wrapper::RUSTC) {
        wrapper::rustc(arguments.collect())
    } else if program.ends_with(wrapper::RUSTDOC) {
        wrapper::rustdoc(arguments.collect())
    } else {
        match arguments::parse(arguments)? {
            Request::Print(text) => {
                // A reader that has gone away wants no more.
                let _ = writeln!(io::stdout(), "{text}");
                return Ok(());
            }
            Request::Cargo(arguments) => launch::cargo(&arguments),
        }
    };
    failed.map(|never| match never {})
}
