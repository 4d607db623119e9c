//! A model gets what a structure's subject gets: hunts, `fences`, a fuzz target and a campaign.
//!
//! With `AS_COMMAND` set, this program is the `lurcher` command for the harness's models. If it is
//! `all-sound`, the faulty model is listed as sound too.

use libtest_mimic::{Arguments, Trial};
use lurcher::fuzz::Target;
use lurcher::hunt::Replay;
use lurcher::{FailureKind, Verdict};
use lurcher_harness::models;
use rand::{Rng, SeedableRng};
use serde_json::Value;
use std::fs;
use std::path::Path;
use std::process::{Command, ExitCode};
use tempfile::tempdir;

fn main() -> ExitCode {
    match std::env::var("AS_COMMAND").as_deref() {
        Ok("all-sound") => {
            return lurcher::cli::main(models().iter().map(|it| it.subject().clone()));
        }
        Ok(_) => return lurcher::cli::main(models()),
        Err(_) => {}
    }
    macro_rules! trials {
        ($($test:ident),*) => {
            vec![$(Trial::test(stringify!($test), || {
                $test();
                Ok(())
            })),*]
        };
    }
    let trials = trials![
        a_hunt_searches_a_small_model_completely_and_skips_hardware,
        fences_tells_which_barriers_of_a_model_are_needed,
        fences_repairs_a_model,
        a_tour_prints_an_unexpected_failure_in_full,
        a_fuzz_target_finds_a_models_fault_and_clears_its_sound_twin,
        a_campaign_hunts_models_and_reports_their_failures
    ];
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

/// The exit code and the lines of a command that is run in `folder`.
fn lurcher(folder: &Path, words: &str) -> (i32, Vec<Value>) {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.env("AS_COMMAND", "1").current_dir(folder).arg("--json").args(words.split(' '));
    let output = command.output().unwrap();
    eprint!("{}", String::from_utf8_lossy(&output.stderr));
    let lines = std::str::from_utf8(&output.stdout).unwrap().lines();
    (output.status.code().unwrap(), lines.map(|line| serde_json::from_str(line).unwrap()).collect())
}

fn assert_replays_a_race(folder: &Path, file: &Value) {
    let (code, lines) = lurcher(folder, &format!("replay {}", file.as_str().unwrap()));
    assert_eq!((code, &lines[0]["kind"]), (1, &"data-race".into()), "{lines:?}");
}

fn a_hunt_searches_a_small_model_completely_and_skips_hardware() {
    let folder = tempdir().unwrap();
    let (code, lines) = lurcher(folder.path(), "hunt mailbox --runs 5000");
    assert_eq!((code, &lines[0]["verdict"]), (0, &"skipped".into()));
    assert!(lines.len() == 5 && lines[1..].iter().all(|line| line["search"] == "complete"));
    let (code, lines) = lurcher(folder.path(), "hunt mailbox/relaxed --engine c11");
    assert_eq!(code, 1);
    assert_replays_a_race(folder.path(), &lines[0]["failure"]);
}

fn a_tour_prints_an_unexpected_failure_in_full() {
    let folder = tempdir().unwrap();
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.env("AS_COMMAND", "all-sound").current_dir(&folder);
    let output = command.args(["hunt", "--engine=c11", "--time=10m"]).output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert_eq!(output.status.code(), Some(1), "{text}");
    assert!(text.contains("| bug UNEXPECTED |") && text.contains("nothing orders"), "{text}");
}

fn fences_tells_which_barriers_of_a_model_are_needed() {
    let folder = tempdir().unwrap();
    let (code, rows) = lurcher(folder.path(), "fences mailbox --runs 2000 --seed 1");
    let needed: Vec<bool> = rows.iter().map(|row| row["verdict"] == "needed").collect();
    assert_eq!((code, &needed[..]), (0, &[true, false, true][..]), "{rows:#?}");
    assert_replays_a_race(folder.path(), &rows[0]["failure"]);
    assert_replays_a_race(folder.path(), &rows[2]["failure"]);
}

fn fences_repairs_a_model() {
    let folder = tempdir().unwrap();
    let (code, rows) = lurcher(folder.path(), "fences mailbox/relaxed --runs 2000 --seed 1");
    assert_eq!((code, rows.len(), &rows[0]["ordering"]), (1, 1, &"Release".into()), "{rows:#?}");
    assert_replays_a_race(folder.path(), &rows[0]["failure"]);
}

fn a_fuzz_target_finds_a_models_fault_and_clears_its_sound_twin() {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let faulty = Target::simulated(models()).select("mailbox/relaxed");
    let mut failing = Vec::new();
    for _ in 0..100 {
        let input: [u8; 12] = random.random();
        assert_eq!(Target::simulated(models()).run(&input).unwrap().verdict(), Verdict::Clean);
        if let Some(failure) = faulty.run(&input).unwrap().failure() {
            let replay = Replay::from_token(&failure.token()).unwrap();
            let again = replay.run(models()[1].subject()).unwrap().report;
            assert_eq!(again.failure().unwrap().kind(), FailureKind::DataRace);
            failing.push(input);
        }
    }
    assert!((5..95).contains(&failing.len()), "the input decides the run: {}", failing.len());
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("artifact"), failing[0]).unwrap();
    assert_eq!(lurcher(folder.path(), "replay artifact --subject mailbox/relaxed").0, 1);
}

fn a_campaign_hunts_models_and_reports_their_failures() {
    let folder = tempdir().unwrap();
    let plan =
        "subjects = ['mailbox', 'mailbox/relaxed']\nengines = ['c11']\nruns = 3200\nseed = 1\n";
    fs::write(folder.path().join("c.toml"), plan).unwrap();
    lurcher(folder.path(), "campaign c.toml --out results");
    let (_, lines) = lurcher(folder.path(), "report results");
    let cells = lines[0]["cells"].as_array().unwrap();
    assert_eq!((&cells[0]["standing"], &cells[0]["runs"]), (&"clean".into(), &3200.into()));
    assert_eq!(cells[1]["standing"], "expected", "{cells:#?}");
    let page = fs::read_to_string(folder.path().join("lurcher-report/index.html")).unwrap();
    assert!(page.contains("mailbox") && page.contains("nothing orders"));
}
