//! The commands `list`, `hunt` and `replay`, as a user runs them.

mod manners;
mod regressions;
mod released;
mod samples;
mod tour;

use serde_json::Value;
use std::path::Path;
use std::process::{Command, Stdio};

struct Ran {
    code: i32,
    stdout: String,
    stderr: String,
}

impl Ran {
    fn lines(&self) -> Vec<Value> {
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

fn lurcher_in(folder: &Path, arguments: &[&str]) -> Ran {
    let output = Command::new(env!("CARGO_BIN_EXE_lurcher"))
        .args(arguments)
        .current_dir(folder)
        .output()
        .unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Ran { code: output.status.code().unwrap(), stdout, stderr }
}

fn lurcher(arguments: &str) -> Ran {
    lurcher_in(tempfile::tempdir().unwrap().path(), &arguments.split(' ').collect::<Vec<_>>())
}

#[test]
fn list_names_the_whole_catalogue() {
    let names: Vec<String> = lurcher("list --json")
        .lines()
        .iter()
        .map(|line| line["subject"].as_str().unwrap().to_owned())
        .collect();
    let contract = "lace lace-x86 iwsq chase-lev four-slot list skiplist crossbeam-deque crossbeam-queue lace-x86/no-fence \
        lace/as-printed chase-lev/no-fence four-slot/no-reader-fence four-slot/no-writer-fence iwsq/empty-steal \
        iwsq/overwrite iwsq/overtake list/early-unlock skiplist/early-unlock skiplist/unfair crossbeam-skiplist";
    for name in contract.split(' ') {
        assert!(names.iter().any(|listed| listed == name), "{name} is missing");
    }
}

#[test]
fn every_sound_subject_is_clean_on_hardware() {
    let list = lurcher("list --json").lines();
    for line in
        list.iter().filter(|line| line["fault"].is_null() && line["expected"]["hw"] == "clean")
    {
        let ran = lurcher(&format!(
            "hunt {} --engine hw --runs 2000 --time 2s --seed 1 --json",
            line["subject"].as_str().unwrap()
        ));
        assert_eq!((ran.code, &ran.lines()[0]["verdict"]), (0, &"clean".into()), "{}", ran.stdout);
    }
}

#[test]
fn a_hardware_failure_is_saved_and_replays_from_its_file_and_its_token() {
    let folder = tempfile::tempdir().unwrap();
    let run = |arguments: &[&str]| lurcher_in(folder.path(), arguments);
    let hunt = run(&[
        "hunt",
        "list/early-unlock",
        "--engine=hw",
        "--time=5m",
        "--seed=1",
        "--out=a folder",
        "--json",
    ]);
    let line = &hunt.lines()[0];
    assert_eq!((hunt.code, &line["verdict"], &line["engine"]), (1, &"bug".into(), &"hw".into()));
    assert!(
        line["runs"].is_u64()
            && line["seconds"].is_f64()
            && line["kind"].is_string()
            && line["operations"].is_u64()
    );
    for failure in ["failure", "token"].map(|key| line[key].as_str().unwrap()) {
        let replay = run(&["replay", failure, "--runs=50", "--time=5m", "--json"]);
        assert_eq!(
            (replay.code, &replay.lines()[0]["subject"]),
            (1, &line["subject"]),
            "{}",
            replay.stderr
        );
    }
}

#[test]
fn the_printed_replay_command_works_in_a_shell() {
    let folder = tempfile::tempdir().unwrap();
    let hunt = lurcher_in(
        folder.path(),
        &[
            "hunt",
            "lace/as-printed",
            "--engine=sc",
            "--runs=100000",
            "--seed=1",
            "--out=it's $(here)",
        ],
    );
    let commands: Vec<&str> =
        hunt.stdout.lines().filter(|line| line.contains(" replay ")).collect();
    assert_eq!(commands.len(), 2, "{}", hunt.stdout);
    for command in commands {
        let replay =
            Command::new("sh").args(["-c", command]).current_dir(&folder).output().unwrap();
        assert_eq!(replay.status.code(), Some(1), "{command}");
        assert!(String::from_utf8(replay.stdout).unwrap().contains("Reproduced in 1 of 1 runs"));
    }
}

#[test]
fn a_subject_that_no_engine_looked_at_is_not_a_success() {
    let ran = lurcher("hunt crossbeam-deque --engine c11 --json");
    assert_eq!((ran.code, &ran.lines()[0]["verdict"]), (3, &"skipped".into()));
    let ran = lurcher("hunt list --engine hw --runs 10 --no-checks --json");
    assert_eq!((ran.code, &ran.lines()[0]["verdict"]), (3, &"undecided".into()));
}

#[test]
fn a_tour_that_misses_known_bugs_says_so() {
    let ran = lurcher("hunt --engine sc --runs 1 --seed 1 --no-shrink --json");
    assert_eq!(ran.code, 3);
    assert!(ran.lines().iter().any(|line| line["unexpected"] == true && line["expected"] == "bug"));
}

#[test]
fn bad_usage_exits_with_2_and_names_the_cause() {
    for (arguments, cause) in [
        ("hunt chase-lv", "did you mean \"chase-lev\""),
        ("hunt list --engine arm", "the engines are hw, sc, tso, c11 and weak"),
        ("hunt list --time soon", "500ms"),
        ("hunt list --time 0s", "more than 0"),
        ("hunt list --runs 0", "more than 0"),
        ("hunt list --threads 1000", "from 1 to 64"),
        ("hunt list --out /dev/null/below", "/dev/null/below"),
        ("replay nowhere.json", "nowhere.json"),
        ("replay lurcher1_AAAA", "damaged"),
    ] {
        let ran = lurcher(&format!("{arguments} --json"));
        assert_eq!((ran.code, ran.stdout.as_str()), (2, ""), "{arguments}");
        assert!(ran.stderr.contains(cause), "{arguments}: {}", ran.stderr);
    }
}

#[test]
fn a_closed_output_is_no_panic() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = Command::new(env!("CARGO_BIN_EXE_lurcher"))
        .arg("list")
        .stdout(writer)
        .stderr(Stdio::piped())
        .output()
        .unwrap();
    assert_eq!((output.status.code(), output.stderr.len()), (Some(0), 0));
}
