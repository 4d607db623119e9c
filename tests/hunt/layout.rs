//! The folders of `src/` form a pipeline, as docs/architecture.md lists them.

use std::fs;
use std::path::{Path, PathBuf};

const PIPELINE: [&str; 13] = [
    "util", "seam", "shim", "hooks", "oracle", "scenario", "subject", "failure", "process",
    "engine", "explore", "runner", "cli",
];

fn sources(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let all = entries.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] });
    all.filter(|path| path.extension().is_some_and(|extension| extension == "rs")).collect()
}

/// The code of a file, without its comments and its tests.
fn code(path: &Path) -> String {
    let text = fs::read_to_string(path).unwrap();
    let text = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    text.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

#[test]
fn each_folder_imports_only_from_those_before_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    assert_eq!(fs::read_dir(&root).unwrap().count(), PIPELINE.len() + 1, "only lib.rs is loose");
    let mut imports = 0;
    for (rank, folder) in PIPELINE.iter().enumerate() {
        for path in sources(&root.join(folder)).iter().filter(|path| !path.ends_with("tests.rs")) {
            // A macro's `$crate` is a path in the user's code.
            for rest in code(path).replace("$crate::", "").split("crate::").skip(1) {
                let name = rest.split(|letter: char| !letter.is_alphanumeric()).next().unwrap();
                assert!(PIPELINE[..=rank].contains(&name), "{} uses crate::{name}", path.display());
                imports += 1;
            }
        }
    }
    assert!(imports > 100);
}

#[test]
fn there_is_one_call_of_fork() {
    let sources = sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"));
    assert_eq!(
        sources.iter().map(|path| code(path).matches("libc::fork(").count()).sum::<usize>(),
        1
    );
}
