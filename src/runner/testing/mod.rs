//! What makes a search a test: it panics unless it is clean, and saves its failure to try first next time.

mod subjects;

use crate::explore::replay::Replay;
use crate::explore::{Report, Verdict};
use crate::failure::{Failure, Recipe};
use crate::scenario::Engine;
use crate::util::{Error, Plain, Result, files};
use std::cell::Cell;
use std::io::{self, Write};
use std::panic::Location;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{env, fmt, fs};

const REPLAY: &str = "LURCHER_REPLAY";
const FAILURES: &str = "LURCHER_FAILURES";
const SEED: &str = "LURCHER_SEED";
const TIME: &str = "LURCHER_TIME";

/// How long a saved failure is tried for, if its replay has to search.
pub(super) const RETRY_TIME: Duration = Duration::from_secs(1);

/// Runs a replay, which is that of this recipe, on the code under test.
type Replayer<'a> = &'a dyn Fn(Replay, Occasion, &Recipe) -> Result<Report>;

/// A report, and a line on where its failure is kept.
type Kept = (Report, Option<String>);

/// One check in one test, with what the environment asks of it.
pub(crate) struct Test {
    /// The same from one `cargo test` to the next, and through edits that leave the test's name alone.
    pub name: String,
    pub seed: Option<u64>,
    pub time: Option<Duration>,
    wanted: Option<Recipe>,
    /// Where its failures are kept, unless that is switched off.
    folder: Option<PathBuf>,
}

/// Why a failure is run again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Occasion {
    Asked,
    Saved,
}

impl Test {
    /// The caller's check. The test harness names each test's thread after the test.
    ///
    /// # Panics
    ///
    /// If an environment variable has a bad value.
    #[track_caller]
    pub(crate) fn current() -> Self {
        std::thread_local!(static CHECKS: Cell<u32> = const { Cell::new(0) });
        let nth = CHECKS.replace(CHECKS.get() + 1) + 1;
        let file = Location::caller().file();
        let thread = std::thread::current();
        let suffix = if nth == 1 { String::new() } else { format!("#{nth}") };
        let test = format!("{}{suffix}", thread.name().unwrap_or("unnamed"));
        let package = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
        let root = match env::var_os(FAILURES).filter(|root| !root.is_empty()) {
            Some(root) => (root != "off").then(|| root.into()),
            None => Some(package.join("lurcher-failures")),
        };
        let own = Path::new(&files::stem(file.trim_end_matches(".rs"))).join(files::stem(&test));
        let load = |text: &str| match Recipe::is_token(text) {
            true => Recipe::from_token(text),
            false => Failure::load(text).map(|failure| failure.recipe),
        };
        let positive = |text: &str| match humantime::parse_duration(text) {
            Ok(Duration::ZERO) => Err("it must be more than 0".to_owned()),
            parsed => parsed.map_err(|error| error.to_string()),
        };
        Self {
            folder: root.map(|root| root.join(own)),
            name: format!("{file}::{test}"),
            seed: variable(SEED, str::parse),
            time: variable(TIME, positive),
            wanted: variable(REPLAY, load),
        }
    }

    /// Replays the failure that was asked for, if it is of this `target`: a name and an engine. If
    /// not, replays the saved failures and then searches.
    #[track_caller]
    pub(crate) fn check(
        &self,
        target: (&str, Engine),
        replay: Replayer<'_>,
        search: &dyn Fn() -> Result<Report>,
    ) {
        let is_own = |recipe: &Recipe| (&*recipe.subject, recipe.engine) == target;
        let name = &self.name;
        let result = match &self.wanted {
            Some(recipe) if is_own(recipe) => {
                replay(Replay::new(recipe.clone()), Occasion::Asked, recipe).map(|report| {
                    if report.verdict() == Verdict::Clean {
                        say(format_args!(
                            "{name}: the run in {REPLAY} does not fail; no other was tried"
                        ));
                    }
                    (report, None)
                })
            }
            other => {
                if let Some(Recipe { subject, engine, .. }) = other {
                    say(format_args!(
                        "{name}: {REPLAY} is for {subject} on {engine}, so this runs as usual"
                    ));
                }
                let saved = self.retry(&is_own, replay).transpose();
                saved.unwrap_or_else(|| search().map(|report| self.save(report)))
            }
        };
        match result {
            Ok(kept) => self.conclude(target, kept),
            Err(error) => panic!("{error}"),
        }
    }

