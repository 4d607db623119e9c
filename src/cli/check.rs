//! `lurcher check`.

mod outcome;
mod worker;

use super::output::{complain, progress_line, say};
use super::status::Status;
use crate::oracle::Budget;
use crate::runner::check::page::{self, Section};
use crate::runner::check::{Options, ReadError, Recording, SpecName, counted, folder};
use crate::util::Error;
use crate::util::Plain;
use crate::util::files::write_atomically;
use bytesize::ByteSize;
use outcome::Outcome;
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

#[derive(clap::Args, Clone, Debug)]
pub(crate) struct Args {
    /// Histories in Jepsen's EDN, its text log or JSON, gzipped or not, or Jepsen's store folders; - is standard input
    #[arg(value_name = "FILE", default_value = "-")]
    files: Vec<PathBuf>,
    /// What the histories should meet
    #[arg(long, value_name = "NAME")]
    spec: SpecName,
    /// What the object starts as, in EDN or JSON: a value, a map of keys to values, or a list of elements
    #[arg(long, value_name = "VALUE", allow_negative_numbers = true)]
    initial: Option<String>,
    /// Take values for Jepsen's [key value] tuples, and check each key by itself [default: if the history leaves no doubt]
    #[arg(long, conflicts_with = "no_independent")]
    independent: bool,
    /// Take the history for that of one object, whose values may be pairs
    #[arg(long)]
    no_independent: bool,
    /// Take a read of nil for an unknown value, as Knossos does
    #[arg(long)]
    nil_unknown: bool,
    /// Leave out the operations with this f; may be repeated
    #[arg(long, value_name = "F")]
    ignore: Vec<String>,
    /// The time for each file, after which it is undecided
    #[arg(long, default_value = "60s", value_parser = super::parse_time)]
    time: Duration,
    /// The memory for each file, after which it is undecided
    #[arg(long, value_name = "SIZE", default_value = "2GiB", value_parser = parse_memory)]
    memory: usize,
    /// Draw the witnesses and the histories on timelines, in this one page
    #[arg(long, value_name = "PAGE")]
    html: Option<PathBuf>,
}

impl Args {
    fn options(&self) -> Options {
        Options {
            initial: self.initial.clone(),
            independent: (self.independent || self.no_independent).then_some(self.independent),
            nil_unknown: self.nil_unknown,
            ignore: self.ignore.clone(),
        }
    }
}

fn parse_memory(text: &str) -> Result<usize, String> {
    let size: ByteSize = text.parse().map_err(|_| "write a size as in 500MB or 2GiB")?;
    let bytes = usize::try_from(size.as_u64()).unwrap_or(usize::MAX);
    (bytes > 0).then_some(bytes).ok_or("it must be more than 0".to_owned())
}

pub(crate) fn run(args: &Args, json: bool) -> Status {
    if let Err(problem) = vet(args) {
        complain(problem);
        return Status::BadInput;
    }
    let mut outcomes = Vec::new();
    let mut record = |path: &Path, check: &dyn Fn() -> Outcome| {
        let began = Instant::now();
        let file = path.to_string_lossy().into_owned();
        let progress = progress_line(Plain(&file).to_string());
        progress.enable_steady_tick(Duration::from_millis(200));
        let mut outcome = check();
        progress.finish_and_clear();
        outcome.file = file;
        outcome.seconds = began.elapsed().as_secs_f64();
        outcome.print(json);
        outcomes.push(outcome);
    };
    for given in &args.files {
        let is_folder = !is_standard_input(given) && given.is_dir();
        match if is_folder { folder::histories(given) } else { Ok(vec![given.clone()]) } {
            Ok(paths) => {
                paths.iter().for_each(|path| record(path, &|| worker::supervise(path, args)))
            }
            Err(error) => {
                let outcome = Outcome::from(ReadError::Io(error));
                record(given, &|| outcome.clone());
            }
        }
    }
    if outcomes.len() > 1 && !json {
        say(total(&outcomes));
    }
    if let Some(Err(error)) = args.html.as_ref().map(|path| draw(&outcomes, path)) {
        complain(error);
        return Status::BadInput;
    }
    outcomes.iter().map(Outcome::status).max().unwrap_or(Status::Clean)
}

fn total(outcomes: &[Outcome]) -> String {
    let count =
        |status: Status| outcomes.iter().filter(|outcome| outcome.status() == status).count();
    format!(
        "total: {}, {} linearizable, {}, {} undecided, {}",
        counted(outcomes.len(), "file"),
        count(Status::Clean),
        counted(count(Status::Failure), "violation"),
        count(Status::Undecided),
        counted(count(Status::BadInput), "error"),
    )
}

fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

fn vet(args: &Args) -> Result<(), String> {
    if args.files.iter().filter(|path| is_standard_input(path)).count() > 1 {
        return Err("standard input can be read only once".to_owned());
    }
    // Wrong options would otherwise be reported once for each file.
    Recording::read_with(io::empty(), args.spec, &args.options(), Budget::UNLIMITED)
        .map_err(|error| error.to_string())?;
    let Some(Ok(page)) = args.html.as_ref().map(|page| page.canonicalize()) else { return Ok(()) };
    // `--html *.edn` would take a history for the page.
    let is_history =
        args.files.iter().any(|file| file.canonicalize().is_ok_and(|file| file == page))
            || page.extension().is_some_and(|ending| {
                ["edn", "json", "jsonl", "log", "txt", "gz"].iter().any(|known| ending == *known)
            });
    if is_history {
        Err(format!("--html would overwrite the history {}", page.display()))
    } else {
        Ok(())
    }
}

fn draw(outcomes: &[Outcome], path: &Path) -> Result<(), Error> {
    let mut sections: Vec<Section<'_>> = outcomes.iter().map(Outcome::section).collect();
    sections.sort_by_key(|section| section.witnesses.is_empty());
    let page =
        page::render(&sections).map_err(|source| Error::File { path: path.to_owned(), source })?;
    write_atomically(path, page.as_bytes())
}
