//! `lurcher hunt`.

use super::line::Line;
use super::output::{complain, progress_line, replay_command, say, say_json};
use super::status::Status;
use super::subjects::Subjects;
use super::tour::{self, Summary, Timetable};
use crate::explore::Strategy;
use crate::failure::Failure;
use crate::runner::catalogue::{Expectation, Listing};
use crate::runner::hunt::{Hunt, Report, Stage, Verdict};
use crate::scenario::engine::Engine;
use crate::util::error::Error;
use crate::util::files;
use crate::util::random;
use indicatif::HumanCount;
use serde::Serialize;
use std::path::PathBuf;
use std::time::Duration;

/// A longer token is left to the file.
const LONGEST_TOKEN_SHOWN: usize = 600;

#[derive(clap::Args, Debug)]
pub(super) struct Args {
    /// The subjects. With none, tour them all within a minute and object only to the unexpected
    subjects: Vec<String>,
    /// hw, sc, tso, c11 or weak; may be repeated [default: all five]
    #[arg(long = "engine", value_name = "ENGINE", value_delimiter = ',')]
    engines: Vec<Engine>,
    /// The seed of all scenarios, schedules and delays [default: a new one]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// How long to search each subject on each engine [default: 10s, unless --runs is given]
    #[arg(long, value_parser = super::parse_time)]
    time: Option<Duration>,
    /// The most runs of each subject on each engine
    #[arg(long, value_name = "N")]
    runs: Option<u64>,
    /// How many threads run at once, up to 64 [default: from 2 to 4]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Make long runs, of this many operations on one structure, up to 10,000,000
    #[arg(long, value_name = "N")]
    operations: Option<usize>,
    /// Where failures are saved [default: lurcher-failures]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// How long threads may run or sleep with no operation finishing, before that is a hang [default: 5s, or 2s on the tour]
    #[arg(long, value_name = "TIME", value_parser = super::parse_time)]
    patience: Option<Duration>,
    /// How the simulator picks its runs
    #[arg(long, value_enum, default_value_t = StrategyName::Mixed)]
    strategy: StrategyName,
    /// With --strategy exhaustive: the most preemptions in a run [default: 2]
    #[arg(long, value_name = "N")]
    preemptions: Option<u32>,
    /// With --strategy exhaustive: the most stale reads in a run [default: 2]
    #[arg(long, value_name = "N")]
    stale_reads: Option<u32>,
    /// Report failures as they were found
    #[arg(long)]
    no_shrink: bool,
    /// On the tour, print every hunt and every failure in full
    #[arg(long)]
    verbose: bool,
    /// Inject no delays on hardware
    #[arg(long)]
    no_delays: bool,
    /// Neither record nor check on hardware: a baseline for benchmarks, whose verdict is undecided
    #[arg(long, hide = true)]
    no_checks: bool,
}

#[derive(clap::ValueEnum, Clone, Copy, Debug, PartialEq, Eq)]
enum StrategyName {
    Mixed,
    Walk,
    Pct,
    Stale,
    Exhaustive,
}

impl Args {
    fn strategy(&self) -> Strategy {
        match self.strategy {
            StrategyName::Mixed => Strategy::Mixed,
            StrategyName::Walk => Strategy::Walk,
            StrategyName::Pct => Strategy::Pct,
            StrategyName::Stale => Strategy::Stale,
            StrategyName::Exhaustive => Strategy::Exhaustive {
                preemptions: self.preemptions.unwrap_or(2),
                stale_reads: self.stale_reads.unwrap_or(2),
            },
        }
    }
}

#[derive(Serialize)]
struct HuntLine<'a> {
    #[serde(flatten)]
    line: &'a Line<'a>,
    seed: u64,
    /// What the catalogue expects, and whether the verdict differs.
    expected: Expectation,
    unexpected: bool,
    /// The file of the simulator's version of a hardware failure.
    #[serde(skip_serializing_if = "Option::is_none")]
    exact_failure: Option<&'a str>,
}

