//! `cargo lurcher`: builds a crate, its dependencies and `std` with compiler hooks. Then it searches the
//! crate's tests, or does as cargo does.
//!
//! The one executable has four roles. Cargo calls it as the subcommand, and then, through links of other
//! names, in place of `rustc`, of `rustdoc` and of the runner of a test.

mod arguments;
mod build;
mod cache;
mod hunt;
mod launch;
mod project;
mod runtime;
mod settings;
mod sysroot;
mod toolchain;
mod wrapper;

use arguments::Request;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::{env, fmt};

/// Lurcher's exit code for bad usage or input.
const REFUSED: u8 = 2;

fn main() -> ExitCode {
    ExitCode::from(run().unwrap_or_else(|error| {
        say(format_args!("error: {error:#}"));
        REFUSED
    }))
}

/// Writes a line to standard error. If that is closed, the exit code is all that can be said.
fn say(text: fmt::Arguments<'_>) {
    let _ = writeln!(io::stderr(), "{text}");
}

fn run() -> anyhow::Result<u8> {
    let mut arguments = env::args_os();
    let program = PathBuf::from(arguments.next().unwrap_or_default());
    match program.file_name().and_then(|name| name.to_str()) {
        Some(wrapper::RUSTC) => wrapper::rustc(arguments.collect()),
        Some(wrapper::RUSTDOC) => wrapper::rustdoc(arguments.collect()).map(|never| match never {}),
        Some(wrapper::RUNNER) => hunt::describe_launch(arguments.collect()).map(|()| 0),
        _ => match arguments::parse(arguments)? {
            Request::Print(text) => {
                // A reader that has gone away wants no more.
                let _ = writeln!(io::stdout(), "{text}");
                Ok(0)
            }
            Request::Hunt(words) => hunt::hunt(&words),
            Request::Replay(words) => hunt::replay(&words),
            Request::Cargo(arguments) => launch::cargo(&arguments).map(|never| match never {}),
        },
    }
}
