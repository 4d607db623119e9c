//! `lurcher report`.

use super::output::{replay_command, say, say_json};
use super::status::Status;
use crate::runner::campaign::report::{Conclusion, Scope, Summary};
use crate::util::{Plain, Result};
use std::path::PathBuf;

#[derive(clap::Args, Debug)]
pub(super) struct Args {
    /// Folders that hold campaigns' results, at any depth up to eight
    #[arg(required = true, value_name = "DIR")]
    folders: Vec<PathBuf>,
    /// Where index.html, junit.xml, report.json and summary.txt are written
    #[arg(long, value_name = "DIR", default_value = "lurcher-report")]
    out: PathBuf,
    /// An architecture whose hardware must have run, such as x86_64, aarch64 or powerpc64le; may be repeated
    #[arg(long = "expect", value_name = "ARCH", value_delimiter = ',')]
    architectures: Vec<String>,
    /// Save one failure of each new cause here, for later campaigns' --known
    #[arg(long, value_name = "DIR")]
    remember: Option<PathBuf>,
}

pub(super) fn run(args: &Args, json: bool) -> Result<Status> {
    let scope = Scope { whole: true, architectures: &args.architectures, replay_command };
    let summary = Summary::read(&args.folders, &scope)?;
    // The summary comes first, so that a full disk cannot keep it from the user.
    if json {
        say_json(&summary);
    } else {
        say(&summary);
    }
    let page = summary.write(&args.out)?;
    args.remember.as_deref().map(|folder| summary.remember(folder)).transpose()?;
    if !json {
        say(format_args!("The report is {}", Plain(&page.to_string_lossy())));
    }
    Ok(conclude(&summary))
}

pub(super) fn conclude(summary: &Summary) -> Status {
    match summary.status {
        Conclusion::Passed => Status::Clean,
        Conclusion::Incomplete => Status::Undecided,
        Conclusion::Failed => Status::Failure,
    }
}
