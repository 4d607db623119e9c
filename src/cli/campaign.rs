//! `lurcher campaign`.

mod file;

use super::output::{complain, progress_line, quoted, replay_command, say, say_json, warn};
use super::report::conclude;
use super::status::Status;
use super::subjects::Subjects;
use super::tour;
use crate::runner::campaign::crates::{Crate, Test};
use crate::runner::campaign::machine::{self, Machine};
use crate::runner::campaign::plan::{Cell, Member, Plan, Shard, Target, date_seed};
use crate::runner::campaign::record::Header;
use crate::runner::campaign::report::{Scope, Summary};
use crate::runner::campaign::run::{Campaign, Event};
use crate::runner::campaign::{known, store};
use crate::runner::catalogue::{Expectation, Listing};
use crate::scenario::Engine;
use crate::util::{Error, Plain, Result, random};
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

pub(super) fn run(
    args: &Args,
    subjects: &Subjects,
    commit: Option<String>,
    json: bool,
) -> Result<Status> {
    let campaign = prepare(args, subjects, commit)?;
    let folder = store::folder(&args.out, &campaign.header.plan, args.shard);
    let progress = progress_line(format!("shard {}", args.shard));
    let mut printer = Printer { header: &campaign.header, json, progress, runs: 0 };
    let journal = campaign.run(&folder, &mut |event| printer.show(event));
    printer.progress.finish_and_clear();
    let journal = journal.inspect_err(|_| {
        if printer.runs > 0 {
            complain("the campaign stopped early; what it recorded is safe, and running it again resumes");
        }
    })?;

    let finished = journal.finished;
    let scope = Scope { whole: args.shard.count == 1, architectures: &[], replay_command };
    let summary = Summary::of(journal, &scope);
    if !json {
        say(format_args!("\n{summary}"));
        if !finished {
            say("Stopped by a signal. Run the same command again to resume.");
        } else if scope.whole {
            say(format_args!("For the report, run the command report on {}", shown(&args.out)));
        } else {
            say("This is one shard. Only the report of them all speaks for the campaign.");
        }
    }
    Ok(conclude(&summary))
}

/// Reads the text of a campaign file and makes its plan, for a fuzz target.
pub(super) fn vet(text: &str, subjects: &Subjects) -> Result<()> {
    let file = File::parse(text, Path::new("campaign.toml"))?;
    let listings = file.listings(subjects).map_err(Error::Input)?;
    file.plan(file.seed.unwrap_or(0), &listings).map(drop).map_err(Error::Input)
}

/// Reads and checks everything, so that a mistake is refused before anything runs or is written.
fn prepare<'a>(
    args: &Args,
    subjects: &'a Subjects,
    commit: Option<String>,
) -> Result<Campaign<'a>> {
    let Args { shard, restart, .. } = *args;
    let mut file = File::read(&args.file)?;
    file.time = args.time.or(file.time);
    file.known.extend_from_slice(&args.known);
    let blame = |problem: String| Error::Input(format!("{}: {problem}", args.file.display()));
    let given = args.seed.or(file.seed);
    let now = SystemTime::now();
    let seed = given.unwrap_or(date_seed(now));
    let listings = file.listings(subjects).map_err(blame)?;
    let mut plan = file.plan(seed, &listings).map_err(blame)?;
    let tests = enlist_tests(&file.crates, &mut plan)?;
    // A night's campaign that is resumed after midnight is still that night's.
    let yesterdays = Plan { seed: date_seed(now - DAY), ..plan.clone() };
    let folder = store::folder(&args.out, &yesterdays, shard);
    if given.is_none() && !restart && store::is_interrupted(&folder) {
        plan = yesterdays;
    }
    listings.iter().try_for_each(|listing| listing.subject().validate())?;
    let machine = Machine::this(commit);
    let mut targets = targets(&plan, &listings, &machine);
    targets.extend(tests.iter().flat_map(|test| targets_of_test(&plan, test)));
    if targets.is_empty() {
        return Err(blame("none of its engines can run any of its subjects here".to_owned()));
    }
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    let known = known::load(&file.known, &plan)?;
    let build = machine::build()?;
    Ok(Campaign {
        header: Header { id: random::fresh_seed(), plan, shard, build, targets, known, machine },
        subjects: listings.iter().map(|listing| listing.subject()).collect(),
        tests,
        workers: args.workers.or(file.workers).map_or_else(cores, |workers| workers as usize),
        max_disk: file.max_disk(),
        restart,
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
            let cell = |&threads| Cell { subject: subject.name().to_owned(), engine, threads };
            targets.extend(plan.threads.iter().map(cell).map(|cell| Target { cell, expected }));
        }
    }
    targets
}

