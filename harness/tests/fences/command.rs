//! Runs the command.

use serde_json::Value;
use std::path::Path;
use std::process::{Command, Output};
use tempfile::TempDir;

pub fn lurcher(words: &str, path: &Path) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lurcher"));
    command.args(words.split(' ')).arg(path).output().unwrap()
}

/// The exit code and the lines of a command with `--json`.
pub fn json(words: &str, path: &Path) -> (i32, Vec<Value>) {
    let output = lurcher(&format!("--json {words}"), path);
    let lines = std::str::from_utf8(&output.stdout).unwrap().lines();
    (output.status.code().unwrap(), lines.map(|line| serde_json::from_str(line).unwrap()).collect())
}

pub struct Findings {
    pub code: i32,
    pub rows: Vec<Value>,
    pub folder: TempDir,
}

pub fn fences(words: &str) -> Findings {
    let folder = tempfile::tempdir().unwrap();
    let (code, rows) = json(&format!("fences {words} --seed 1 --out"), folder.path());
    Findings { code, rows, folder }
}

impl Findings {
    /// The verdicts of the barriers whose line has `source` in it.
    pub fn verdicts(&self, source: &str) -> Vec<&str> {
        let rows = self.rows.iter().filter(|row| row["source"].as_str().unwrap().contains(source));
        rows.map(|row| row["verdict"].as_str().unwrap()).collect()
    }

    pub fn needed(&self) -> impl Iterator<Item = &Value> {
        self.rows.iter().filter(|row| row["verdict"] == "needed")
    }

    pub fn assert_witnesses_replay(&self) {
        for row in self.needed() {
            let (code, lines) = json("replay", witness(row));
            assert_eq!((code, &lines[0]["kind"]), (1, &row["kind"]), "{row}");
        }
    }
}

pub fn witness(row: &Value) -> &Path {
    row["failure"].as_str().unwrap().as_ref()
}
