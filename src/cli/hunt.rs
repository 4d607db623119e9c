//! `lurcher hunt`.

use super::line::Line;
use super::output::{complain, progress_line, replay_command, say, say_json};
use super::status::Status;
use super::subjects::Subjects;
use super::tour::{self, Timetable};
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
    /// hw, sc, tso or c11; may be repeated [default: all four]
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
    /// How long threads may run or sleep with no operation finishing, before that is a hang [default: 5s]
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
struct Session<'a> {
    args: &'a Args,
    json: bool,
    seed: u64,
    /// The width of the subjects' column.
    width: usize,
    status: Status,
    unexpected: usize,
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
    let mut session = Session {
        args,
        json,
        seed: args.seed.unwrap_or_else(random::fresh_seed),
        width,
        status: Status::Clean,
        unexpected: 0,
    };
    for listing in &listings {
        session.hunt(listing, Engine::Hw).validate()?;
    }
    args.out.as_deref().map(files::check_writable).transpose()?;
    session.tell(format_args!("seed {}", session.seed));

    let can_run = |listing: &Listing| {
        engines.iter().filter(|&&engine| listing.subject().runs_on(engine)).count()
    };
    let hunts: usize = listings.iter().map(|listing| can_run(listing)).sum();
    let timed = session.is_tour() && args.time.is_none();
    let mut timetable = timed.then(|| Timetable::new(hunts));
    for listing in &listings {
        for &engine in &engines {
            session.visit(
                listing,
                engine,
                timetable.as_mut().filter(|_| listing.subject().runs_on(engine)),
            )?;
        }
    }
    if session.is_tour() {
        session.tell(format_args!("\n{hunts} hunts, {} unexpected", session.unexpected));
    }
    // Success must not be the answer for a subject that nothing looked at.
    let unchecked =
        hunts == 0 || !session.is_tour() && listings.iter().any(|listing| can_run(listing) == 0);
    Ok(session.status.max(if unchecked { Status::Undecided } else { Status::Clean }))
}

impl Session<'_> {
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
        let hunt = set(hunt, args.patience, Hunt::patience);
        set(hunt, args.no_shrink.then_some(Duration::ZERO), Hunt::shrink_time)
    }

    fn visit(
        &mut self,
        listing: &Listing,
        engine: Engine,
        timetable: Option<&mut Timetable>,
    ) -> Result<(), Error> {
        let (name, expected) = (listing.subject().name(), tour::expectation(listing, engine));
        let mut hunt = self.hunt(listing, engine);
        if let Some((search, shrink)) = timetable.map(|timetable| timetable.next(expected)) {
            hunt = hunt.time(search).shrink_time(if self.args.no_shrink {
                Duration::ZERO
            } else {
                shrink
            });
        }
        let progress = progress_line(format!("{name} on {engine}"));
        let report = hunt.run_with(&|stage| match stage {
            Stage::Searching(tally) => {
                progress.set_message(format!("{} runs", HumanCount(tally.runs)))
            }
            Stage::Shrinking => progress.set_message("shrinking a failure"),
        });
        progress.finish_and_clear();
        let report = report?;

        let (file, exact_file) = (self.save(report.failure()), self.save(report.exact_failure()));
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
            self.show(&line, &report, exact_file.as_deref(), unexpected);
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

    fn show(&self, line: &Line<'_>, report: &Report, exact_file: Option<&str>, unexpected: bool) {
        let remark = match (self.is_tour(), unexpected, line.verdict) {
            (true, true, _) => "  UNEXPECTED",
            (true, false, Verdict::Bug) => "  (known)",
            _ => "",
        };
        say(format_args!("{line:width$}{remark}", width = self.width));
        let Some((failure, bug)) = report.failure().zip(line.bug.as_ref()) else { return };
        let in_full = !self.is_tour() || unexpected;
        if in_full {
            say(format_args!("\n{failure}"));
        }
        say(format_args!("    {}", replay_command(bug.failure.as_deref().unwrap_or(&bug.token))));
        if in_full {
            if bug.failure.is_some() && bug.token.len() <= LONGEST_TOKEN_SHOWN {
                say(format_args!("or, with no file:\n    {}", replay_command(&bug.token)));
            }
            if let Some((exact, file)) = report.exact_failure().zip(exact_file) {
                say(format_args!(
                    "or exactly, on {}:\n    {}",
                    exact.engine(),
                    replay_command(file)
                ));
            }
            say("");
        }
    }
}
