//! What a violation looks like.

use crate::{in_turn, run};

fn overtaking(first: &str) -> String {
    in_turn(&[
        ("enqueue", "0", "0"),
        ("dequeue", "nil", "0"),
        ("enqueue", first, first),
        ("enqueue", "2", "2"),
        ("dequeue", "nil", "2"),
    ])
}

#[test]
fn a_witness_gives_the_operations_their_lines_and_the_reason() {
    let expected = "\
-: violation (5 operations)
  lines  process  operation
  5-6    0        enqueue 1
  7-8    0        enqueue 2
  9-10   0        dequeue -> 2   <- impossible
  No order explains `dequeue -> 2`, invoked on line 9. In the longest order that works, it holds [1 2], oldest first, when this is due. A dequeue returns the oldest value, and nil only if there is none.
";
    assert_eq!(
        String::from_utf8(run(&["--spec", "queue"], overtaking("1")).stdout).unwrap(),
        expected
    );
}

#[test]
fn a_value_stays_text_in_the_page_and_on_the_terminal() {
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("page.html");
    let output = run(
        &["--spec", "queue", "--html", page.to_str().unwrap()],
        overtaking(r#""<script>\u001b""#),
    );
    assert_eq!(output.status.code(), Some(1));
    assert!(!output.stdout.contains(&0x1b));
    let page = std::fs::read_to_string(page).unwrap();
    assert!(
        page.contains("&lt;script&gt;")
            && !page.contains("<script")
            && page.contains("bar impossible")
    );
}

#[test]
fn one_bad_file_does_not_stop_the_others_and_no_history_is_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("history");
    std::fs::write(&path, overtaking("1")).unwrap();
    let path = path.to_str().unwrap();
    let output = run(&["--json", "--spec", "queue", "no-such-file", path], "");
    assert_eq!(
        (output.status.code(), String::from_utf8_lossy(&output.stdout).lines().count()),
        (Some(2), 2)
    );
    assert_eq!(run(&["--spec", "queue", path, "--html", path], "").status.code(), Some(2));
    assert_eq!(std::fs::read_to_string(path).unwrap(), overtaking("1"));
}
