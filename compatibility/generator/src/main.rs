//! Writes a program that builds only while Lurcher keeps the public API of a release.
//!
//! It reads rustdoc's JSON of that release, with each set of features, and writes one line of Rust for
//! each thing that a user could rely on. `scripts/compatibility --record` runs it.

mod claims;
mod names;
mod syntax;

use rustdoc_types::{Crate, FORMAT_VERSION};
use std::collections::BTreeSet;
use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs};

const HEADING: &str = "// Written by `scripts/compatibility --record`. Do not edit it.\n";

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<PathBuf> = env::args_os().skip(1).map(PathBuf::from).collect();
    let [input, output] = &arguments[..] else {
        return Err("usage: api-generator JSON-FOLDER SOURCE-FOLDER".into());
    };
    let none = read(&input.join("none.json"))?;
    let hooks = read(&input.join("hooks.json"))?;
    let cli = read(&input.join("cli.json"))?;
    for (file, claims) in [
        ("always.rs", &none & &hooks),
        ("without_hooks.rs", &none - &hooks),
        ("hooks.rs", &hooks - &none),
        ("cli.rs", &cli - &hooks),
    ] {
        println!("{file}: {} lines", claims.len());
        let lines: String = claims.into_iter().map(|claim| claim + "\n").collect();
        fs::write(output.join(file), format!("{HEADING}{lines}"))?;
    }
    Ok(())
}

/// The lines for the crate that the JSON file at `path` describes.
fn read(path: &Path) -> Result<BTreeSet<String>, String> {
    let blame = |problem: String| format!("{}: {problem}", path.display());
    let bytes = fs::read(path).map_err(|error| blame(error.to_string()))?;
    let library: Crate = serde_json::from_slice(&bytes).map_err(|error| {
        blame(format!("it is not rustdoc's format {FORMAT_VERSION}; update rustdoc-types: {error}"))
    })?;
    Ok(claims::of(&library))
}
