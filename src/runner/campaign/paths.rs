//! Finds files, and names them in errors.

use crate::util::Result;
pub(super) use crate::util::files::about;
use std::fs;
use std::path::{Path, PathBuf};

/// How many folders deep a search goes. It also ends a cycle of links.
const DEEPEST: usize = 8;

pub(super) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// `path` itself if it is a file, or else the `wanted` files under it, in order.
pub(super) fn find(path: &Path, wanted: &dyn Fn(&Path) -> bool) -> Result<Vec<PathBuf>> {
    if !fs::metadata(path).map_err(about(path))?.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut found = Vec::new();
    let mut folders = vec![(path.to_owned(), 0)];
    while let Some((folder, depth)) = folders.pop() {
        for entry in fs::read_dir(&folder).map_err(about(&folder))? {
            let path = entry.map_err(about(&folder))?.path();
            if path.is_dir() && depth < DEEPEST {
                folders.push((path, depth + 1));
            } else if path.is_file() && wanted(&path) {
                found.push(path);
            }
        }
    }
    found.sort();
    Ok(found)
}
