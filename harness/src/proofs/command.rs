//! The flags of `lurcher prove`, and the order of its work.

use super::native::Native;
use super::report::{Entry, printable};
use lurcher::hunt::Report;
use lurcher_prove::{BUILT_IN, MAX_BYTES, MAX_LEVELS, Outcome, Program, Verdict};
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

/// The subcommand that this crate adds to Lurcher's.
#[derive(clap::Subcommand)]
#[non_exhaustive]
pub enum Command {
    /// Prove a list or a skiplist correct for every size and any number of threads
    #[command(
        after_help = "Examples:\n  lurcher prove skiplist shape --levels 2\n  lurcher prove list/early-unlock --pictures out"
    )]
    Prove(Args),
}

#[derive(clap::Args)]
pub struct Args {
    /// Built-in programs, proof files, and the properties to report [default: list skiplist]
    #[arg(value_name = "NAME | FILE")]
    names: Vec<PathBuf>,
    /// The most time for each proof
    #[arg(long, value_name = "T", default_value = "10m", value_parser = parse_time)]
    time: Duration,
    /// The levels of each program that has a `levels` line [default: as that line says]
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u8).range(1..=MAX_LEVELS as i64))]
    levels: Option<u8>,
    /// Draw the diagrams and the counterexamples as SVG files in this folder
    #[arg(long, value_name = "FOLDER")]
    pictures: Option<PathBuf>,
    /// Write each formula that the solver refuted as an SMT-LIB file in this folder
    #[arg(long, value_name = "FOLDER")]
    smtlib: Option<PathBuf>,
    /// Also hunt in the Rust code, from heaps of this many nodes that the solver makes
    #[arg(long, value_name = "NODES", value_parser = clap::value_parser!(u8).range(2..=24))]
    hunt: Option<u8>,
}

/// How the command ended. The greatest of several is the status of them all.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Status {
    Proved,
    Undecided,
    Failure,
}

impl lurcher::cli::Extension for Command {
    fn run(&self, json: bool) -> ExitCode {
        let Self::Prove(args) = self;
        ExitCode::from(match args.run(json) {
            Ok(Status::Proved) => 0,
            Ok(Status::Failure) => 1,
            Ok(Status::Undecided) => 3,
            Err(message) => {
                let _ = writeln!(io::stderr().lock(), "error: {}", printable(&message));
                2
            }
        })
    }
}

/// Reads a length of time such as `500ms` or `2m`. A bare number is seconds.
fn parse_time(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let time = seconds.or_else(|| humantime::parse_duration(text).ok());
    time.filter(|time| !time.is_zero())
        .ok_or_else(|| "write a time above 0, as in 500ms, 10s or 2m".to_owned())
}

