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
mod commit;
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

pub use commit::set_commit;

use crate::runner::catalogue::Listing;
use crate::util::Error;
use clap::{CommandFactory, Parser};
use status::Status;
use std::path::PathBuf;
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
    /// Print a script that makes a shell complete this program's arguments
    #[command(
        after_help = "Example:\n  lurcher completions bash > ~/.local/share/bash-completion/completions/lurcher"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(clap::Subcommand)]
enum Command {
    /// List the subjects
    #[command(after_help = "Example:\n  lurcher list --json")]
    List,
    /// Search subjects for failures, and shrink and save those found
    #[command(after_help = "Example:\n  lurcher hunt chase-lev/no-fence --engine tso --time 30s")]
    Hunt(hunt::Args),
    /// Check a failure's evidence again, and run it again
    #[command(after_help = "Example:\n  lurcher replay lurcher-failures/FILE.json")]
    Replay(replay::Args),
    /// Check that histories in files are linearizable
    #[command(
        after_help = "Examples:\n  lurcher check history.edn --spec cas-register --initial 0\n  lurcher check store/latest --spec set --html page.html"
    )]
    Check(check::Args),
    /// Run litmus programs, and show their outcomes
    #[command(after_help = "Example:\n  lurcher litmus programs.jsonl --engine c11")]
    Litmus(litmus::Args),
    /// Find by experiment which barriers a subject needs, or which it lacks
    #[command(after_help = "Example:\n  lurcher fences chase-lev --engine tso --time 2m")]
    Fences(fences::Args),
    /// Run or resume a campaign of hunts, described in a TOML file
    #[command(after_help = "Example:\n  lurcher campaign tonight.toml --shard 1/4 --out results")]
    Campaign(campaign::Args),
    /// Merge the results of campaigns, and write reports
    #[command(after_help = "Example:\n  lurcher report results --out report")]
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
#[track_caller]
pub fn main(subjects: impl IntoIterator<Item = impl Into<Listing>>) -> ExitCode {
    main_with::<NoExtension>(subjects)
}

/// As [`main`], with the subcommands of `E` too.
#[track_caller]
pub fn main_with<E: Extension>(subjects: impl IntoIterator<Item = impl Into<Listing>>) -> ExitCode {
    let main_file = std::panic::Location::caller().file();
    let code = match Cli::<E>::try_parse() {
        Ok(Cli { json, command: Commands::Own(command) }) => {
            let listings = subjects.into_iter().map(Into::into).collect();
            let status = run(&command, listings, main_file, json).unwrap_or_else(|error| {
                output::complain(error);
                Status::BadInput
            });
            status.code().into()
        }
        Ok(Cli { json, command: Commands::Extension(command) }) => command.run(json),
        Ok(Cli { command: Commands::Completions { shell }, .. }) => {
            print_completions(shell, Cli::<E>::command());
            ExitCode::SUCCESS
        }
        Err(mistake) if mistake.use_stderr() => mistake.exit(),
        Err(help) => {
            output::note_write(help.print());
            ExitCode::SUCCESS
        }
    };
    if output::finish() { code } else { Status::BadInput.code().into() }
}

/// The script is for the name by which this program was started, since a harness has its own.
fn print_completions(shell: clap_complete::Shell, mut command: clap::Command) {
    let program = PathBuf::from(std::env::args_os().next().unwrap_or_default());
    let name = program.file_name().map_or("lurcher".into(), |name| name.to_string_lossy());
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, name, &mut script);
    output::say(String::from_utf8_lossy(&script).trim_end());
}

fn run(
    command: &Command,
    listings: Vec<Listing>,
    main_file: &str,
    json: bool,
) -> Result<Status, Error> {
    let subjects = Subjects::new(listings)?;
    match command {
        Command::List => Ok(subjects.list(json)),
        Command::Hunt(args) => hunt::run(args, &subjects, json),
        Command::Replay(args) => replay::run(args, &subjects, json),
        Command::Check(args) => Ok(check::run(args, json)),
        Command::Fences(args) => fences::run(args, &subjects, json),
        Command::Campaign(args) => {
            campaign::run(args, &subjects, commit::of_build(main_file), json)
        }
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
