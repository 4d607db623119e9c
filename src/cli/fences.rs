//! `lurcher fences`.

mod rows;
#[cfg(test)]
mod tests;
mod text;

use super::output::{complain, progress_line, say, say_json};
use super::status::Status;
use super::subjects::Subjects;
use crate::failure::Failure;
use crate::runner::fences::{self, Conclusion, Findings, Settings};
use crate::scenario::Engine;
use crate::subject::Subject;
use crate::util::{Error, Result, files, random};
use indicatif::HumanCount;
use rows::{Row, Tabulator, Verdict};
use serde::Serialize;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// The bounds that apply when none is given.
const TIME: Duration = Duration::from_secs(60);
const AUDIT_RUNS: u64 = 200_000;
const REPAIR_RUNS: u64 = 1_000_000;
/// How many failures from earlier times are tried, the newest first.
const MOST_STORED: usize = 64;

#[derive(clap::Args, Debug)]
pub(super) struct Args {
    /// The subject. If it passes, its barriers are weakened; if it fails, a repair is sought
    subject: String,
    /// tso, c11 or weak [default: c11, or tso for a subject that c11 cannot run]
    #[arg(long)]
    engine: Option<Engine>,
    /// The seed of all hunts [default: a new one]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// How long it may take in all [default: 60s, unless --runs is given]
    #[arg(long, value_parser = super::parse_time)]
    time: Option<Duration>,
    /// The most runs for each weakening, and for a repair [default: 200000 and 1000000, unless --time is given]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    runs: Option<u64>,
    /// Relax every access and drop every fence, then place barriers anew
    #[arg(long)]
    from_scratch: bool,
    /// How many threads run at once in a scenario, up to 64 [default: from 2 to 4]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// How many hunts run at once, up to 1024 [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    jobs: Option<u16>,
    /// Where failures are saved. Those already there are tried first [default: lurcher-failures]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

#[derive(Serialize)]
struct Line<'a> {
    subject: &'a str,
    engine: Engine,
    seed: u64,
    #[serde(flatten)]
    row: &'a Row<'a>,
    notes: &'a [String],
    caveat: &'a str,
    /// The whole command's wall-clock time, and its time on all cores.
    seconds: f64,
    cpu_seconds: f64,
}

pub(super) fn run(args: &Args, subjects: &Subjects, json: bool) -> Result<Status> {
    let start = Instant::now();
    let subject = subjects.find(&args.subject)?.subject();
    let engine = choose_engine(subject, args.engine)?;
    args.out.as_deref().map(files::check_writable).transpose()?;
    let folder = args.out.as_deref().unwrap_or(super::FAILURES_FOLDER.as_ref());
    let seed = args.seed.unwrap_or_else(random::fresh_seed);
    if !json {
        say(format_args!("seed {seed}"));
    }
    let progress = progress_line(format!("{} on {engine}", subject.name()));
    let runs = |usual| args.runs.unwrap_or(if args.time.is_some() { u64::MAX } else { usual });
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    let settings = Settings {
        engine,
        seed,
        time: args.time.or(args.runs.is_none().then_some(TIME)),
        audit_runs: runs(AUDIT_RUNS),
        repair_runs: runs(REPAIR_RUNS),
        threads: args.threads,
        jobs: args.jobs.map_or_else(cores, usize::from),
        from_scratch: args.from_scratch,
        progress: &|runs| progress.set_message(format!("{} runs", HumanCount(runs))),
    };
    let findings = fences::examine(subject, &settings, stored(folder, subject, engine));
    progress.finish_and_clear();
    let findings = findings?;

    let table = Tabulator::new(&findings, &settings, folder).table();
    let seconds = start.elapsed().as_secs_f64();
    let cpu_seconds = cpu_time().as_secs_f64();
    if json {
        let subject = subject.name();
        let notes = &table.notes;
        let caveat = &caveat(engine);
        for row in &table.rows {
            say_json(&Line { subject, engine, seed, row, notes, caveat, seconds, cpu_seconds });
        }
    } else {
        say(text::Report { subject, settings: &settings, findings: &findings, table: &table });
        let runs = HumanCount(findings.runs);
        say(format_args!("{runs} runs in {seconds:.1} s, with {cpu_seconds:.1} s of CPU time"));
    }
    Ok(match table.unsaved {
        Some(error) => {
            complain(format_args!("a failure was not saved: {error}"));
            Status::BadInput
        }
        None => status(&findings, &table.rows),
    })
}

fn choose_engine(subject: &Subject, wanted: Option<Engine>) -> Result<Engine> {
    const SUPPORTED: [Engine; 3] = [Engine::C11, Engine::Tso, Engine::Weak];
    if let Some(engine) = wanted.filter(|engine| !SUPPORTED.contains(engine)) {
        let reason = match engine {
            Engine::Sc => "under sc no barrier makes a difference",
            _ => "hardware cannot run a witness again under other barriers",
        };
        return Err(Error::Input(format!("fences needs --engine tso, c11 or weak: {reason}")));
    }
    let fits =
        |&engine: &Engine| wanted.is_none_or(|wanted| wanted == engine) && subject.runs_on(engine);
    SUPPORTED.into_iter().find(fits).ok_or_else(|| {
        let engines = wanted.map_or("tso or c11", Engine::name);
        Error::Input(format!("{:?} cannot run on {engines}", subject.name()))
    })
}

/// The failures of `subject` on `engine` in `folder`. What cannot be read is passed over.
fn stored(folder: &Path, subject: &Subject, engine: Engine) -> Vec<Failure> {
    let prefix = format!("{}-{engine}-", files::stem(subject.name()));
    let mut found = Vec::new();
    for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with(&prefix)
            && let Some(about) = entry.metadata().ok().filter(|about| about.is_file())
        {
            found.push((about.modified().ok(), entry.path()));
        }
    }
    found.sort();
    found.iter().rev().filter_map(|(_, path)| Failure::load(path).ok()).take(MOST_STORED).collect()
}

fn status(findings: &Findings, rows: &[Row<'_>]) -> Status {
    let is_unsure =
        !findings.undecided.is_empty() || rows.iter().any(|row| row.verdict == Verdict::Undecided);
    match findings.conclusion {
        _ if findings.failure.is_some() => Status::Failure,
        Conclusion::FailsUnderSc(_) | Conclusion::FailsWithAllBarriers(_) => Status::Failure,
        _ if is_unsure => Status::Undecided,
        _ => Status::Clean,
    }
}

fn caveat(engine: Engine) -> String {
    let limit = match engine {
        Engine::Tso => {
            "is x86 alone: it leaves out all that the compiler, aarch64 and POWER reorder"
        }
        Engine::Weak => "has the load buffering of aarch64 and POWER, but not all that Rust allows",
        _ => "has no load buffering, which Rust, aarch64 and POWER all allow: try --engine weak",
    };
    format!(
        "Finding no failure is evidence, not proof, and never a reason to remove or weaken a barrier. \
         The runs are a sample, and {engine} {limit}."
    )
}

/// The time that this process and its finished workers have spent on a core.
fn cpu_time() -> Duration {
    let spent = |whose| {
        // SAFETY: all zeros are a valid `rusage`, and `getrusage` only writes to it.
        let usage = unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            libc::getrusage(whose, &mut usage);
            usage
        };
        [usage.ru_utime, usage.ru_stime]
            .map(|time| Duration::new(time.tv_sec as u64, 1000 * time.tv_usec as u32))
    };
    [libc::RUSAGE_SELF, libc::RUSAGE_CHILDREN].into_iter().flat_map(spent).sum()
}
