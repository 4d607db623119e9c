//! Failure files and tokens that release 0.1.0 wrote still open whole, and still replay.
//!
//! `samples/subjects` has a file and a token for each failure of a subject. `samples/models` has the
//! models' tokens, and `samples/lurcher-failures` has their files where the tests saved them. The
//! samples are never written again: a later release adds its own.

#[path = "../../support/json.rs"]
mod json;
mod programs;

use json::{assert_kept, entries};
use lurcher::hunt::{Evidence, Replay};
use lurcher::{Engine, Failure, FailureKind};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

fn samples(folder: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/model/released/samples").join(folder)
}

struct Sample {
    path: PathBuf,
    failure: Failure,
    token: String,
}

impl Sample {
    fn new(path: PathBuf, token: &Path) -> Self {
        let failure = Failure::load(&path).unwrap();
        let token = fs::read_to_string(token).unwrap().trim().to_owned();
        assert!(token.starts_with("lurcher1_"), "{token}");
        Self { path, failure, token }
    }

    /// The replays of its file and of its token.
    fn replays(&self) -> [Replay; 2] {
        [Replay::of(&self.failure), Replay::from_token(&self.token).unwrap()]
    }
}

fn of_subjects() -> Vec<Sample> {
    let mut paths = entries(samples("subjects"));
    paths.retain(|path| path.extension().unwrap() == "json");
    paths.into_iter().map(|path| Sample::new(path.clone(), &path.with_extension("token"))).collect()
}

/// Each model's name in `programs`, with its sample.
fn of_models() -> Vec<(String, Sample)> {
    let saved = entries(samples("lurcher-failures")).remove(0);
    let sample = |token: PathBuf| {
        let name = token.file_stem().unwrap().to_str().unwrap().to_owned();
        let folder = saved.join(format!("released--programs--{}", name.replace('_', "-")));
        (name, Sample::new(entries(folder).remove(0), &token))
    };
    entries(samples("models")).into_iter().map(sample).collect()
}

/// The thread and the site of each step in a printed interleaving, and each mark of a stale read.
fn steps(report: &str) -> Vec<String> {
    let Some((_, rest)) = report.split_once("The interleaving") else { return Vec::new() };
    let mut thread = "";
    let mut steps = Vec::new();
    for line in rest.lines().skip(1).take_while(|line| line.starts_with("  ")) {
        let words: Vec<&str> = line.split_whitespace().collect();
        if words[0] == "thread" {
            thread = words[1];
        }
        let site = words.last().filter(|word| word.contains("programs.rs:"));
        let stale = if words[0] == "^" { " is missed" } else { "" };
        steps.extend(site.map(|site| format!("thread {thread}: {site}{stale}")));
    }
    steps
}

#[track_caller]
fn assert_same_steps(report: &str, stored: &Failure) {
    let expected = steps(&stored.to_string());
    // A crash leaves no interleaving. If another failure seems to have none, `steps` is out of date.
    if stored.kind() != FailureKind::Crash {
        assert!(!expected.is_empty(), "{stored}");
        assert_eq!(steps(report), expected, "{report}");
    }
}

#[test]
fn every_file_opens_whole() {
    let folder = tempfile::tempdir().unwrap();
    let models = of_models().into_iter().map(|(_, sample)| sample);
    for Sample { path, failure, .. } in of_subjects().into_iter().chain(models) {
        let saved_again = failure.save(&folder).unwrap();
        let place = path.display().to_string();
        assert_kept(&json::read(&path), &json::read(&saved_again), &["version"], &place);
        assert_eq!(Failure::load(saved_again).unwrap(), failure);
    }
}

#[test]
fn a_simulated_failure_of_a_subject_repeats_its_steps() {
    for sample in of_subjects().iter().filter(|sample| sample.failure.engine() != Engine::Hw) {
        let Sample { path, failure: stored, .. } = sample;
        for replay in sample.replays() {
            let report = replay.run(&programs::subject(stored.subject())).unwrap().report;
            let again = report.failure().unwrap_or_else(|| panic!("{path:?}: {report:?}"));
            assert_eq!(again.kind(), stored.kind(), "{path:?}");
            assert_eq!((again.engine(), again.mode()), (stored.engine(), stored.mode()));
            assert_eq!(again.scenario(), stored.scenario(), "{path:?}");
            assert_eq!(again.history(), stored.history(), "{path:?}");
            assert_same_steps(&again.to_string(), stored);
        }
    }
}

#[test]
fn a_hardware_failure_happens_again_and_its_history_still_counts() {
    for sample in of_subjects().iter().filter(|sample| sample.failure.engine() == Engine::Hw) {
        let Sample { path, failure: stored, .. } = sample;
        let in_file = match stored.kind() {
            FailureKind::NotLinearizable => Evidence::Confirmed,
            _ => Evidence::Absent,
        };
        for (replay, evidence) in sample.replays().into_iter().zip([in_file, Evidence::Absent]) {
            // The replay ends at its first failure, long before this time.
            let replay = replay.runs(1).time(Duration::from_secs(120));
            let replayed = replay.run(&programs::subject(stored.subject())).unwrap();
            let again = replayed.report.failure().unwrap_or_else(|| panic!("{path:?}"));
            assert_eq!((again.kind(), replayed.evidence), (stored.kind(), evidence), "{path:?}");
            assert_eq!(again.scenario(), stored.scenario(), "{path:?}");
        }
    }
}

/// Runs a model's test with these variables, asserts that it fails as `stored` did, and returns its output.
#[track_caller]
fn assert_fails_again(model: &str, stored: &Failure, variables: &[(&str, &str)]) -> String {
    let output = Command::new(std::env::current_exe().unwrap())
        .args(["--ignored", "--exact", &format!("released::programs::{model}")])
        .env_remove("LURCHER_REPLAY")
        .env("FIXTURE", "1")
        .envs(variables.iter().copied())
        .output()
        .unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    let heading = format!("{} on {}: {}", stored.subject(), stored.engine(), stored.kind());
    assert!(!output.status.success() && text.contains(&heading), "no {heading:?} in {text}");
    assert_same_steps(&text, stored);
    text
}

#[test]
fn a_model_replays_a_token_or_a_file() {
    for (model, Sample { path, failure, token }) in of_models() {
        for wanted in [&token, path.to_str().unwrap()] {
            let variables = [("LURCHER_FAILURES", "off"), ("LURCHER_REPLAY", wanted)];
            let text = assert_fails_again(&model, &failure, &variables);
            assert!(!text.contains("runs as usual"), "{text}");
        }
    }
}

#[test]
fn a_model_finds_its_saved_failure_where_the_release_left_it() {
    let root = tempfile::tempdir().unwrap();
    for (model, Sample { path, failure, .. }) in of_models() {
        let copy = root.path().join(path.strip_prefix(samples("lurcher-failures")).unwrap());
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::copy(&path, &copy).unwrap();
        let variables = [("LURCHER_FAILURES", root.path().to_str().unwrap())];
        let text = assert_fails_again(&model, &failure, &variables);
        assert!(text.contains(&format!("Found by retrying {}", copy.display())), "{text}");
    }
}
