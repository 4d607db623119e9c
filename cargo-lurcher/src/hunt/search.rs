//! `cargo lurcher hunt`: chooses the tests, and has several searched at once.

use super::console::Console;
use super::executable::Executable;
use super::junit;
use super::options::{Hunt, Selection};
use super::record::{self, Record};
use super::saved::{Origin, Store};
use super::session::Session;
use crate::settings::{Policy, Table};
use crate::{build, cache};
use anyhow::{Context, Result, ensure};
use lurcher::suite::{self, Listed, Outcome, Plain, Settings, Task};
use lurcher::{Engine, Verdict};
use std::ffi::OsString;
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::{self, Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Instant;

/// One test that has been chosen.
struct Test<'a> {
    executable: &'a Executable<'a>,
    name: String,
    settings: Settings,
    /// Why it is not run, if it is not.
    excuse: Option<String>,
    saved: Vec<PathBuf>,
}

/// Runs the command, and returns its exit code.
pub(crate) fn hunt(words: &[OsString]) -> Result<u8> {
    let options = Hunt::read(words);
    let common = options.common();
    let workspace = build::workspace(&common)?;
    let policy = workspace.policy(&common.policy)?;
    let junit = options.junit.as_ref().map(path::absolute).transpose()?;
    ensure!(junit.as_ref().is_none_or(|file| !file.is_dir()), "--junit takes a file, not a folder");
    let folders = junit.as_deref().and_then(Path::parent).into_iter().chain(options.out.as_deref());
    folders.into_iter().try_for_each(cache::check_writable)?;

    let defaults = workspace.0.workspace_default_packages().into_iter();
    let selection = options.selection.or_packages(defaults.map(|package| package.name.to_string()));
    let session = Session::new(&common, workspace, &policy)?;
    let executables = session.executables(&options.selection)?;
    let scratch = session.build.directory.join("failures");
    let store = Store::new(options.out.as_deref(), &scratch)?;
    let hunter = Hunter { options: &options, selection, policy, store, scratch };
    let tests = hunter.choose(&session, &executables)?;
    if options.list {
        tests.iter().for_each(|test| list(test, options.json));
        return Ok(0);
    }

    let console = Console::new(tests.len(), options.json, common.quiet);
    let records = hunter.search_all(&tests, &console);
    console.summarise(&records, tests.len() - records.len());
    if let Some(file) = junit {
        junit::write(&file, &records)?;
    }
    Ok(record::exit_code(&records))
}

fn list(Test { executable, name, excuse, .. }: &Test<'_>, json: bool) {
    let line = match json {
        true => serde_json::json!({
            "test": name,
            "id": format!("{} {name}", executable.id()),
            "target": executable.name,
            "target_kind": executable.kind,
            "package": executable.package.name,
            "skipped": excuse.is_some(),
        })
        .to_string(),
        false => format!("{} {}", Plain(&executable.id()), Plain(name)),
    };
    // A reader that has gone away wants no more.
    let _ = writeln!(io::stdout(), "{line}");
}

struct Hunter<'a> {
    options: &'a Hunt,
    /// The selection that a failure keeps.
    selection: Selection,
    policy: Policy,
    store: Store,
    /// Takes a failure that the store cannot.
    scratch: PathBuf,
}

