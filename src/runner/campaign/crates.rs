//! The tests of crates, as a campaign's subjects. `cargo lurcher` builds and searches them.

use crate::failure::Failure;
use crate::runner::hunt::Verdict;
use crate::runner::model::Builder;
use crate::scenario::Engine;
use crate::util::{Error, Result, files, json};
use rustix::process::{Signal, set_parent_process_death_signal};
use serde::Deserialize;
use std::env;
use std::os::unix::process::CommandExt;
use std::path::{self, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

/// The shortest hunt of a test. A stress test may need that long for one run.
const SHORTEST_HUNT: Duration = Duration::from_secs(3);
/// How many of the last lines of its errors say why `cargo lurcher` has failed.
const LINES_KEPT: usize = 20;

/// One `[[crates]]` of a campaign file.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Crate {
    /// The folder in which `cargo lurcher` runs.
    pub path: PathBuf,
    /// Flags and filters for `cargo lurcher hunt`.
    #[serde(default)]
    args: Vec<String>,
}

/// A test that is worth a search.
#[derive(Clone, Debug)]
pub(crate) struct Test {
    /// Its target and its name.
    pub id: String,
    /// The one engine that it runs on, if its crate has chosen one.
    engine: Option<Engine>,
    owner: Crate,
}

/// What `cargo lurcher` says of one test.
#[derive(Deserialize)]
pub(super) struct Line {
    id: String,
    engine: Engine,
    pub verdict: Verdict,
    pub runs: u64,
    pub seconds: f64,
    pub notes: Vec<String>,
    failure: Option<PathBuf>,
}

/// A line, with the failure that it names.
pub(super) type Answer = (Line, Option<Failure>);

impl Crate {
    /// Builds the tests, and makes one run of each to learn which start threads or fail.
    pub(crate) fn tests(&self) -> Result<Vec<Test>> {
        let mut lines = self.hunt(&["--runs=1".to_owned(), "--keep-going".to_owned()])?;
        lines.retain(|(line, _)| line.verdict != Verdict::Skipped);
        if lines.is_empty() {
            return Err(self.blame("none of its tests starts a thread"));
        }
        lines.sort_by(|one, other| one.0.id.cmp(&other.0.id));
        let test = |(Line { id, engine, .. }, _)| Test {
            id,
            engine: (engine != Builder::new().engine).then_some(engine),
            owner: self.clone(),
        };
        Ok(lines.into_iter().map(test).collect())
    }

    fn hunt(&self, flags: &[String]) -> Result<Vec<Answer>> {
        // Failures belong to the campaign's store, and those in the crate's folder are not tried.
        let scratch = tempfile::tempdir()?;
        let mut command = self.command("hunt");
        command.arg("--out").arg(path::absolute(scratch.path())?).args(flags).args(&self.args);
        self.answers(command)
    }

    fn command(&self, subcommand: &str) -> Command {
        let mut command = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
        command.args(["lurcher", subcommand, "--json", "--quiet"]);
        command.current_dir(&self.path).stdin(Stdio::null());
        // SAFETY: the closure makes one system call.
        unsafe { command.pre_exec(|| Ok(set_parent_process_death_signal(Some(Signal::KILL))?)) };
        command
    }

    fn answers(&self, mut command: Command) -> Result<Vec<Answer>> {
        self.path.read_dir().map_err(files::about(&self.path))?;
        let finished =
            command.output().map_err(|error| self.blame(&format!("cannot run cargo: {error}")))?;
        if !matches!(finished.status.code(), Some(0 | 1 | 3)) {
            let errors = String::from_utf8_lossy(&finished.stderr);
            let lines: Vec<&str> = errors.lines().filter(|line| !line.is_empty()).collect();
            let end = lines[lines.len().saturating_sub(LINES_KEPT)..].join(" ");
            return Err(self.blame(&format!("cargo lurcher failed ({}): {end}", finished.status)));
        }
        let read = |text: &str| {
            let line: Line = json::read(text.as_bytes()).map_err(|error| {
                self.blame(&format!("cannot read what cargo lurcher said: {error}"))
            })?;
            let failure = line.failure.as_ref().map(Failure::load).transpose()?;
            if line.verdict == Verdict::Bug && failure.is_none() {
                return Err(self.blame(&format!(
                    "{} has failed: {}",
                    line.id,
                    line.notes.join("; ")
                )));
            }
            Ok((line, failure))
        };
        String::from_utf8_lossy(&finished.stdout).lines().map(read).collect()
    }

    fn blame(&self, problem: &str) -> Error {
        Error::Input(format!("the crate in {}: {problem}", self.path.display()))
    }
}

impl Test {
    pub(crate) fn runs_on(&self, engine: Engine) -> bool {
        self.engine.is_none_or(|own| own == engine)
    }

    pub(super) fn hunt(
        &self,
        engine: Engine,
        seed: u64,
        runs: Option<u64>,
        time: Option<Duration>,
    ) -> Result<Answer> {
        let mut flags = vec![
            format!("--id={}", self.id),
            format!("--engine={engine}"),
            format!("--seed={seed}"),
        ];
        flags.extend(runs.map(|runs| format!("--runs={runs}")));
        flags.extend(time.map(|time| format!("--time={}ms", time.max(SHORTEST_HUNT).as_millis())));
        self.only(self.owner.hunt(&flags)?)
    }

    pub(super) fn replay(&self, failure: &Failure) -> Result<Answer> {
        let scratch = tempfile::tempdir()?;
        let mut command = self.owner.command("replay");
        command.arg(path::absolute(failure.save(&scratch)?)?);
        self.only(self.owner.answers(command)?)
    }

    fn only(&self, mut answers: Vec<Answer>) -> Result<Answer> {
        let answer = answers.pop().filter(|(line, _)| line.verdict != Verdict::Skipped);
        answer.ok_or_else(|| self.owner.blame(&format!("{} is no longer searched", self.id)))
    }
}
