//! `lurcher litmus`.

use super::output::{progress_line, say, say_json};
use super::status::Status;
use crate::runner::litmus::{self, Effort, Outcome, Program, Seen};
use crate::scenario::engine::Engine;
use crate::util::error::Error;
use crate::util::text::Plain;
use indicatif::HumanCount;
use serde::Serialize;
use std::collections::BTreeSet;
use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

const MAX_FILE_BYTES: u64 = 64 << 20;
/// On hardware a file gets so long by default, within these limits for each program.
const HARDWARE_TIME: Duration = Duration::from_secs(15);
const PROGRAM_TIME: [Duration; 2] = [Duration::from_millis(20), Duration::from_secs(1)];
/// With more programs than this, only the outcomes that need attention are listed.
const LISTED_PROGRAMS: usize = 8;

#[derive(clap::Args, Debug)]
pub(super) struct Args {
    /// The programs, one JSON object a line
    file: PathBuf,
    /// hw, sc, tso or c11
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
    /// They are the same.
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

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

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

pub(super) fn run(args: &Args, json: bool) -> Result<Status, Error> {
    let programs = select(read(&args.file)?, args)?;
    let shared = (HARDWARE_TIME / programs.len() as u32).clamp(PROGRAM_TIME[0], PROGRAM_TIME[1]);
    let time = args.time.or((args.engine == Engine::Hw && args.runs.is_none()).then_some(shared));
    let effort = Effort { runs: args.runs, time, seed: args.seed };
    let width = programs.iter().map(|program| program.name.len()).max().unwrap_or(0).min(40);
    let (mut verdicts, mut reordering, mut cores) = (Vec::new(), 0, None);
    let progress = progress_line(format!("litmus on {}", args.engine));
    for (index, program) in programs.iter().enumerate() {
        progress.set_message(format!(
            "{} of {}: {}",
            index + 1,
            programs.len(),
            Plain(&program.name)
        ));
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
        let counts: Vec<String> = verdicts
            .chunk_by(PartialEq::eq)
            .map(|same| format!("{} {}", same.len(), same[0]))
            .collect();
        say(format_args!(
            "\non {}: {}; {reordering} showed reordering",
            args.engine,
            counts.join(", ")
        ));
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
fn interleaved(program: &Program, engine: Engine) -> Result<Option<BTreeSet<Outcome>>, Error> {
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

fn read(path: &Path) -> Result<Vec<Program>, Error> {
    let mut text = String::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_string(&mut text))
        .map_err(|source| Error::File { path: path.to_owned(), source })?;
    let refuse = |problem: String| Error::Input(format!("{}{problem}", path.display()));
    if text.len() as u64 > MAX_FILE_BYTES {
        return Err(refuse(format!(" is larger than {} MiB", MAX_FILE_BYTES >> 20)));
    }
    let lines = (1..)
        .zip(text.trim_start_matches('\u{feff}').lines())
        .filter(|(_, line)| !line.trim().is_empty());
    let parse = |(number, line): (usize, &str)| {
        Program::parse(line).map_err(|problem| refuse(format!(":{number}: {problem}")))
    };
    let programs: Vec<Program> = lines.map(parse).collect::<Result<_, _>>()?;
    if programs.is_empty() { Err(refuse(" holds no program".to_owned())) } else { Ok(programs) }
}

fn select(mut programs: Vec<Program>, args: &Args) -> Result<Vec<Program>, Error> {
    if let Some(name) =
        args.names.iter().find(|name| programs.iter().all(|program| program.name != **name))
    {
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
        let missing: Vec<_> = allowed
            .into_iter()
            .flatten()
            .filter(|outcome| !seen.outcomes.contains_key(*outcome))
            .collect();
        let verdict = match () {
            () if allowed.is_none() => Verdict::Uncompared,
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
        let (name, runs) = (Plain(self.name).to_string(), HumanCount(self.runs).to_string());
        let reordered = match self.reordered.len() {
            0 => String::new(),
            count => format!(", {count} reordered"),
        };
        let (verdict, outcomes) = (self.verdict.to_string(), self.outcomes.len());
        say(format_args!(
            "{name:width$}  {verdict:10} {runs:>10} runs, {:8}  {outcomes} outcomes{reordered}",
            self.search
        ));
        let lists_all = lists_all || self.verdict == Verdict::Uncompared;
        for (outcome, &count) in self.outcomes.iter().zip(&self.counts) {
            let (is_forbidden, is_reordered) =
                (self.forbidden.contains(outcome), self.reordered.contains(outcome));
            if lists_all || is_forbidden || is_reordered && self.engine == Engine::Hw {
                let note = if is_forbidden {
                    "  FORBIDDEN"
                } else if is_reordered {
                    "  reordered"
                } else {
                    ""
                };
                say(format_args!(
                    "    {}  {:>10} times{note}",
                    self.values(outcome),
                    HumanCount(count).to_string()
                ));
            }
        }
        for outcome in self.missing.iter().filter(|_| lists_all || self.engine != Engine::Hw) {
            say(format_args!("    {}  allowed, but not seen", self.values(outcome)));
        }
    }

    fn values(&self, outcome: &Outcome) -> String {
        let pairs = self
            .observed
            .iter()
            .zip(outcome)
            .map(|(name, value)| format!("{}={value}", Plain(name)));
        pairs.collect::<Vec<_>>().join(" ")
    }
}