impl Hunter<'_> {
    /// The tests that the filters and the shard take, in the order of their targets and names.
    fn choose<'a>(
        &self,
        session: &Session<'_>,
        executables: &'a [Executable<'a>],
    ) -> Result<Vec<Test<'a>>> {
        let filter = &self.options.filter;
        let workspace = Table::of(&session.project.0.workspace_metadata, "the workspace")?;
        let mut tests = Vec::new();
        for executable in executables {
            let id = executable.id();
            let only = self.options.id.as_ref().map(|full| full.strip_prefix(&format!("{id} ")));
            if only == Some(None) {
                continue;
            }
            if !executable.has_harness {
                crate::say(format_args!(
                    "warning: {id} is not searched: it has a harness of its own, or is a macro's"
                ));
                continue;
            }
            let package = Table::of(&executable.package.metadata, &executable.package.name)?;
            let (mut listed, _): (Vec<Listed>, _) = executable
                .ask(Task::List)
                .with_context(|| format!("cannot list the tests of {id}"))?;
            listed.retain(|test| {
                filter.takes(&test.name) && (test.ignored.is_some() || !filter.ignored)
            });
            listed.retain(|test| only.is_none_or(|name| name == Some(&test.name)));
            listed.sort_by(|one, other| one.name.cmp(&other.name));
            for Listed { name, ignored } in listed {
                let settings = self
                    .options
                    .settings()
                    .or(&package.settings(&name))
                    .or(&workspace.settings(&name));
                let excuse = match ignored.filter(|_| !filter.ignored && !filter.include_ignored) {
                    Some(reason) if reason.is_empty() => Some("ignored".to_owned()),
                    Some(reason) => Some(format!("ignored, {reason}")),
                    None => (settings.skip == Some(true))
                        .then(|| "metadata.lurcher skips it".to_owned()),
                };
                let saved = self.store.files(executable, &name);
                tests.push(Test { executable, name, settings, excuse, saved });
            }
        }
        ensure!(!tests.is_empty() || filter.names.is_empty(), "no test matches {:?}", filter.names);
        ensure!(
            !tests.is_empty() || self.options.id.is_none(),
            "no test has this --id; see --list"
        );
        let (index, count) = self.options.shard.unwrap_or((1, 1));
        Ok(tests.into_iter().skip(index - 1).step_by(count).collect())
    }

    /// Searches `tests`, starting with those that have failed before. The records are in the order of `tests`.
    fn search_all<'a>(&self, tests: &[Test<'a>], console: &Console) -> Vec<Record<'a>> {
        let mut order = Vec::from_iter(0..tests.len());
        order.sort_by_key(|&index| tests[index].saved.is_empty());
        // A test on hardware needs the cores to itself, or its threads would only take turns.
        let (real, simulated): (Vec<usize>, Vec<usize>) =
            order.iter().partition(|&&index| tests[index].settings.engine == Some(Engine::Hw));
        let cores = thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        let is_over = AtomicBool::new(false);
        let mut records = Vec::new();
        for (queue, jobs) in [(simulated, cores), (real, NonZeroUsize::MIN)] {
            let next = AtomicUsize::new(0);
            let work = || {
                let mut records = Vec::new();
                while let Some(&index) =
                    queue.get(next.fetch_add(1, Relaxed)).filter(|_| !is_over.load(Relaxed))
                {
                    console.begin(&tests[index].name);
                    let record = self.search(&tests[index]);
                    console.end(&record);
                    is_over.fetch_or(
                        record.outcome.verdict == Verdict::Bug && !self.options.keep_going,
                        Relaxed,
                    );
                    records.push((index, record));
                }
                records
            };
            let jobs = self.options.jobs.unwrap_or(jobs).get().min(queue.len());
            thread::scope(|scope| {
                for job in Vec::from_iter((0..jobs).map(|_| scope.spawn(work))) {
                    records.extend(job.join().expect("a job returns its errors"));
                }
            });
        }
        records.sort_by_key(|(index, _)| *index);
        records.into_iter().map(|(_, record)| record).collect()
    }

    fn search<'a>(&self, test: &Test<'a>) -> Record<'a> {
        let start = Instant::now();
        let Test { executable, name, settings, excuse, saved } = test;
        let task =
            Task::Hunt { test: name.clone(), settings: settings.clone(), saved: saved.clone() };
        let unsearched = |verdict, reason| (Outcome::without_runs(verdict, reason), String::new());
        let (mut outcome, printed) = match excuse {
            Some(excuse) => unsearched(Verdict::Skipped, excuse.clone()),
            None => executable
                .ask(task)
                .unwrap_or_else(|error| unsearched(Verdict::Undecided, format!("{error:#}"))),
        };
        let file = self.save(test, &mut outcome);
        Record {
            executable,
            test: name.clone(),
            engine: settings.engine.unwrap_or(lurcher::model::Builder::new().engine),
            is_replay: false,
            outcome,
            time: start.elapsed(),
            file,
            printed,
        }
    }

    /// Saves the failure of `outcome`, if it has a new one, and returns its file. Trouble becomes a note.
    fn save(&self, test: &Test<'_>, outcome: &mut Outcome) -> Option<PathBuf> {
        let Test { executable, name, settings, .. } = test;
        let failure = outcome.failure.as_mut()?;
        let origin =
            Origin::new(executable, &self.selection, self.options.config(), &self.policy, settings);
        suite::label(failure, &executable.id(), serde_json::json!(origin));
        let mut note =
            |error| outcome.notes.push(format!("the failure could not be saved: {error}"));
        let folders = [self.store.folder(executable, name), self.scratch.clone()];
        let save =
            || folders.iter().find_map(|folder| failure.save(folder).map_err(&mut note).ok());
        outcome.saved.clone().or_else(save)
    }
}