fn read(path: &Path) -> Result<String, String> {
    let mut bytes = Vec::new();
    let limit = MAX_BYTES as u64 + 1;
    let result = File::open(path).and_then(|file| file.take(limit).read_to_end(&mut bytes));
    result.map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    if bytes.starts_with(b"\xff\xfe") || bytes.starts_with(b"\xfe\xff") {
        return Err(format!("{} is in UTF-16: save it as UTF-8", path.display()));
    }
    // Only a comment may have other letters than ASCII's, so their encoding does not matter.
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// Writes a file whose name is made of `parts`.
fn write(folder: &Path, parts: &[&str], extension: &str, text: &str) -> Result<PathBuf, String> {
    let name = parts.join("-").replace(|letter: char| !letter.is_ascii_alphanumeric(), "-");
    let path = folder.join(format!("{name}.{extension}"));
    fs::write(&path, text).map_err(|error| format!("cannot write {}: {error}", path.display()))?;
    Ok(path)
}

impl Args {
    /// The programs, and the names of the properties that are wanted.
    fn load(&self) -> Result<(Vec<Program>, Vec<String>), String> {
        let levels = self.levels.map(usize::from);
        let mut programs = Vec::new();
        let mut properties = Vec::new();
        for path in &self.names {
            let name = path.to_string_lossy();
            match Program::built_in(&name, levels) {
                Some(program) => programs.push(program),
                None if path.is_file() || path.extension().is_some() || path.starts_with("/") => {
                    programs.push(Program::parse(&name, &read(path)?, levels));
                }
                None => properties.push(name.into_owned()),
            }
        }
        if programs.is_empty() {
            programs.extend(
                ["list", "skiplist"].iter().filter_map(|name| Program::built_in(name, levels)),
            );
        }
        let programs = programs
            .into_iter()
            .collect::<Result<Vec<_>, _>>()
            .map_err(|error| error.to_string())?;
        if let Some(empty) = programs.iter().find(|program| program.properties().next().is_none()) {
            return Err(format!("{} has no `property` to prove", empty.name()));
        }
        let is_known = |name: &String| {
            programs.iter().any(|program| program.properties().any(|known| known == name))
        };
        if let Some(unknown) = properties.iter().find(|name| !is_known(name)) {
            let programs = BUILT_IN.map(|(name, _)| name).join(", ");
            return Err(format!(
                "`{unknown}` is no file, no property, and none of the programs {programs}"
            ));
        }
        Ok((programs, properties))
    }

    fn run(&self, json: bool) -> Result<Status, String> {
        let (programs, properties) = self.load()?;
        for folder in [&self.pictures, &self.smtlib].into_iter().flatten() {
            fs::create_dir_all(folder)
                .map_err(|error| format!("cannot make {}: {error}", folder.display()))?;
        }
        let is_wanted =
            |name: &str| properties.is_empty() || properties.iter().any(|wanted| wanted == name);
        let mut status = Status::Proved;
        for program in &programs {
            let needed = (1..).zip(program.properties()).filter(|(_, name)| is_wanted(name)).last();
            let needed = needed.map_or(0, |(count, _)| count);
            for (count, outcome) in (1..).zip(program.prove(self.time).take(needed)) {
                // A property that fails is shown even if only a later one is wanted, as it says why.
                if is_wanted(&outcome.property) || !matches!(outcome.verdict, Verdict::Proved) {
                    status = status.max(self.report(program, outcome, count == needed, json)?);
                }
            }
        }
        Ok(status)
    }

    /// Prints one outcome. The hunt, if there is one, comes with the `last` of a program.
    fn report(
        &self,
        program: &Program,
        mut outcome: Outcome,
        last: bool,
        json: bool,
    ) -> Result<Status, String> {
        let mut diagnosis = None;
        if let Verdict::Counterexample(counterexample) = &mut outcome.verdict
            && let Some(native) = Native::of(program).filter(|_| outcome.conditions > 0)
        {
            let (judged, found) =
                native.diagnose(counterexample, self.time).map_err(|error| error.to_string())?;
            **counterexample = judged.clone();
            diagnosis = Some(found);
        }
        let mut entry = Entry::of_outcome(program, &outcome);
        if let Some(diagnosis) = &diagnosis {
            entry.add_diagnosis(diagnosis);
        }
        let mut status = match outcome.verdict {
            Verdict::Proved => Status::Proved,
            Verdict::Undecided(_) => Status::Undecided,
            Verdict::Counterexample(_) => Status::Failure,
        };
        if let Some(nodes) = self.hunt.filter(|_| last) {
            let hunt = self.hunt(program, nodes.into());
            entry.add_hunt(&hunt);
            status = status.max(match hunt {
                Ok((_, report)) if report.failure().is_some() => Status::Failure,
                Ok(_) => Status::Proved,
                Err(_) => Status::Undecided,
            });
        }
        if let Some(folder) = &self.pictures {
            entry.add_pictures(&draw(folder, program, &outcome)?);
        }
        if let Some(folder) = &self.smtlib {
            for (index, script) in
                (0..).map_while(|index| Some((index, outcome.smtlib(index, self.time)?)))
            {
                let script =
                    script.map_err(|reason| format!("cannot write a formula: {reason}"))?;
                write(
                    folder,
                    &[program.name(), &outcome.property, &format!("{index:05}")],
                    "smt2",
                    &script,
                )?;
            }
        }
        entry.print(json);
        Ok(status)
    }

    /// The number of heaps and a report that is clean or has a failure, or else why there is none.
    fn hunt(&self, program: &Program, nodes: usize) -> Result<(usize, Report), String> {
        let native = Native::of(program).ok_or("no Rust code is known for this program")?;
        let starts = native.large_starts(nodes, self.time).map_err(|reason| reason.to_string())?;
        if starts.is_empty() {
            return Err("the solver found no such heap".to_owned());
        }
        let report = native.hunt_from(&starts, self.time).map_err(|error| error.to_string())?;
        if report.failure().is_none() && report.verdict() != lurcher::Verdict::Clean {
            return Err(format!("the hunt came to no verdict: {}", report.notes().join("; ")));
        }
        Ok((starts.len(), report))
    }
}

fn draw(folder: &Path, program: &Program, outcome: &Outcome) -> Result<Vec<PathBuf>, String> {
    let mut pictures = program.draw_diagrams(&outcome.property);
    if let Verdict::Counterexample(counterexample) = &outcome.verdict
        && outcome.conditions > 0
    {
        let title = format!("It is false that {}.", counterexample.condition);
        pictures.push(("counterexample", program.draw_states(&title, &counterexample.states())));
    }
    pictures
        .iter()
        .map(|(name, svg)| write(folder, &[program.name(), &outcome.property, name], "svg", svg))
        .collect()
}
