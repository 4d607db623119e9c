//! The command lines of `cargo lurcher hunt` and `replay`.

use crate::arguments::Common;
use crate::settings::Policy;
use cargo_metadata::Package;
use clap::{Args, Parser};
use lurcher::Engine;
use lurcher::suite::Settings;
use serde::{Deserialize, Serialize};
use std::ffi::OsString;
use std::num::{NonZeroU64, NonZeroUsize};
use std::path::PathBuf;
use std::time::Duration;

/// Searches each #[test] of a crate for a schedule that makes it fail.
///
/// Exits with 0 if nothing was found, 1 for a failure, 2 for bad usage or a failed build, and 3 if a test is
/// undecided.
#[derive(Debug, Parser)]
#[command(name = "cargo lurcher hunt", no_binary_name = true)]
pub(crate) struct Hunt {
    #[command(flatten)]
    pub filter: Filter,
    /// What makes the runs: a memory model of the simulator, or hw for real threads [default: c11]
    #[arg(long, value_name = "ENGINE", long_help = engine_help())]
    engine: Option<Engine>,
    /// The most time for each test's search, such as 500ms or 2m [default: 3s]
    #[arg(long, value_parser = positive_time)]
    time: Option<Duration>,
    /// The most runs of each test
    #[arg(long, value_name = "N")]
    runs: Option<NonZeroU64>,
    /// The seed of the random schedules [default: 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Try every run with at most so many preemptions, and no other
    #[arg(long, value_name = "N")]
    preemptions: Option<usize>,
    /// Let a sleep end before the other threads have got on. A failure that needs this depends on timing
    #[arg(long)]
    short_sleeps: bool,
    /// Search a test although each run changes files, starts processes or uses sockets
    #[arg(long)]
    repeat_effects: bool,
    /// Wait for the threads that a test leaves behind, and call it a deadlock if they stay blocked
    #[arg(long)]
    join_all_threads: bool,
    /// Go on to the other tests after a failure
    #[arg(long, alias = "no-fail-fast")]
    pub keep_going: bool,
    /// How many tests to search at once [default: one a core, or one on hw]
    #[arg(short, long, value_name = "N", alias = "test-threads")]
    pub jobs: Option<NonZeroUsize>,
    /// Take every Nth test, starting with the Ith
    #[arg(long, value_name = "I/N", value_parser = shard)]
    pub shard: Option<(usize, usize)>,
    /// Take only the test that --list names in this way
    #[arg(long, value_name = "TARGET AND NAME")]
    pub id: Option<String>,
    /// Name the tests, and search none
    #[arg(long)]
    pub list: bool,
    /// Print one JSON object for each test
    #[arg(long)]
    pub json: bool,
    /// Write the results to this file too, as JUnit XML
    #[arg(long, value_name = "FILE")]
    pub junit: Option<PathBuf>,
    /// Where failures are kept [default: lurcher-failures in each package]
    #[arg(long, value_name = "FOLDER")]
    pub out: Option<PathBuf>,
    /// Allow data races in a crate (NAME), a file (FILE.rs) or a line (FILE.rs:LINE)
    #[arg(long, value_name = "WHERE")]
    allow_race: Vec<String>,
    /// Report races with volatile accesses too
    #[arg(long)]
    volatile_races: bool,
    /// Let no wait end, and no weak compare-exchange fail, for no reason
    #[arg(long)]
    no_spurious: bool,
    /// Filters and their flags, as cargo test takes them after --
    #[arg(last = true, value_name = "MORE FILTERS")]
    trailing: Vec<OsString>,
    #[command(flatten)]
    pub selection: Selection,
    #[command(flatten)]
    cargo: Cargo,
}

/// Runs a saved failure of a test again, step for step.
///
/// Exits with 1 if it happens again, 0 if the run now passes, 2 for bad usage or input, and 3 if undecided.
#[derive(Debug, Parser)]
#[command(name = "cargo lurcher replay", no_binary_name = true)]
pub(crate) struct Replay {
    /// A file that cargo lurcher hunt has saved
    pub failure: PathBuf,
    /// Make the run under this command, such as gdb, rust-gdb or "lldb --"
    #[arg(long, value_name = "COMMAND", num_args = 0..=1, default_missing_value = "gdb")]
    pub debugger: Option<String>,
    /// Print the result as a JSON object
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub cargo: Cargo,
}

/// Which tests of the executables are wanted.
#[derive(Debug, Default, Parser)]
#[command(name = "cargo lurcher hunt --", no_binary_name = true)]
pub(crate) struct Filter {
    /// Take only the tests whose names contain one of these
    #[arg(value_name = "FILTER")]
    pub names: Vec<String>,
    /// Match filters against whole names
    #[arg(long)]
    exact: bool,
    /// Leave out the tests whose names contain this
    #[arg(long, value_name = "FILTER")]
    skip: Vec<String>,
    /// Take only the tests that have #[ignore]
    #[arg(long, conflicts_with = "include_ignored")]
    pub ignored: bool,
    /// Take the tests that have #[ignore] too
    #[arg(long)]
    pub include_ignored: bool,
}