/// The tests of `crates`, which become subjects of `plan`.
fn enlist_tests(crates: &[Crate], plan: &mut Plan) -> Result<Vec<Test>> {
    let mut tests = Vec::new();
    for owner in crates {
        let progress = progress_line(format!("building the tests in {}", shown(&owner.path)));
        progress.tick();
        tests.extend(owner.tests().inspect(|_| progress.finish_and_clear())?);
    }
    for Test { id, .. } in &tests {
        if plan.subjects.iter().any(|member| member.name == *id) {
            return Err(Error::Input(format!("two of the crates have the test {id}")));
        }
        plan.subjects.push(Member { name: id.clone(), fault: None, required: true });
    }
    Ok(tests)
}

fn targets_of_test<'a>(plan: &'a Plan, test: &'a Test) -> impl Iterator<Item = Target> + 'a {
    let engines = plan.engines.iter().filter(|&&engine| test.runs_on(engine));
    engines.flat_map(move |&engine| {
        let cell = move |&threads| Cell { subject: test.id.clone(), engine, threads };
        plan.threads.iter().map(cell).map(|cell| Target { cell, expected: Expectation::Clean })
    })
}

fn shown(path: &Path) -> String {
    Plain(&quoted(&path.to_string_lossy())).to_string()
}

/// Shows a running shard's events.
struct Printer<'a> {
    header: &'a Header,
    json: bool,
    progress: ProgressBar,
    /// The runs recorded since the program started.
    runs: u64,
}

impl Printer<'_> {
    fn show(&mut self, event: Event<'_>) {
        match event {
            Event::Repaired(account) => self.progress.suspend(|| warn(account)),
            Event::Opened(journal) => {
                let Header { plan, shard, .. } = self.header;
                let folder = shown(&journal.folder);
                let state = match (journal.finished, journal.outcomes.len()) {
                    (true, _) => "already finished".to_owned(),
                    (false, 0) => "starting".to_owned(),
                    (false, results) => format!("resuming after {results} results"),
                };
                let title = format!("{}, seed {}, shard {shard}", Plain(&plan.name), plan.seed);
                self.tell(format!("{title}: {state} in {folder}"));
            }
            // Its replay needs its file, which the summary names.
            Event::Found(failure) if failure.origin.is_some() => self.tell(format!("\n{failure}")),
            Event::Found(failure) => {
                let is_expected = |target: &Target| {
                    target.is_of(failure.subject(), failure.engine())
                        && target.expected != Expectation::Clean
                };
                if !self.header.targets.iter().any(is_expected) {
                    self.tell(format!("\n{failure}    {}", replay_command(&failure.token())));
                }
            }
            Event::Recorded(outcome) => {
                self.runs += outcome.runs;
                if self.json {
                    self.progress.suspend(|| say_json(outcome));
                }
            }
            Event::Elapsed(elapsed) => {
                let left = self.header.plan.time.map_or(String::new(), |time| {
                    let left = Duration::from_secs(time.saturating_sub(elapsed).as_secs());
                    format!(", {} left", humantime::format_duration(left))
                });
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
