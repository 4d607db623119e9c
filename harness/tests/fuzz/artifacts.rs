//! `lurcher replay` on the files that libFuzzer writes.

use crate::DOUBLE_TAKE;
use serde_json::Value;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::TempDir;

const NAME: &str = "crash-0123456789abcdef0123456789abcdef01234567";
/// The note that a target leaves for [`DOUBLE_TAKE`], in version 1.
const NOTE_NAME: &str = "origins/8d3cd4e4ef9d7806.json";
const NOTE: &str = r#"{"version":1,"target":"simulated","subject":"chase-lev/no-fence"}"#;

fn put(root: &TempDir, path: &str, content: &[u8]) -> PathBuf {
    let path = root.path().join(path);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(&path, content).unwrap();
    path
}

/// The exit code, the line of JSON and the errors, with `chosen` in the environment.
fn replay(file: &Path, flags: &[&str], chosen: &str) -> (i32, Value, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lurcher"));
    command.args(["replay", "--json"]).arg(file).args(flags).env("LURCHER_SUBJECT", chosen);
    let output = command.output().unwrap();
    let line = serde_json::from_slice(&output.stdout).unwrap_or_default();
    (output.status.code().unwrap(), line, String::from_utf8(output.stderr).unwrap())
}

#[test]
fn the_note_beside_an_artifact_names_its_subject() {
    let root = TempDir::new().unwrap();
    put(&root, &format!("chase_lev/{NOTE_NAME}"), NOTE.as_bytes());
    let artifact = put(&root, &format!("chase_lev/{NAME}"), DOUBLE_TAKE);
    let (code, line, _) = replay(&artifact, &[], "");
    assert_eq!((code, &line["subject"]), (1, &"chase-lev/no-fence".into()), "{line}");
    assert_eq!((&line["engine"], &line["kind"]), (&"tso".into(), &"duplicated".into()));
    assert_eq!(replay(&artifact, &["--subject", "chase-lev"], "").0, 0, "the flag comes first");
}

#[test]
fn with_no_note_the_environment_or_the_folder_names_the_subject() {
    let root = TempDir::new().unwrap();
    let artifact = put(&root, &format!("chase_lev/{NAME}"), DOUBLE_TAKE);
    let (code, line, _) = replay(&artifact, &[], "");
    assert_eq!((code, &line["subject"]), (0, &"chase-lev".into()));
    assert_eq!(replay(&artifact, &[], "chase-lev/no-fence").0, 1);
}

#[test]
fn a_file_of_any_name_is_an_input_if_a_subject_is_given() {
    let root = TempDir::new().unwrap();
    let file = put(&root, "input", DOUBLE_TAKE);
    assert_eq!(replay(&file, &["--subject", "chase-lev/no-fence"], "").0, 1);
    assert_eq!(replay(&file, &[], "").0, 2);
}

#[test]
fn an_artifact_of_unknown_origin_is_refused_and_not_called_clean() {
    let root = TempDir::new().unwrap();
    let artifact = put(&root, NAME, DOUBLE_TAKE);
    let (code, _, errors) = replay(&artifact, &[], "");
    assert!(code == 2 && errors.contains("--subject"), "{errors}");
    for (note, cause) in [("{", "damaged"), (&NOTE.replace(":1", ":2"), "version 2")] {
        put(&root, NOTE_NAME, note.as_bytes());
        let (code, _, errors) = replay(&artifact, &[], "");
        assert!(code == 2 && errors.contains(cause), "{errors}");
    }
}
