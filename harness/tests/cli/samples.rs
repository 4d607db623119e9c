//! The manual's sample outputs are what the program prints. A mismatch shows the text to paste.

use std::fs;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

fn blocks(page: &Path, language: &str) -> Vec<String> {
    let text = fs::read_to_string(root().join(page)).unwrap();
    let blocks = text.split("```").skip(1).step_by(2);
    blocks
        .filter_map(|block| Some(block.strip_prefix(language)?.strip_prefix('\n')?.into()))
        .collect()
}

/// Whether `sample` is `output`, where a line of three dots stands for any lines.
fn matches(sample: &[&str], output: &[&str]) -> bool {
    match sample {
        [] => output.is_empty(),
        ["...", rest @ ..] => (0..=output.len()).any(|skip| matches(rest, &output[skip..])),
        [line, rest @ ..] => output.first() == Some(line) && matches(rest, &output[1..]),
    }
}

#[test]
fn each_sample_of_a_command_is_what_it_prints() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["harness", "results"] {
        std::os::unix::fs::symlink(root().join(name), folder.path().join(name)).unwrap();
    }
    fs::write(folder.path().join("sb.jsonl"), &blocks("docs/litmus.md".as_ref(), "json")[0])
        .unwrap();
    fs::write(folder.path().join("mp.litmus"), &blocks("docs/litmus.md".as_ref(), "c")[0]).unwrap();
    let pages = root().join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut count = 0;
    let mut stale = String::new();
    for page in pages.filter(|page| page.is_file()) {
        for block in blocks(&page, "text") {
            let sample: Vec<&str> = block.lines().collect();
            let Some(arguments) = sample[0].strip_prefix("$ lurcher ") else { continue };
            let mut command = Command::new(env!("CARGO_BIN_EXE_lurcher"));
            command.arg0("lurcher").args(arguments.split(' ')).current_dir(&folder);
            let output = command.output().unwrap();
            let output = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
            count += 1;
            if !matches(&sample[1..], &output.lines().collect::<Vec<_>>()) {
                stale += &format!(
                    "\n{} should show lines of:\n\n{}\n{output}",
                    page.display(),
                    sample[0]
                );
            }
        }
    }
    assert!(count >= 4 && stale.is_empty(), "{count} samples were run{stale}");
}

#[test]
fn the_readmes_failure_is_the_stored_one() {
    let stored = root().join("results/failures/crossbeam-skiplist-hw-d72c095ccaf7.json");
    let report = lurcher::Failure::load(stored).unwrap().to_string();
    assert!(
        blocks("README.md".as_ref(), "text").contains(&report),
        "README.md should show:\n\n{report}"
    );
}
