//! `lurcher check`.

use super::output::{complain, progress_line, say, say_json};
use super::status::Status;
use crate::oracle::{Budget, Undecided};
use crate::runner::check::page::{self, Section};
use crate::runner::check::{
    Conclusion, ReadError, Recording, Shown, SpecName, Witness, require_size,
};
use crate::util::error::Error;
use crate::util::files::write_atomically;
use crate::util::text::Plain;
use bytesize::ByteSize;
use indicatif::HumanCount;
use serde::Serialize;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

#[derive(clap::Args, Debug)]
pub(crate) struct Args {
    /// Histories in Jepsen's EDN, its text log or JSON; - is standard input
    #[arg(value_name = "FILE", default_value = "-")]
    files: Vec<PathBuf>,
    /// What the histories should meet
    #[arg(long, value_name = "NAME")]
    spec: SpecName,
    /// The time for each file, after which it is undecided
    #[arg(long, default_value = "60s", value_parser = super::parse_time)]
    time: Duration,
    /// The memory for each file, after which it is undecided
    #[arg(long, value_name = "SIZE", default_value = "2GiB", value_parser = parse_memory)]
    memory: usize,
    /// Draw the witnesses on timelines, in this one page
    #[arg(long, value_name = "PAGE")]
    html: Option<PathBuf>,
}

/// What the program and its window on the file take, whatever the history.
const OVERHEAD: usize = 20 << 20;

fn parse_memory(text: &str) -> Result<usize, String> {
    let size: ByteSize = text.parse().map_err(|_| "write a size as in 500MB or 2GiB")?;
    let bytes = usize::try_from(size.as_u64()).unwrap_or(usize::MAX);
    // A smaller limit leaves the history a share too, so that small files still get a verdict.
    (bytes > 0)
        .then_some(bytes.saturating_sub(OVERHEAD).max(bytes / 4))
        .ok_or("it must be more than 0".to_owned())
}

/// What became of one file. It is also the file's line of JSON.
#[derive(Default, Serialize)]
struct Outcome {
    file: String,
    verdict: &'static str,
    seconds: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    operations: Option<usize>,
    /// Why there is a violation, an error or no decision.
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
    /// The malformed line.
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<u32>,
    #[serde(rename = "witness", skip_serializing_if = "Vec::is_empty")]
    culprits: Vec<Shown>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<String>,
    #[serde(skip)]
    witness: Option<Witness>,
}

pub(crate) fn run(args: &Args, json: bool) -> Status {
    if let Err(problem) = vet(args) {
        complain(problem);
        return Status::BadInput;
    }
    let mut outcomes = Vec::new();
    for path in &args.files {
        let began = Instant::now();
        let file = path.to_string_lossy().into_owned();
        let outcome = supervise(path, args, progress_line(Plain(&file).to_string()));
        let outcome = Outcome { file, seconds: began.elapsed().as_secs_f64(), ..outcome };
        outcome.print(json);
        outcomes.push(outcome);
    }
    if let Some(Err(error)) = args.html.as_ref().map(|path| draw(&outcomes, path)) {
        complain(error);
        return Status::BadInput;
    }
    outcomes.iter().map(Outcome::status).max().unwrap_or(Status::Clean)
}

fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

fn vet(args: &Args) -> Result<(), String> {
    if args.files.iter().filter(|path| is_standard_input(path)).count() > 1 {
        return Err("standard input can be read only once".to_owned());
    }
    let Some(Ok(page)) = args.html.as_ref().map(|page| page.canonicalize()) else { return Ok(()) };
    // `--html *.edn` would take a history for the page.
    let is_history =
        args.files.iter().any(|file| file.canonicalize().is_ok_and(|file| file == page))
            || page.extension().is_some_and(|ending| {
                ["edn", "json", "jsonl", "log", "txt"].iter().any(|known| ending == *known)
            });
    if is_history {
        Err(format!("--html would overwrite the history {}", page.display()))
    } else {
        Ok(())
    }
}

