//! Bad input, and too little time.

use crate::command::{fences, lurcher};

#[test]
fn bad_input_is_refused_with_its_cause() {
    let folder = tempfile::tempdir().unwrap();
    for (words, cause) in [
        ("iwsq --engine sc", "no barrier makes a difference"),
        ("iwsq --engine hw", "needs --engine tso, c11 or weak"),
        ("crossbeam-deque", "cannot run on tso or c11"),
        ("iwsp", "did you mean"),
        ("iwsq --runs 0", "--runs"),
        ("iwsq --jobs 0", "--jobs"),
        ("iwsq --threads 65", "number of threads"),
    ] {
        let output = lurcher(&format!("fences {words} --out"), folder.path());
        let complaint = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(2), "{words}");
        assert!(complaint.contains(cause), "{words}: {complaint}");
    }
}

#[test]
fn no_time_gives_no_verdict() {
    let found = fences("iwsq --time 1us");
    assert_eq!(found.code, 3);
    assert!(!found.rows.is_empty() && found.rows.iter().all(|row| row["verdict"] == "undecided"));
}

#[test]
fn the_report_never_ends_without_its_caveat() {
    let folder = tempfile::tempdir().unwrap();
    for subject in ["chase-lev", "iwsq/empty-steal"] {
        let output = lurcher(&format!("fences {subject} --runs 500 --seed 1 --out"), folder.path());
        let text = String::from_utf8(output.stdout).unwrap();
        assert!(text.contains("never a reason to remove") && text.contains("no load buffering"));
    }
}
