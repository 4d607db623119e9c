//! `lurcher campaign`.

mod file;

use super::output::{complain, progress_line, quoted, replay_command, say, say_json};
use super::report::conclude;
use super::status::Status;
use super::subjects::Subjects;
use super::tour;
use crate::runner::campaign::machine::Machine;
use crate::runner::campaign::plan::{Cell, Plan, Shard, Target, date_seed};
use crate::runner::campaign::report::{Scope, Summary};
use crate::runner::campaign::run::{Campaign, News};
use crate::runner::campaign::{known, store};
use crate::runner::catalogue::{Expectation, Listing};
use crate::scenario::engine::Engine;
use crate::util::error::Error;
use crate::util::text::Plain;
use file::File;
use indicatif::{HumanCount, ProgressBar};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

const DAY: Duration = Duration::from_secs(24 * 3600);

#[derive(clap::Args, Debug)]
pub(super) struct Args {
    /// The campaign's TOML file
    file: PathBuf,
    /// Do only the Ith of N parts, counted from 1
    #[arg(long, value_name = "I/N", default_value = "1/1")]
    shard: Shard,
    /// Where results are kept. Shards may share it. Running again with the same one resumes
    #[arg(long, value_name = "DIR", default_value = "lurcher-results")]
    out: PathBuf,
    /// The base seed, in place of the file's [default: today's date in UTC, as in 20260131]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// This shard's time, in place of the file's
    #[arg(long, value_parser = super::parse_time)]
    time: Option<Duration>,
    /// How many hunts the simulator runs at once [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=file::MAX_WORKERS))]
    workers: Option<u64>,
    /// A failure file, or a folder of them, to know besides the file's; may be repeated
    #[arg(long, value_name = "PATH")]
    known: Vec<PathBuf>,
    /// Discard this shard's results, and start again
    #[arg(long)]
    restart: bool,
}

pub(super) fn run(args: &Args, subjects: &Subjects, json: bool) -> Result<Status, Error> {
    let campaign = prepare(args, subjects)?;
    let folder = store::folder(&args.out, &campaign.plan, args.shard);
    let progress = progress_line(format!("shard {}", args.shard));
    let mut listener = Listener { campaign: &campaign, json, progress, runs: 0 };
    let journal = campaign.run(&folder, &mut |news| listener.hear(news));
    listener.progress.finish_and_clear();
    let journal = journal.inspect_err(|_| {
        if listener.runs > 0 {
            complain("the campaign stopped early; what it recorded is safe, and running it again resumes");
        }
    })?;

    let finished = journal.finished;
    let scope = Scope { whole: args.shard.count == 1, architectures: &[], replay_command };
    let summary = Summary::of(journal, &scope);
    if !json {
        say(format_args!("\n{summary}"));
        say(match (finished, scope.whole) {
            (false, _) => "Stopped by a signal. Run the same command again to resume.".to_owned(),
            (true, true) => {
                format!("For the report, run the command report on {}", shown(&args.out))
            }
            (true, false) => {
                "This is one shard. Only the report of them all speaks for the campaign.".to_owned()
            }
        });
    }
    Ok(conclude(&summary))
}

/// Reads the text of a campaign file and makes its plan, for a fuzz target.
pub(super) fn vet(text: &str, subjects: &Subjects) -> Result<(), Error> {
    let file = File::parse(text, Path::new("campaign.toml"))?;
    file.plan(file.seed.unwrap_or(0), subjects).map(drop).map_err(Error::Input)
}