/// Checks on another thread, so that even a read that blocks cannot outlast the time.
fn supervise(path: &Path, args: &Args, progress: indicatif::ProgressBar) -> Outcome {
    /// Lets a check that stops by itself, perhaps with a violation, say so.
    const GRACE: Duration = Duration::from_millis(250);
    let (sender, receiver) = mpsc::channel();
    let (path, spec) = (path.to_owned(), args.spec);
    let budget = Budget::UNLIMITED.time(args.time).memory(args.memory);
    if let Err(error) =
        std::thread::Builder::new().spawn(move || sender.send(check(&path, spec, budget)).ok())
    {
        return ReadError::Io(error).into();
    }
    progress.enable_steady_tick(Duration::from_millis(200));
    let received = receiver.recv_timeout(args.time.saturating_add(GRACE));
    progress.finish_and_clear();
    match received {
        Ok(outcome) => outcome.unwrap_or_else(Outcome::from),
        Err(RecvTimeoutError::Timeout) => Conclusion::Undecided(Undecided::Time).into(),
        Err(RecvTimeoutError::Disconnected) => {
            ReadError::Io(io::Error::other("the check panicked")).into()
        }
    }
}

fn check(path: &Path, spec: SpecName, budget: Budget) -> Result<Outcome, ReadError> {
    let began = Instant::now();
    let recording = if is_standard_input(path) {
        Recording::read(io::stdin(), spec, budget)?
    } else {
        let file = File::open(path)?;
        require_size(file.metadata()?.len())?;
        Recording::read(file, spec, budget)?
    };
    let conclusion = budget
        .less(began.elapsed(), 0)
        .map_or_else(Conclusion::Undecided, |left| recording.check(left));
    Ok(Outcome {
        operations: Some(recording.operations()),
        warnings: recording.warnings().to_vec(),
        ..conclusion.into()
    })
}

fn draw(outcomes: &[Outcome], path: &Path) -> Result<(), Error> {
    let mut sections: Vec<Section<'_>> = outcomes.iter().map(Outcome::section).collect();
    sections.sort_by_key(|section| section.witness.is_none());
    let page =
        page::render(&sections).map_err(|source| Error::File { path: path.to_owned(), source })?;
    write_atomically(path, page.as_bytes())
}

impl From<Conclusion> for Outcome {
    fn from(conclusion: Conclusion) -> Self {
        match conclusion {
            Conclusion::Linearizable => Self { verdict: "linearizable", ..Self::default() },
            Conclusion::Undecided(reason) => {
                let flag = if reason == Undecided::Memory { "--memory" } else { "--time" };
                Self {
                    verdict: "undecided",
                    reason: Some(format!("{reason}; {flag} allows more")),
                    ..Self::default()
                }
            }
            Conclusion::Violation(witness) => Self {
                verdict: "violation",
                reason: Some(witness.why.clone()),
                culprits: witness.culprits().cloned().collect(),
                witness: Some(witness),
                ..Self::default()
            },
        }
    }
}

impl From<ReadError> for Outcome {
    fn from(error: ReadError) -> Self {
        let line = match error {
            ReadError::Exhausted(reason) => return Conclusion::Undecided(reason).into(),
            ReadError::Malformed { line, .. } => Some(line),
            ReadError::Io(_) => None,
        };
        Self { verdict: "error", reason: Some(error.to_string()), line, ..Self::default() }
    }
}

impl Outcome {
    fn status(&self) -> Status {
        match self.verdict {
            "linearizable" => Status::Clean,
            "violation" => Status::Failure,
            "undecided" => Status::Undecided,
            _ => Status::BadInput,
        }
    }

    fn print(&self, json: bool) {
        let (file, verdict) = (Plain(&self.file), self.verdict);
        for warning in &self.warnings {
            let _ = writeln!(io::stderr(), "warning: {file}: {warning}");
        }
        let reason = self.reason.as_deref().unwrap_or_default();
        let count = match self.operations.unwrap_or(0) {
            1 => "1 operation".to_owned(),
            count => format!("{} operations", HumanCount(count as u64)),
        };
        if self.status() == Status::BadInput {
            complain(format_args!("{}: {reason}", self.file));
        }
        match (&self.witness, self.status()) {
            _ if json => say_json(self),
            (Some(witness), _) => say(format_args!("{file}: {verdict} ({count})\n{witness}")),
            (None, Status::Clean) => say(format_args!("{file}: {verdict} ({count})")),
            (None, Status::Undecided) => say(format_args!("{file}: {verdict} ({reason})")),
            (None, _) => {}
        }
    }

    fn section(&self) -> Section<'_> {
        let reason = self.reason.iter().filter(|_| self.witness.is_none());
        let notes = reason.chain(&self.warnings).map(String::as_str).collect();
        Section { file: &self.file, verdict: self.verdict, notes, witness: self.witness.as_ref() }
    }
}
