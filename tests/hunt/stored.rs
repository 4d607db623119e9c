//! Failure files and tokens: they round-trip, old ones still open, and damaged ones are refused.

use crate::rigged::{failure_of, on_hardware, queue_in_disguise, sound};
use lurcher::hunt::{Evidence, Replay};
use lurcher::{Failure, FailureKind, Verdict};
use std::time::Duration;

const FILE_1: &str = include_str!("samples/failure-1.json");
const TOKEN_1: &str = include_str!("samples/token-1.txt");

fn load(content: impl AsRef<[u8]>) -> Result<Failure, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    Failure::load(&file).map_err(|error| error.to_string())
}

#[test]
fn a_saved_failure_loads_unchanged_and_leaves_no_other_file() {
    let failure = failure_of(
        on_hardware(&queue_in_disguise().variant("../a b/$(c)", [])).shrink_time(Duration::ZERO),
    );
    let folder = tempfile::tempdir().unwrap();
    let path = failure.save(folder.path().join("new")).unwrap();
    assert!(path.file_name().unwrap().to_str().unwrap().starts_with("a-b---c--hw-"), "{path:?}");
    assert_eq!(Failure::load(&path).unwrap(), failure);
    assert_eq!(std::fs::read_dir(folder.path().join("new")).unwrap().count(), 1);
}

#[test]
fn a_version_1_file_opens_and_replays() {
    let failure = load(FILE_1).unwrap();
    assert_eq!(
        (failure.subject(), failure.kind(), failure.operations()),
        ("rigged", FailureKind::NotLinearizable, 3)
    );
    let replayed = Replay::of(&failure).runs(5).run(&queue_in_disguise()).unwrap();
    assert_eq!((replayed.evidence, replayed.report.verdict()), (Evidence::Confirmed, Verdict::Bug));
    assert_eq!(replayed.reproduced, replayed.attempts);
}

#[test]
fn a_version_1_token_opens_and_replays() {
    let replayed = Replay::from_token(TOKEN_1).unwrap().runs(5).run(&queue_in_disguise()).unwrap();
    assert_eq!(replayed.report.failure().unwrap().scenario(), load(FILE_1).unwrap().scenario());
    assert_eq!(replayed.evidence, Evidence::Absent);
}

#[test]
fn a_hardware_failure_that_does_not_return_is_not_called_clean() {
    let replayed =
        Replay::of(&load(FILE_1).unwrap()).time(Duration::from_millis(100)).run(&sound()).unwrap();
    assert_eq!((replayed.report.verdict(), replayed.reproduced), (Verdict::Undecided, 0));
}

#[test]
fn evidence_that_was_edited_into_innocence_is_refuted() {
    let mut file: serde_json::Value = serde_json::from_str(FILE_1).unwrap();
    file["history"]["entries"][2]["reply"]["value"] = 2.into();
    let replayed =
        Replay::of(&load(file.to_string()).unwrap()).runs(1).run(&queue_in_disguise()).unwrap();
    assert_eq!(replayed.evidence, Evidence::Refuted);
}

#[test]
fn a_file_opens_as_editors_save_it() {
    let windows = format!("\u{feff}{}", FILE_1.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(load(windows), load(FILE_1));
    assert_eq!(load(utf16), load(FILE_1));
}

#[test]
fn a_damaged_file_is_refused_with_the_cause() {
    let cause = |content: &str| load(content).unwrap_err();
    assert!(cause("").contains("not a failure file"));
    assert!(cause("{}").contains("lacks \"format\""));
    assert!(cause(&FILE_1[..FILE_1.len() / 2]).contains("EOF"));
    assert!(cause(&"[".repeat(100_000)).contains("not a failure file"));
    assert!(cause(&FILE_1.replace("\"version\": 1", "\"version\": 99")).contains("version 99"));
    assert!(
        cause(&FILE_1.replace("\"scenario\"", "\"scene\"")).contains("missing field `scenario`")
    );
}

#[test]
fn numbers_out_of_range_in_a_file_never_panic() {
    let digits = FILE_1.match_indices(|letter: char| letter.is_ascii_digit()).map(|(at, _)| at);
    let shown =
        digits.filter_map(|at| load(format!("{}77{}", &FILE_1[..at], &FILE_1[at + 1..])).ok());
    assert!(shown.filter(|failure| failure.to_string().contains("rigged")).count() > 10);
}

#[test]
fn any_slip_in_a_token_is_noticed() {
    let token = TOKEN_1.trim();
    for at in 0..token.len() {
        let other = if token.as_bytes()[at] == b'A' { "B" } else { "A" };
        assert!(
            Replay::from_token(&format!("{}{other}{}", &token[..at], &token[at + 1..])).is_err(),
            "changed at {at}"
        );
        assert!(Replay::from_token(&token[..at]).is_err(), "cut at {at}");
    }
    assert!(Replay::from_token("lurcher9_AAAA").unwrap_err().to_string().contains("version 9"));
}
