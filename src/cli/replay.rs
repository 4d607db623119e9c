//! `lurcher replay`.

mod artifact;

use super::line::Line;
use super::output::{progress_line, say, say_json};
use super::status::Status;
use super::subjects::Subjects;
use crate::failure::{Failure, Recipe};
use crate::runner::fuzz::Target;
use crate::runner::hunt::{Evidence, Replay, Replayed};
use crate::util::Result;
use indicatif::HumanCount;
use serde::Serialize;
use std::path::PathBuf;
use std::time::Duration;

#[derive(clap::Args, Debug)]
pub(super) struct Args {
    /// A failure file, the token that a failure printed, or a libFuzzer artifact
    failure: PathBuf,
    /// How long to try a hardware failure [default: 10s]
    #[arg(long, value_parser = super::parse_time)]
    time: Option<Duration>,
    /// How often to run a hardware failure under its own delay plan [default: 10000]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    runs: Option<u64>,
    #[command(flatten)]
    artifact: artifact::Args,
}

#[derive(Serialize)]
struct ReplayLine<'a> {
    #[serde(flatten)]
    line: &'a Line<'a>,
    evidence: Evidence,
    attempts: u64,
    reproduced: u64,
}

pub(super) fn run(args: &Args, subjects: &Subjects, json: bool) -> Result<Status> {
    let token =
        args.failure.to_str().filter(|text| Recipe::is_token(text) && !args.failure.exists());
    let is_artifact = token.is_none() && args.artifact.claims(&args.failure);
    let (replay, stored) = match token {
        Some(token) => (Replay::from_token(token)?, None),
        None if is_artifact => (Replay::new(args.artifact.recipe(&args.failure, subjects)?), None),
        None => Failure::load(&args.failure).map(|stored| (Replay::of(&stored), Some(stored)))?,
    };
    let replay =
        args.runs.into_iter().fold(args.time.into_iter().fold(replay, Replay::time), Replay::runs);
    let subject = subjects.find(replay.subject())?.subject();
    let progress = progress_line(format!("{} on {}", subject.name(), replay.engine()));
    let replayed = replay.run_with(subject, &|tally| {
        progress.set_message(format!("{} runs", HumanCount(tally.runs)))
    });
    progress.finish_and_clear();
    let mut replayed = replayed?;
    let found = &mut replayed.report.found.failure;
    if let Some(unshrunk) = found.take_if(|_| is_artifact) {
        *found = Some(Target::shrink(subject, unshrunk));
    }

    let file = token.is_none().then(|| args.failure.to_string_lossy().into_owned());
    let line = Line::new(subject.name(), replay.engine(), &replayed.report, file);
    let Replayed { evidence, attempts, reproduced, .. } = replayed;
    if json {
        say_json(&ReplayLine { line: &line, evidence, attempts, reproduced });
        return Ok(line.status());
    }
    match (replayed.report.failure(), &stored) {
        (Some(failure), _) => say(failure),
        (None, Some(stored)) => say(format_args!("As stored:\n{stored}")),
        (None, None) => {}
    }
    match evidence {
        Evidence::Confirmed => say("The stored history was checked again, and breaks the spec."),
        Evidence::Refuted => {
            say("The stored history was checked again, and does NOT break the spec.")
        }
        Evidence::Undecided => {
            say("The stored history was checked again, but could not be decided.")
        }
        Evidence::Absent => {}
    }
    say(format_args!("Reproduced in {} of {} runs.", HumanCount(reproduced), HumanCount(attempts)));
    say(&line);
    Ok(line.status())
}