impl Filter {
    pub(crate) fn takes(&self, name: &str) -> bool {
        let matches = |text: &String| if self.exact { name == text } else { name.contains(text) };
        (self.names.is_empty() || self.names.iter().any(matches)) && !self.skip.iter().any(matches)
    }
}

/// The flags that decide which executables cargo builds, and how. A failure keeps them for its replay.
#[derive(Clone, Debug, Default, PartialEq, Args, Serialize, Deserialize)]
#[command(next_help_heading = "As for cargo test")]
#[serde(default, rename_all = "kebab-case")]
pub(crate) struct Selection {
    /// Take this package
    #[arg(short, long, value_name = "SPEC")]
    package: Vec<String>,
    /// Take every package of the workspace
    #[arg(long, alias = "all")]
    workspace: bool,
    /// Leave this package out
    #[arg(long, value_name = "SPEC")]
    exclude: Vec<String>,
    #[command(flatten)]
    #[serde(flatten)]
    targets: Targets,
    /// Turn on these features
    #[arg(short = 'F', long)]
    features: Vec<String>,
    /// Turn on every feature
    #[arg(long)]
    all_features: bool,
    /// Leave the default features off
    #[arg(long)]
    no_default_features: bool,
    /// Build with the release profile
    #[arg(short, long, conflicts_with = "profile")]
    release: bool,
    /// Build with this profile
    #[arg(long, value_name = "NAME")]
    profile: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Args, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
struct Targets {
    /// Take the library's unit tests
    #[arg(long)]
    lib: bool,
    /// Take this binary's unit tests
    #[arg(long, value_name = "NAME")]
    bin: Vec<String>,
    /// Take every binary's unit tests
    #[arg(long)]
    bins: bool,
    /// Take this integration test
    #[arg(long, value_name = "NAME")]
    test: Vec<String>,
    /// Take every target that has test = true, which is the default
    #[arg(long)]
    tests: bool,
    /// Take this example's tests
    #[arg(long, value_name = "NAME")]
    example: Vec<String>,
    /// Take every example's tests
    #[arg(long)]
    examples: bool,
    /// Take this benchmark's tests
    #[arg(long, value_name = "NAME")]
    bench: Vec<String>,
    /// Take every benchmark's tests
    #[arg(long)]
    benches: bool,
    /// Take every target
    #[arg(long)]
    all_targets: bool,
}

impl Selection {
    /// The flags for `cargo test`.
    pub(crate) fn flags(&self) -> Vec<String> {
        let targets = &self.targets;
        let switches = [
            ("workspace", self.workspace),
            ("all-features", self.all_features),
            ("no-default-features", self.no_default_features),
            ("release", self.release),
            ("lib", targets.lib),
            ("bins", targets.bins),
            ("tests", targets.tests),
            ("examples", targets.examples),
            ("benches", targets.benches),
            ("all-targets", targets.all_targets),
        ];
        let options = [
            ("package", &self.package[..]),
            ("exclude", &self.exclude),
            ("features", &self.features),
            ("profile", self.profile.as_slice()),
            ("bin", &targets.bin),
            ("test", &targets.test),
            ("example", &targets.example),
            ("bench", &targets.bench),
        ];
        let switches =
            switches.iter().filter(|switch| switch.1).map(|(name, _)| format!("--{name}"));
        let options = options
            .iter()
            .flat_map(|(name, values)| values.iter().map(move |value| format!("--{name}={value}")));
        switches.chain(options).collect()
    }

    /// Whether no target is named. Cargo then builds the examples too, which a test may start, and runs
    /// the doctests.
    pub(crate) fn has_default_targets(&self) -> bool {
        self.targets == Targets::default()
    }

    /// The same build, of only the targets of this `kind` and `name`. The packages stay, since they decide
    /// which features the dependencies have.
    pub(crate) fn narrowed(&self, kind: &str, name: &str) -> Self {
        let mut targets = Targets::default();
        match kind {
            "bin" => targets.bin.push(name.to_owned()),
            "test" => targets.test.push(name.to_owned()),
            "example" => targets.example.push(name.to_owned()),
            "bench" => targets.bench.push(name.to_owned()),
            _ => targets.lib = true,
        }
        Self { targets, ..self.clone() }
    }

    /// The same selection, with the ids of `members` in place of their names. Cargo refuses a name that a
    /// dependency has too.
    pub(crate) fn by_id(mut self, members: &[&Package]) -> Self {
        for spec in &mut self.package {
            let member = members.iter().find(|member| *member.name == *spec);
            member.inspect(|member| member.id.repr.clone_into(spec));
        }
        self
    }

