//! `lurcher litmus`.

mod herd;

use super::output::{progress_line, say, say_json};
use super::status::Status;
use crate::runner::litmus::herd::Refusal;
use crate::runner::litmus::{self, Effort, Outcome, Program, Seen};
use crate::scenario::Engine;
use crate::util::{Error, Plain, Result, files};
use indicatif::HumanCount;
use serde::Serialize;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

const MAX_FILE_BYTES: u64 = 64 << 20;
/// A file's default time on hardware, and the least and the most of it that one program gets.
const HARDWARE_TIME: Duration = Duration::from_secs(15);
const PROGRAM_TIME: [Duration; 2] = [Duration::from_millis(20), Duration::from_secs(1)];
/// With more programs than this, only the outcomes that need attention are listed.
const LISTED_PROGRAMS: usize = 8;

#[derive(clap::Args, Debug)]
pub(super) struct Args {
    /// One of herd's .litmus files in the C dialect, or programs as one JSON object a line
    file: PathBuf,
    /// hw, sc, tso, c11 or weak
    #[arg(long, default_value = "c11")]
    engine: Engine,
    /// The most runs of each program [default: every run in the simulator, if they are not too many]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    runs: Option<u64>,
    /// The most time for each program [default on hw: 15s shared among them, at most 1s each]
    #[arg(long, value_parser = super::parse_time)]
    time: Option<Duration>,
    /// Run only the program of this name; may be repeated
    #[arg(long = "name", value_name = "NAME")]
    names: Vec<String>,
    /// The seed of delays and of sampled runs
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

/// How the outcomes compare with those that the file allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
enum Verdict {
    /// They are the same. On `weak`: they include all that RC11 and the processors allow, and are within `lb`.
    Exact,
    /// Hardware showed some of them, and no other.
    Within,
    /// The file allows nothing for this engine.
    Uncompared,
    /// A sample missed some.
    Undecided,
    /// An allowed outcome cannot happen.
    Missing,
    /// One was seen that is not allowed.
    Forbidden,
}

crate::util::text::display_as_serialized!(Verdict);

#[derive(Serialize)]
struct Line<'a> {
    name: &'a str,
    engine: Engine,
    verdict: Verdict,
    observed: &'a [String],
    outcomes: Vec<&'a Outcome>,
    counts: Vec<u64>,
    runs: u64,
    search: &'static str,
    seconds: f64,
    forbidden: Vec<&'a Outcome>,
    missing: Vec<&'a Outcome>,
    /// The outcomes that no interleaving explains.
    reordered: Vec<&'a Outcome>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cores: Option<usize>,
}

impl Args {
    /// What each of so many `programs` gets.
    fn effort(&self, programs: usize) -> Effort {
        let shared = (HARDWARE_TIME / programs as u32).clamp(PROGRAM_TIME[0], PROGRAM_TIME[1]);
        let time =
            self.time.or((self.engine == Engine::Hw && self.runs.is_none()).then_some(shared));
        Effort { runs: self.runs, time, seed: self.seed }
    }
}

pub(super) fn run(args: &Args, json: bool) -> Result<Status> {
    let text = files::read_text(&args.file, MAX_FILE_BYTES)?;
    let is_named = args.file.extension().is_some_and(|it| it.eq_ignore_ascii_case("litmus"));
    if litmus::herd::is_herd(&text) || is_named && !text.trim_start().starts_with('{') {
        let (program, condition) =
            litmus::herd::parse(&text).map_err(|Refusal { line, problem }| {
                Error::Input(format!("{}:{line}: {problem}", args.file.display()))
            })?;
        return herd::run(&select(vec![program], args)?[0], &condition, args, json);
    }
    let programs = select(read(&args.file, &text)?, args)?;
    let effort = args.effort(programs.len());
    let width = programs.iter().map(|program| program.name.len()).max().unwrap_or(0).min(40);
    let mut verdicts = Vec::new();
    let mut reordering = 0;
    let mut cores = None;
    let progress = progress_line(format!("litmus on {}", args.engine));
    for (number, program) in (1..).zip(&programs) {
        progress.set_message(format!("{number} of {}: {}", programs.len(), Plain(&program.name)));
        let start = Instant::now();
        let seen = litmus::run(program, args.engine, effort)?;
        let mut line = Line::new(program, args.engine, &seen, start.elapsed());
        if let Some(interleaved) = interleaved(program, args.engine)? {
            line.reordered =
                seen.outcomes.keys().filter(|outcome| !interleaved.contains(*outcome)).collect();
        }
        progress.suspend(|| match json {
            true => say_json(&line),
            false => line.show(width, programs.len() <= LISTED_PROGRAMS),
        });
        verdicts.push(line.verdict);
        reordering += usize::from(!line.reordered.is_empty());
        cores = cores.max(seen.cores.filter(|_| program.threads() > 1));
    }
    progress.finish_and_clear();
    verdicts.sort();
    if !json {
        let count = |same: &[Verdict]| format!("{} {}", same.len(), same[0]);
        let counts = Vec::from_iter(verdicts.chunk_by(PartialEq::eq).map(count)).join(", ");
        say(format_args!("\non {}: {counts}; {reordering} showed reordering", args.engine));
        if cores == Some(1) {
            say("only one core is available, so no reordering can show");
        }
    }
    Ok(match verdicts.last() {
        Some(Verdict::Forbidden | Verdict::Missing) => Status::Failure,
        Some(Verdict::Undecided) => Status::Undecided,
        _ => Status::Clean,
    })
}

