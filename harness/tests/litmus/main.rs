//! `lurcher litmus`, and through it the memory models.

mod axioms;
mod command;
mod herd;
mod models;
mod random;
#[path = "../../../tests/support/shared.rs"]
mod shared;
mod weak;

use serde_json::Value;
use std::path::Path;
use std::process::{Command, Output};

fn litmus(file: &Path, args: &[&str]) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lurcher"));
    command.arg("litmus").arg(file).args(args).output().unwrap()
}

fn litmus_of(programs: &str, args: &[&str]) -> Output {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, programs).unwrap();
    litmus(file.path(), args)
}

fn lines(text: &[u8]) -> Vec<Value> {
    serde_json::Deserializer::from_slice(text).into_iter().map(Result::unwrap).collect()
}