    /// The same selection, with `packages` if it names none. Cargo would choose by the current folder.
    pub(crate) fn or_packages(&self, packages: impl Iterator<Item = String>) -> Self {
        let is_named = self.workspace || !self.package.is_empty();
        if is_named { self.clone() } else { Self { package: packages.collect(), ..self.clone() } }
    }
}

/// The flags that say where the project is, and how cargo may get its dependencies.
#[derive(Debug, Args)]
#[command(next_help_heading = "As for cargo test")]
pub(crate) struct Cargo {
    /// The project's Cargo.toml
    #[arg(long, value_name = "FILE")]
    pub manifest_path: Option<String>,
    /// Override a setting of cargo's
    #[arg(long, value_name = "KEY=VALUE")]
    pub config: Vec<String>,
    /// The platform, which must be this machine's
    #[arg(long, value_name = "TRIPLE")]
    target: Option<String>,
    /// The folder for what is built
    #[arg(long, value_name = "FOLDER")]
    target_dir: Option<String>,
    /// Use no network
    #[arg(long)]
    offline: bool,
    /// Refuse to change Cargo.lock
    #[arg(long)]
    locked: bool,
    /// Both --offline and --locked
    #[arg(long)]
    frozen: bool,
    /// Print nothing of the build, and no line for a test that is clean or skipped
    #[arg(short, long)]
    quiet: bool,
}

impl Cargo {
    pub(crate) fn common(&self, policy: Policy) -> Common {
        let switches =
            [("--offline", self.offline), ("--locked", self.locked), ("--frozen", self.frozen)];
        let switches = switches.iter().filter(|switch| switch.1).map(|switch| switch.0.to_owned());
        let manifest = self.manifest_path.iter().map(|path| format!("--manifest-path={path}"));
        let config = self.config.iter().map(|setting| format!("--config={setting}"));
        Common {
            policy,
            target: self.target.clone(),
            target_dir: self.target_dir.clone(),
            quiet: self.quiet,
            shared: switches.chain(manifest).chain(config).collect(),
        }
    }
}

impl Hunt {
    /// Reads the words after `hunt`. Bad usage ends the process, with the code 2.
    pub(crate) fn read(words: &[OsString]) -> Self {
        let mut hunt = Self::parse_from(words);
        let more = Filter::parse_from(&hunt.trailing);
        hunt.filter.names.extend(more.names);
        hunt.filter.skip.extend(more.skip);
        hunt.filter.exact |= more.exact;
        hunt.filter.ignored |= more.ignored;
        hunt.filter.include_ignored |= more.include_ignored;
        hunt
    }

    pub(crate) fn common(&self) -> Common {
        self.cargo.common(Policy {
            allow_races: self.allow_race.clone(),
            volatile_races: self.volatile_races,
            no_spurious: self.no_spurious,
        })
    }

    /// The `--config` values.
    pub(crate) fn config(&self) -> &[String] {
        &self.cargo.config
    }

    pub(crate) fn settings(&self) -> Settings {
        Settings {
            engine: self.engine,
            time: self.time,
            runs: self.runs.map(NonZeroU64::get),
            seed: self.seed,
            preemptions: self.preemptions,
            short_sleeps: self.short_sleeps.then_some(true),
            repeat_effects: self.repeat_effects.then_some(true),
            join_all_threads: self.join_all_threads.then_some(true),
            ..Settings::default()
        }
    }
}

fn engine_help() -> String {
    let names = Vec::from_iter(Engine::ALL.iter().map(|engine| engine.name())).join(", ");
    format!(
        "One of {names}. hw is real threads with injected delays; the rest are the simulator's memory models [default: c11]"
    )
}

fn positive_time(text: &str) -> Result<Duration, String> {
    match humantime::parse_duration(text) {
        Ok(Duration::ZERO) => Err("it must be more than 0".to_owned()),
        parsed => parsed.map_err(|error| error.to_string()),
    }
}

fn shard(text: &str) -> Result<(usize, usize), String> {
    let parse = |(index, count): (&str, &str)| index.parse().ok().zip(count.parse().ok());
    let shard = text.split_once('/').and_then(parse);
    let shard = shard.filter(|&(index, count)| (1..=count).contains(&index));
    shard.ok_or_else(|| "expected I/N, with I from 1 to N".to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(line: &str) -> Hunt {
        Hunt::read(&Vec::from_iter(line.split_whitespace().map(OsString::from)))
    }

    #[test]
    fn filters_count_on_both_sides_of_two_dashes() {
        let filter = read("queue --skip slow -- stack --skip big").filter;
        let names = ["a::queue", "stack_b", "queue_slow", "big_stack", "other"];
        assert_eq!(names.map(|name| filter.takes(name)), [true, true, false, false, false]);
        let exact = read("queue -- --exact").filter;
        assert!(exact.takes("queue") && !exact.takes("a::queue"));
    }

    #[test]
    fn cargo_gets_the_selection() {
        assert_eq!(read("-p a -F x,y").selection.flags(), ["--package=a", "--features=x,y"]);
        let selection = read("--workspace --lib --test t -r").selection;
        assert_eq!(selection.flags(), ["--workspace", "--release", "--lib", "--test=t"]);
        assert_eq!(selection.narrowed("bin", "b").flags(), ["--workspace", "--release", "--bin=b"]);
    }

    #[test]
    fn bad_values_are_refused() {
        for line in [
            "--shard 0/2",
            "--shard 3/2",
            "--shard 1",
            "--time 0s",
            "--runs 0",
            "--engine arm",
            "-j0",
        ] {
            assert!(Hunt::try_parse_from(line.split(' ')).is_err(), "{line}");
        }
    }
}
