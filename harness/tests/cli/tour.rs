//! What `lurcher hunt` prints when it is given no subject.

use crate::lurcher;

/// The cells of the table's row that starts with `first`.
fn row<'a>(text: &'a str, first: &str) -> Vec<&'a str> {
    let line = text.lines().find(|line| line.starts_with(&format!("| {first} "))).expect(text);
    line.trim_matches('|').split('|').map(str::trim).collect()
}

fn failures_in_full(text: &str) -> usize {
    text.matches("The interleaving").count()
}

#[test]
fn a_tour_prints_one_table_and_one_failure() {
    let ran = lurcher("hunt --engine tso --runs 1000 --time 10m --seed 1 --no-shrink");
    let text = &ran.stdout;
    assert!(ran.code == 0 && text.starts_with("seed 1\n\n| subject "), "{text}");
    assert_eq!(row(text, "subject"), ["subject", "listed as", "tso"]);
    assert_eq!(row(text, "chase-lev"), ["chase-lev", "sound", "clean"]);
    assert_eq!(row(text, "chase-lev/no-fence"), ["chase-lev/no-fence", "faulty", "bug"]);
    assert_eq!(row(text, "crossbeam-deque"), ["crossbeam-deque", "sound", "-"]);
    assert_eq!(failures_in_full(text), 1, "{text}");
    assert!(text.contains("--verbose") && text.ends_with(" hunts, 0 unexpected\n"), "{text}");
}

#[test]
fn a_tour_prints_each_missed_bug_and_each_note() {
    let brief = lurcher("hunt --engine sc,tso --runs 1 --time 10m --seed 1 --no-shrink").stdout;
    let missed =
        brief.lines().filter(|line| line.contains(" runs ") && line.contains("UNEXPECTED"));
    assert!(brief.ends_with(&format!(" hunts, {} unexpected\n", missed.count())), "{brief}");
    assert_eq!(row(&brief, "chase-lev/no-fence")[2..], ["clean", "clean UNEXPECTED"]);
    assert_eq!(row(&brief, "list")[2..], ["clean [1]", "clean [1]"]);
    assert!(brief.contains("\n[1] starvation was not tested"), "{brief}");
    assert_eq!(failures_in_full(&brief), 0, "{brief}");
}

#[test]
fn a_verbose_tour_prints_every_failure() {
    let text =
        lurcher("hunt --engine tso --runs 200 --time 10m --seed 1 --no-shrink --verbose").stdout;
    let known = text.matches("(known)").count();
    assert!(known > 1 && failures_in_full(&text) == known, "{text}");
    assert_eq!(row(&text, "chase-lev"), ["chase-lev", "sound", "clean"]);
}