/// One invocation of the command.
struct Command<'a> {
    args: &'a Args,
    json: bool,
    seed: u64,
    /// The width of the subjects' column.
    width: usize,
    status: Status,
    unexpected: usize,
    summary: Summary,
    /// The shortest report of a known failure that has not been printed.
    example: Option<String>,
}

pub(super) fn run(args: &Args, subjects: &Subjects, json: bool) -> Result<Status, Error> {
    if args.preemptions.or(args.stale_reads).is_some() && args.strategy != StrategyName::Exhaustive
    {
        return Err(Error::Input(
            "--preemptions and --stale-reads need --strategy exhaustive".to_owned(),
        ));
    }
    let listings: Vec<&Listing> = match args.subjects.is_empty() {
        true => subjects.all().iter().collect(),
        false => args.subjects.iter().map(|name| subjects.find(name)).collect::<Result<_, _>>()?,
    };
    let mut engines =
        if args.engines.is_empty() { Engine::ALL.to_vec() } else { args.engines.clone() };
    engines.sort();
    engines.dedup();
    let width = listings.iter().map(|listing| listing.subject().name().len()).max().unwrap_or(0);
    let mut command = Command {
        args,
        json,
        seed: args.seed.unwrap_or_else(random::fresh_seed),
        width,
        status: Status::Clean,
        unexpected: 0,
        summary: Summary::new(&engines),
        example: None,
    };
    for listing in &listings {
        command.hunt(listing, Engine::Hw).validate()?;
    }
    args.out.as_deref().map(files::check_writable).transpose()?;
    command.tell(format_args!("seed {}", command.seed));

    let can_run = |listing: &Listing| {
        engines.iter().filter(|&&engine| listing.subject().runs_on(engine)).count()
    };
    let hunts: usize = listings.iter().map(|listing| can_run(listing)).sum();
    let is_timed = command.is_tour() && args.time.is_none();
    let mut timetable = is_timed.then(|| Timetable::new(hunts));
    for (number, listing) in (1..).zip(&listings) {
        let position = format!("{number}/{}", listings.len());
        for &engine in &engines {
            let timetable = timetable.as_mut().filter(|_| listing.subject().runs_on(engine));
            command.visit(listing, engine, timetable, &position)?;
        }
    }
    if command.is_tour() {
        command.conclude_tour(hunts);
    }
    // Success must not be the answer for a subject that nothing looked at.
    let unchecked =
        hunts == 0 || !command.is_tour() && listings.iter().any(|listing| can_run(listing) == 0);
    Ok(command.status.max(if unchecked { Status::Undecided } else { Status::Clean }))
}

