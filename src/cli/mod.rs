//! The `lurcher` command line, for any list of subjects.
//!
//! ```no_run
//! # fn my_subjects() -> Vec<lurcher::Subject> { Vec::new() }
//! fn main() -> std::process::ExitCode {
//!     lurcher::cli::main(my_subjects())
//! }
//! ```

#![cfg(feature = "cli")]

mod campaign;
mod check;
mod fences;
mod hunt;
mod line;
mod litmus;
mod output;
#[doc(hidden)]
pub mod parsers;
mod replay;
mod report;
mod status;
mod subjects;
mod tour;

use crate::runner::catalogue::Listing;
use crate::util::error::Error;
use clap::Parser;
use status::Status;
use std::process::ExitCode;
use std::time::Duration;
use subjects::Subjects;

/// Where failures are saved, unless `--out` says.
const FAILURES_FOLDER: &str = "lurcher-failures";

/// Hunts concurrency bugs in Rust data structures
#[derive(Parser)]
#[command(
    name = "lurcher",
    version,
    after_help = "Exit codes: 0 nothing found, 1 a failure, 2 bad usage or input, 3 undecided."
)]
struct Cli<E: Extension> {
    /// Print one JSON object a line, and nothing else
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: Commands<E>,
}

#[derive(clap::Subcommand)]
enum Commands<E: Extension> {
    #[command(flatten)]
    Own(Command),
    #[command(flatten)]
    Extension(E),
}

#[derive(clap::Subcommand)]
enum Command {
    /// List the subjects
    List,
    /// Search subjects for failures, and shrink and save those found
    Hunt(hunt::Args),
    /// Check a failure's evidence again, and run it again
    Replay(replay::Args),
    /// Check that histories in files are linearizable
    Check(check::Args),
    /// Run litmus programs, and show their outcomes
    Litmus(litmus::Args),
    /// Find by experiment which barriers a subject needs, or which it lacks
    Fences(fences::Args),
    /// Run or resume a campaign of hunts, described in a TOML file
    Campaign(campaign::Args),
    /// Merge the results of campaigns, and write reports
    Report(report::Args),
}

/// Subcommands of a program's own, which [`main_with`] offers beside Lurcher's.
pub trait Extension: clap::Subcommand {
    /// Runs the subcommand. With `json`, standard output must be one JSON object a line.
    fn run(&self, json: bool) -> ExitCode;
}

#[derive(clap::Subcommand)]
enum NoExtension {}

impl Extension for NoExtension {
    fn run(&self, _json: bool) -> ExitCode {
        match *self {}
    }
}

/// Runs the command that the process's arguments name, with `subjects` as the catalogue. They are
/// [`Subject`](crate::Subject)s, which count as sound, or [`Listing`]s.
pub fn main(subjects: impl IntoIterator<Item = impl Into<Listing>>) -> ExitCode {
    main_with::<NoExtension>(subjects)
}

/// As [`main`], with the subcommands of `E` too.
pub fn main_with<E: Extension>(subjects: impl IntoIterator<Item = impl Into<Listing>>) -> ExitCode {
    let Cli { json, command } = Cli::<E>::parse();
    let command = match command {
        Commands::Own(command) => command,
        Commands::Extension(command) => return command.run(json),
    };
    let status = run(&command, subjects.into_iter().map(Into::into).collect(), json);
    let status = status.unwrap_or_else(|error| {
        output::complain(error);
        Status::BadInput
    });
    ExitCode::from(status.code())
}

fn run(command: &Command, listings: Vec<Listing>, json: bool) -> Result<Status, Error> {
    let subjects = Subjects::new(listings)?;
    match command {
        Command::List => Ok(subjects.list(json)),
        Command::Hunt(args) => hunt::run(args, &subjects, json),
        Command::Replay(args) => replay::run(args, &subjects, json),
        Command::Check(args) => Ok(check::run(args, json)),
        Command::Fences(args) => fences::run(args, &subjects, json),
        Command::Campaign(args) => campaign::run(args, &subjects, json),
        Command::Report(args) => report::run(args, json),
        Command::Litmus(args) => litmus::run(args, json),
    }
}

/// Reads a length of time such as `500ms`, `1.5s` or `2m`. A bare number is seconds.
fn parse_time(text: &str) -> Result<Duration, String> {
    let time = match text.parse::<f64>() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).map_err(|error| error.to_string()),
        Err(_) => humantime::parse_duration(text).map_err(|error| error.to_string()),
    };
    match time {
        Ok(time) if time.is_zero() => Err("it must be more than 0".to_owned()),
        Ok(time) => Ok(time),
        Err(problem) => Err(format!("{problem}; write a time as in 500ms, 10s or 2m")),
    }
}
