//! Finds the histories in Jepsen's store: `store/TEST/TIME/history.edn`, and links such as `latest`.

use std::collections::{BTreeSet, VecDeque};
use std::path::{Path, PathBuf};
use std::{fs, io};

/// What a run calls its history, best first. Each may also end in `.gz`.
const NAMES: [&str; 5] =
    ["history.edn", "history.json", "history.jsonl", "history.txt", "jepsen.log"];
/// How far below the folder a run may lie.
const DEEPEST: usize = 3;

/// One history for each run in `folder`, which may be a run itself. A run's own folders are passed
/// over, since `independent` only has the same history again, key by key.
pub(crate) fn histories(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    let mut seen = BTreeSet::new();
    // Links wait until the end, so that a run goes by its own name if it can.
    let mut waiting = VecDeque::from([(folder.to_owned(), 0)]);
    while let Some((folder, depth)) = waiting.pop_front() {
        if !seen.insert(folder.canonicalize()?) {
            continue;
        }
        let names =
            NAMES.iter().flat_map(|name| [folder.join(name), folder.join(format!("{name}.gz"))]);
        if let Some(history) = names.into_iter().find(|path| path.is_file()) {
            found.push(history);
        } else if depth < DEEPEST {
            for entry in fs::read_dir(&folder)? {
                match entry?.path() {
                    path if !path.is_dir() => {}
                    path if path.is_symlink() => waiting.push_back((path, depth + 1)),
                    path => waiting.push_front((path, depth + 1)),
                }
            }
        }
    }
    if found.is_empty() {
        let names = NAMES.join(", ");
        return Err(io::Error::other(format!(
            "the folder has none of {names}; name the files to check"
        )));
    }
    found.sort();
    Ok(found)
}