impl Command<'_> {
    fn is_tour(&self) -> bool {
        self.args.subjects.is_empty()
    }

    /// Prints a line that is for people only.
    fn tell(&self, text: impl std::fmt::Display) {
        if !self.json {
            say(text);
        }
    }

    fn hunt(&self, listing: &Listing, engine: Engine) -> Hunt {
        fn set<T>(hunt: Hunt, value: Option<T>, setter: fn(Hunt, T) -> Hunt) -> Hunt {
            value.into_iter().fold(hunt, setter)
        }
        let args = self.args;
        let hunt = Hunt::new(listing.subject())
            .engine(engine)
            .seed(self.seed)
            .strategy(args.strategy())
            .delays(!args.no_delays)
            .checked(!args.no_checks);
        let hunt = set(hunt, args.time, Hunt::time);
        let hunt = set(hunt, args.runs, Hunt::runs);
        let hunt = set(hunt, args.threads, Hunt::threads);
        let hunt = set(hunt, args.operations, Hunt::operations);
        let patience = args.patience.or(self.is_tour().then_some(tour::PATIENCE));
        let hunt = set(hunt, patience, Hunt::patience);
        set(hunt, args.no_shrink.then_some(Duration::ZERO), Hunt::shrink_time)
    }

    fn visit(
        &mut self,
        listing: &Listing,
        engine: Engine,
        timetable: Option<&mut Timetable>,
        position: &str,
    ) -> Result<(), Error> {
        let name = listing.subject().name();
        let expected = tour::expectation(listing, engine);
        let mut hunt = self.hunt(listing, engine);
        if let Some((search, shrink)) = timetable.map(|timetable| timetable.next(expected)) {
            let shrink = if self.args.no_shrink { Duration::ZERO } else { shrink };
            hunt = hunt.time(search).shrink_time(shrink);
        }
        let progress = progress_line(format!("{position} {name} on {engine}"));
        let report = hunt.run_with(&|stage| match stage {
            Stage::Searching(tally) => {
                progress.set_message(format!("{} runs", HumanCount(tally.runs)))
            }
            Stage::Shrinking => progress.set_message("shrinking a failure"),
        });
        progress.finish_and_clear();
        let report = report?;

        let file = self.save(report.failure());
        let exact_file = self.save(report.exact_failure());
        let line = Line::new(name, engine, &report, file);
        let on_tour = tour::status(expected, line.verdict);
        let unexpected = on_tour != Status::Clean;
        self.unexpected += usize::from(unexpected);
        if line.verdict != Verdict::Skipped {
            self.status = self.status.max(if self.is_tour() { on_tour } else { line.status() });
        }
        if self.json {
            say_json(&HuntLine {
                line: &line,
                seed: self.seed,
                expected,
                unexpected,
                exact_failure: exact_file.as_deref(),
            });
        } else {
            self.summary.add(listing, &line, unexpected);
            self.show(&line, describe_failure(&line, &report, exact_file.as_deref()), unexpected);
        }
        Ok(())
    }

    /// Saves a failure. If that cannot be done, the hunt goes on, and its token is still printed.
    fn save(&mut self, failure: Option<&Failure>) -> Option<String> {
        let saved =
            failure?.save(self.args.out.as_deref().unwrap_or(super::FAILURES_FOLDER.as_ref()));
        if let Err(error) = &saved {
            complain(format_args!("the failure was not saved: {error}"));
            self.status = Status::BadInput;
        }
        saved.ok().map(|path| path.to_string_lossy().into_owned())
    }

    /// Prints a hunt's result, unless the tour's table says enough about it.
    fn show(&mut self, line: &Line<'_>, failure: Option<String>, unexpected: bool) {
        let is_unsaved = line.bug.as_ref().is_some_and(|bug| bug.failure.is_none());
        if self.is_tour() && !(self.args.verbose || unexpected || is_unsaved) {
            self.example = self.example.take().into_iter().chain(failure).min_by_key(String::len);
            return;
        }
        let remark = match (self.is_tour(), unexpected, line.verdict) {
            (true, true, _) => "  UNEXPECTED",
            (true, false, Verdict::Bug) => "  (known)",
            _ => "",
        };
        say(format_args!("{line:width$}{remark}", width = self.width));
        if let Some(failure) = failure {
            say(format_args!("\n{failure}"));
        }
    }

    fn conclude_tour(&self, hunts: usize) {
        self.tell(format_args!("\n{}", self.summary));
        // An example would distract from what was unexpected.
        if let Some(example) = self.example.as_ref().filter(|_| self.unexpected == 0) {
            self.tell(format_args!("One known failure; --verbose prints them all.\n\n{example}"));
        }
        self.tell(format_args!("{hunts} hunts, {} unexpected", self.unexpected));
    }
}

/// The report of a hunt's failure, if it has one, with the commands that replay it.
fn describe_failure(line: &Line<'_>, report: &Report, exact_file: Option<&str>) -> Option<String> {
    let failure = report.failure()?;
    let bug = line.bug.as_ref()?;
    let replay = |stored: &str| format!("    {}\n", replay_command(stored));
    let mut text = format!("{failure}\n{}", replay(bug.failure.as_deref().unwrap_or(&bug.token)));
    if bug.failure.is_some() && bug.token.len() <= LONGEST_TOKEN_SHOWN {
        text += &format!("or, with no file:\n{}", replay(&bug.token));
    }
    if let Some((exact, file)) = report.exact_failure().zip(exact_file) {
        text += &format!("or exactly, on {}:\n{}", exact.engine(), replay(file));
    }
    Some(text)
}