/// The outcomes of sequential consistency, if they are needed and can be had.
fn interleaved(program: &Program, engine: Engine) -> Result<Option<BTreeSet<Outcome>>> {
    const RUNS: u64 = 400_000;
    if engine == Engine::Sc {
        return Ok(None);
    }
    if let Some(allowed) = program.allowed(Engine::Sc) {
        return Ok(Some(allowed.clone()));
    }
    let seen = litmus::run(program, Engine::Sc, Effort { runs: Some(RUNS), ..Effort::default() })?;
    Ok(seen.complete.then(|| seen.outcomes.into_keys().collect()))
}

fn read(path: &Path, text: &str) -> Result<Vec<Program>> {
    let refuse = |problem: String| Error::Input(format!("{}{problem}", path.display()));
    let mut programs = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        if !line.trim().is_empty() {
            programs.push(Program::parse(line).map_err(|why| refuse(format!(":{number}: {why}")))?);
        }
    }
    if programs.is_empty() { Err(refuse(" holds no program".to_owned())) } else { Ok(programs) }
}

fn select(mut programs: Vec<Program>, args: &Args) -> Result<Vec<Program>> {
    let is_unknown = |name: &&String| programs.iter().all(|program| program.name != **name);
    if let Some(name) = args.names.iter().find(is_unknown) {
        return Err(Error::Input(format!("{} has no program {name:?}", args.file.display())));
    }
    programs.retain(|program| args.names.is_empty() || args.names.contains(&program.name));
    Ok(programs)
}

impl<'a> Line<'a> {
    fn new(program: &'a Program, engine: Engine, seen: &'a Seen, time: Duration) -> Self {
        let allowed = program.allowed(engine);
        let is_forbidden =
            |outcome: &&Outcome| allowed.is_some_and(|allowed| !allowed.contains(*outcome));
        let forbidden: Vec<_> = seen.outcomes.keys().filter(is_forbidden).collect();
        let mut missing: Vec<_> = program.required(engine).into_iter().collect();
        missing.retain(|outcome| !seen.outcomes.contains_key(*outcome));
        let verdict = match () {
            () if allowed.is_none() && missing.is_empty() => Verdict::Uncompared,
            () if !forbidden.is_empty() => Verdict::Forbidden,
            () if missing.is_empty() => Verdict::Exact,
            () if engine == Engine::Hw => Verdict::Within,
            () if seen.complete => Verdict::Missing,
            () => Verdict::Undecided,
        };
        Self {
            name: &program.name,
            engine,
            verdict,
            observed: &program.observed_names,
            outcomes: seen.outcomes.keys().collect(),
            counts: seen.outcomes.values().copied().collect(),
            runs: seen.runs,
            search: if seen.complete { "complete" } else { "sampled" },
            seconds: time.as_secs_f64(),
            forbidden,
            missing,
            reordered: Vec::new(),
            cores: seen.cores,
        }
    }

    fn show(&self, width: usize, lists_all: bool) {
        let Self { search, engine, .. } = *self;
        let name = Plain(self.name).to_string();
        let verdict = self.verdict.to_string();
        let runs = HumanCount(self.runs).to_string();
        let mut outcomes = format!("{} outcomes", self.outcomes.len());
        if !self.reordered.is_empty() {
            outcomes += &format!(", {} reordered", self.reordered.len());
        }
        say(format_args!("{name:width$}  {verdict:10} {runs:>10} runs, {search:8}  {outcomes}"));
        let lists_all = lists_all || self.verdict == Verdict::Uncompared;
        for (outcome, &count) in self.outcomes.iter().zip(&self.counts) {
            let note = match (self.forbidden.contains(outcome), self.reordered.contains(outcome)) {
                (true, _) => "  FORBIDDEN",
                (_, true) if lists_all || engine == Engine::Hw => "  reordered",
                _ if lists_all => "",
                _ => continue,
            };
            let count = HumanCount(count).to_string();
            say(format_args!("    {}  {count:>10} times{note}", self.values(outcome)));
        }
        for outcome in self.missing.iter().filter(|_| lists_all || engine != Engine::Hw) {
            say(format_args!("    {}  allowed, but not seen", self.values(outcome)));
        }
    }

    fn values(&self, outcome: &Outcome) -> String {
        let pair = |(name, value): (&String, _)| format!("{}={value}", Plain(name));
        Vec::from_iter(self.observed.iter().zip(outcome).map(pair)).join(" ")
    }
}