/// Reads and checks everything, so that a mistake is refused before anything runs or is written.
fn prepare<'a>(args: &Args, subjects: &'a Subjects) -> Result<Campaign<'a>, Error> {
    let mut file = File::read(&args.file)?;
    file.time = args.time.or(file.time);
    file.known.extend_from_slice(&args.known);
    let blame = |problem: String| Error::Input(format!("{}: {problem}", args.file.display()));
    let (given, now) = (args.seed.or(file.seed), SystemTime::now());
    let (mut plan, listings) =
        file.plan(given.unwrap_or(date_seed(now)), subjects).map_err(blame)?;
    // A night's campaign that is resumed after midnight is still that night's.
    let yesterdays = Plan { seed: date_seed(now - DAY), ..plan.clone() };
    if given.is_none()
        && !args.restart
        && store::is_interrupted(&store::folder(&args.out, &yesterdays, args.shard))
    {
        plan = yesterdays;
    }
    listings.iter().try_for_each(|listing| listing.subject().validate())?;
    let machine = Machine::this(file::folder(&args.file));
    let targets = targets(&plan, &listings, &machine);
    if targets.is_empty() {
        return Err(blame("none of its engines can run any of its subjects here".to_owned()));
    }
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    Ok(Campaign {
        known: known::load(&file.known, &plan)?,
        plan,
        shard: args.shard,
        subjects: listings.iter().map(|listing| listing.subject()).collect(),
        targets,
        machine,
        workers: args.workers.or(file.workers).map_or_else(cores, |workers| workers as usize),
        max_disk: file.max_disk(),
        restart: args.restart,
    })
}

fn targets(plan: &Plan, listings: &[&Listing], machine: &Machine) -> Vec<Target> {
    let mut targets = Vec::new();
    for listing in listings {
        let subject = listing.subject();
        for &engine in plan.engines.iter().filter(|&&engine| subject.runs_on(engine)) {
            let expected = match tour::expectation(listing, engine) {
                // An emulator has neither the timing nor the reorderings that a fault may need.
                Expectation::Bug if engine == Engine::Hw && machine.emulated => Expectation::Either,
                expected => expected,
            };
            targets.extend(plan.threads.iter().map(|&threads| Target {
                cell: Cell { subject: subject.name().to_owned(), engine, threads },
                expected,
            }));
        }
    }
    targets
}

fn shown(path: &Path) -> String {
    Plain(&quoted(&path.to_string_lossy())).to_string()
}

/// Shows a running shard's news.
struct Listener<'a> {
    campaign: &'a Campaign<'a>,
    json: bool,
    progress: ProgressBar,
    /// The runs recorded since the program started.
    runs: u64,
}

impl Listener<'_> {
    fn hear(&mut self, news: News<'_>) {
        match news {
            News::Opened(journal) => {
                let (Campaign { plan, shard, .. }, folder) =
                    (self.campaign, shown(&journal.folder));
                let state = match (journal.finished, journal.outcomes.len()) {
                    (true, _) => "already finished".to_owned(),
                    (false, 0) => "starting".to_owned(),
                    (false, results) => format!("resuming after {results} results"),
                };
                self.tell(format!(
                    "{}, seed {}, shard {shard}: {state} in {folder}",
                    Plain(&plan.name),
                    plan.seed
                ));
            }
            News::Found(failure) => {
                let is_expected = |Target { cell, expected }: &Target| {
                    (cell.subject.as_str(), cell.engine) == (failure.subject(), failure.engine())
                        && *expected != Expectation::Clean
                };
                if !self.campaign.targets.iter().any(is_expected) {
                    self.tell(format!("\n{failure}    {}", replay_command(&failure.token())));
                }
            }
            News::Recorded(outcome) => {
                self.runs += outcome.runs;
                if self.json {
                    self.progress.suspend(|| say_json(outcome));
                }
            }
            News::Elapsed(elapsed) => {
                let seconds = |time: Duration| {
                    humantime::format_duration(Duration::from_secs(time.as_secs()))
                };
                let left =
                    self.campaign.plan.time.map(|time| seconds(time.saturating_sub(elapsed)));
                let left = left.map(|left| format!(", {left} left")).unwrap_or_default();
                self.progress.set_message(format!("{} runs{left}", HumanCount(self.runs)));
            }
        }
    }

    /// Prints what is for people only.
    fn tell(&self, text: String) {
        if !self.json {
            self.progress.suspend(|| say(text));
        }
    }
}
