//! The command line.

mod check;
mod litmus;
mod status;

use clap::Parser;
use std::process::ExitCode;

#[derive(Parser)]
struct Cli {
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Check(check::Args),
    Litmus(litmus::Args),
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let status = match &cli.command {
        Command::Check(args) => check::run(args, cli.json),
        Command::Litmus(args) => litmus::run(args, cli.json),
    };
    ExitCode::from(status.code())
}
