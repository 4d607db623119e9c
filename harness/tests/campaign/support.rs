use serde_json::Value;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use tempfile::TempDir;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_lurcher");
/// Sixteen short hunts of a sound subject.
pub const SOUND: &str = "subjects = ['chase-lev']\nengines = ['sc']\nruns = 160\nseed = 1\n";
/// One hunt, which ends the campaign by finding the fault.
pub const FAULTY: &str =
    "subjects = ['list/early-unlock']\nengines = ['sc']\ntime = '1h'\nseed = 1\nworkers = 1\n";

/// A folder to work in, with a campaign file named `c.toml`.
pub struct Desk(TempDir);

/// How a command ended.
#[derive(Debug)]
pub struct Ran {
    pub code: Option<i32>,
    /// Its standard output, then its standard error.
    pub text: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        Self { code: output.status.code(), text }
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}", self.text);
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.text.contains(words), "{words:?} is not in:\n{}", self.text);
        self
    }
}

impl Desk {
    pub fn new(campaign: &str) -> Self {
        let desk = Self(TempDir::new().unwrap());
        desk.write("c.toml", campaign);
        desk
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// `program`, to be run in this folder.
    pub fn command(&self, program: impl AsRef<Path>, arguments: &str) -> Command {
        let mut command = Command::new(program.as_ref());
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command.env("LURCHER_COMMIT", "abc123");
        command
    }

    pub fn run(&self, arguments: &str) -> Ran {
        self.command(PROGRAM, arguments).output().unwrap().into()
    }

    /// The report of `folders`, which must end with `code`. Its files are in `lurcher-report`.
    #[track_caller]
    pub fn report(&self, folders: &str, code: i32) -> Value {
        serde_json::from_str(&self.run(&format!("report --json {folders}")).exits(code).text)
            .unwrap()
    }

    /// The folder of the first shard under `out`.
    pub fn shard(&self, out: &str) -> PathBuf {
        entries(&self.path(out)).remove(0)
    }

    pub fn journal(&self, out: &str) -> PathBuf {
        self.shard(out).join("journal.jsonl")
    }

    /// Rewrites the journal under `out`, to make one that the built-in subjects could not.
    pub fn forge(&self, out: &str, changes: &[(&str, &str)]) {
        let mut text = fs::read_to_string(self.journal(out)).unwrap();
        for (old, new) in changes {
            assert!(text.contains(old), "{old} is not in {text}");
            text = text.replace(old, new);
        }
        fs::write(self.journal(out), text).unwrap();
    }

    /// What the shards under `out` recorded that does not depend on the clock, in order.
    pub fn results(&self, out: &str) -> Vec<String> {
        let mut results = Vec::new();
        for shard in entries(&self.path(out)) {
            let text = fs::read_to_string(shard.join("journal.jsonl")).unwrap_or_default();
            let lines = text.split_inclusive('\n').filter(|line| line.ends_with('\n'));
            let records = lines.map(|line| serde_json::from_str::<Value>(line).unwrap());
            results.extend(records.filter_map(|record| record.get("result").map(essence)));
        }
        results.sort();
        results
    }
}

/// What a result would be again if its hunt were made again.
pub fn essence(result: &Value) -> String {
    let keys = ["subject", "engine", "threads", "task", "seed", "verdict", "runs", "operations"];
    format!("{} {}", keys.map(|key| result[key].to_string()).join(" "), result["finding"]["id"])
}

pub fn entries(folder: &Path) -> Vec<PathBuf> {
    let found = fs::read_dir(folder).into_iter().flatten();
    let mut paths: Vec<PathBuf> = found.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

/// One field of every element of a JSON array.
pub fn each<'a>(array: &'a Value, key: &str) -> Vec<&'a Value> {
    array.as_array().unwrap().iter().map(|element| &element[key]).collect()
}