    /// The first saved failure that happens again.
    fn retry(&self, is_own: &dyn Fn(&Recipe) -> bool, replay: Replayer) -> Result<Option<Kept>> {
        let Some(Ok(entries)) = self.folder.as_ref().map(fs::read_dir) else { return Ok(None) };
        let mut paths: Vec<PathBuf> = Vec::new();
        for path in entries.filter_map(|entry| Some(entry.ok()?.path())) {
            if path.extension().is_some_and(|extension| extension == "json") {
                paths.insert(paths.partition_point(|earlier| *earlier < path), path);
            }
        }
        for path in paths {
            let saved = Failure::load(&path)?;
            let path = path.display();
            let again =
                || replay(Replay::of(&saved).time(RETRY_TIME), Occasion::Saved, &saved.recipe);
            match is_own(&saved.recipe).then(again) {
                Some(Ok(report)) if report.verdict() == Verdict::Bug => {
                    return Ok(Some((report, Some(format!("Found by retrying {path}")))));
                }
                Some(Err(error @ (Error::Scenario(_) | Error::Stored(_)))) => {
                    say(format_args!("{path} no longer fits its test, and can be deleted: {error}"))
                }
                Some(Err(error)) => return Err(error),
                _ => {}
            }
        }
        Ok(None)
    }

    fn save(&self, mut report: Report) -> Kept {
        let note = format!("The search came to this failure in its run {}.", report.runs());
        report.found.notes.extend(report.failure().is_some().then_some(note));
        let unsaved = report.failure().zip(self.folder.as_ref());
        let whereabouts = unsaved.map(|(failure, folder)| match failure.save(folder) {
            Ok(path) => format!("Saved, to be tried first from now on: {}", path.display()),
            Err(error) => format!("It could not be saved: {error}"),
        });
        (report, whereabouts)
    }

    #[track_caller]
    fn conclude(&self, (name, engine): (&str, Engine), (report, whereabouts): Kept) {
        let verdict = report.verdict();
        let notes = report.notes();
        if let Some(failure) = report.failure() {
            let mut text = failure.to_string();
            if let Some(exact) = report.exact_failure() {
                text += &format!("\nThe simulator shows it too.\n\n{exact}");
            }
            notes.iter().chain(&whereabouts).for_each(|line| text += &format!("\n{}", Plain(line)));
            panic!("{text}\nTo replay it: {REPLAY}={}\n", failure.token());
        }
        if verdict != Verdict::Clean {
            panic!("{} on {engine}: {verdict}: {}", Plain(name), Plain(&notes.join("; ")));
        }
        notes.iter().for_each(|note| say(format_args!("{}: {note}", self.name)));
    }
}

/// The value of the environment variable `name`, if it is set and not empty.
#[track_caller]
fn variable<T, E: fmt::Display>(name: &str, parse: impl FnOnce(&str) -> Result<T, E>) -> Option<T> {
    let value = env::var_os(name).filter(|value| !value.is_empty())?;
    match parse(&value.to_string_lossy()) {
        Ok(value) => Some(value),
        Err(error) => panic!("{name} cannot be used: {}", Plain(&error.to_string())),
    }
}

/// Tells the user, past the harness's capture, which would hide it when the test passes.
pub(crate) fn say(text: fmt::Arguments<'_>) {
    // A closed standard error must not fail the test.
    let _ = io::stderr().write_all(format!("lurcher: {}\n", Plain(&text.to_string())).as_bytes());
}
