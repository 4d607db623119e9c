//! The manual's links, anchors and source paths lead somewhere.

use std::fs;
use std::path::{Path, PathBuf};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
/// Text in backticks that starts with one of these is a path in the repository.
const FOLDERS: &str = ".ci/ benchmarks/ campaigns/ cargo-lurcher/ compatibility/ docs/ examples/ fuzz/ \
    harness/ prove/ results/ scripts/ src/ tests/ unedited/";
/// These are in the reader's own crate, or are made by a run.
const NOT_OURS: [&str; 3] = ["tests/stack.rs", "src/collector.rs", "fuzz/artifacts/"];

fn pages() -> Vec<PathBuf> {
    let docs = Path::new(ROOT).join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    docs.filter(|path| path.is_file()).chain([Path::new(ROOT).join("README.md")]).collect()
}

/// A page without its blocks of code.
fn prose(page: &Path) -> String {
    fs::read_to_string(page).unwrap().split("```").step_by(2).collect()
}

fn has_anchor(page: &Path, anchor: &str) -> bool {
    prose(page).lines().filter(|line| line.starts_with('#')).any(|heading| {
        let title = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        title.replace(|letter: char| !letter.is_alphanumeric() && !"-_".contains(letter), "")
            == anchor
    })
}

/// Asserts that `holds` for every target that `find` finds in a page's prose, and that there are some.
fn assert_all(find: fn(&str) -> Vec<&str>, holds: fn(&Path, &str) -> bool) {
    let mut count = 0;
    let mut broken = Vec::new();
    for page in pages() {
        for target in find(&prose(&page)) {
            count += 1;
            if !holds(&page, target) {
                broken.push(format!("{}: {target}", page.display()));
            }
        }
    }
    assert!(count > 10 && broken.is_empty(), "of {count}, these lead nowhere: {broken:#?}");
}

#[test]
fn every_relative_link_leads_to_a_file_and_a_heading() {
    fn links(prose: &str) -> Vec<&str> {
        let targets = prose.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        targets.filter(|target| !target.contains("://")).collect()
    }
    assert_all(links, |page, link| {
        let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
        let target = if file.is_empty() { page.to_owned() } else { page.with_file_name(file) };
        target.exists() && (anchor.is_empty() || has_anchor(&target, anchor))
    });
}

#[test]
fn every_source_path_exists() {
    fn paths(prose: &str) -> Vec<&str> {
        let spans = prose.split('`').skip(1).step_by(2);
        let words = spans.filter_map(|span| span.split([' ', '\n', ':']).next());
        words.filter(|word| FOLDERS.split(' ').any(|folder| word.starts_with(folder))).collect()
    }
    assert_all(paths, |_, path| NOT_OURS.contains(&path) || Path::new(ROOT).join(path).exists());
}
