//! What the command of release 0.1.0 wrote and accepted is still read and accepted.
//!
//! That release made everything in `samples`, but for `inputs` and the campaign's TOML file. The samples
//! are never written again: a later release adds its own.

mod artifacts;
mod campaign;
mod commands;
#[path = "../../../../tests/support/json.rs"]
mod json;

use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use tempfile::TempDir;

const HARNESS: &str = env!("CARGO_MANIFEST_DIR");

fn samples(path: &str) -> PathBuf {
    Path::new(HARNESS).join("tests/cli/released/samples").join(path)
}

/// A new folder to run commands in, with links to the samples and to the structures' source.
fn workplace() -> TempDir {
    let folder = TempDir::new().unwrap();
    symlink(samples(""), folder.path().join("samples")).unwrap();
    symlink(HARNESS, folder.path().join("harness")).unwrap();
    folder
}
