//! Lists the files of the `lurcher` library, which the executable carries in order to build its runtime.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

const CARRIED: [&str; 5] = ["Cargo.toml", "Cargo.lock", "build.rs", "docs/overview.md", "src"];

fn main() -> io::Result<()> {
    let variable = |name| PathBuf::from(env::var_os(name).expect("cargo sets it"));
    let root = variable("CARGO_MANIFEST_DIR").join("..");
    let mut files = Vec::new();
    for path in CARRIED {
        println!("cargo::rerun-if-changed=../{path}");
        list(&root, Path::new(path), &mut files)?;
    }
    files.sort();
    let entry = |file: &PathBuf| format!("({file:?}, include_bytes!({:?})),\n", root.join(file));
    let entries: String = files.iter().map(entry).collect();
    fs::write(variable("OUT_DIR").join("library.rs"), format!("&[\n{entries}]"))
}

fn list(root: &Path, path: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    if !root.join(path).is_dir() {
        files.push(path.to_owned());
        return Ok(());
    }
    fs::read_dir(root.join(path))?
        .try_for_each(|entry| list(root, &path.join(entry?.file_name()), files))
}
