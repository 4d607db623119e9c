//! What a violation looks like.

use crate::{expect, in_turn, run};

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
            && page.matches("<script").count() == 1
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

fn listed(found: &serde_json::Value) -> Vec<&str> {
    let witness = found["witness"].as_array().unwrap();
    witness.iter().map(|shown| shown["operation"].as_str().unwrap()).collect()
}

#[test]
fn a_set_witness_names_the_element_and_where_it_was_added() {
    let adds: String =
        (0..20).map(|value| format!("0 :invoke :add {value}\n0 :ok :add {value}\n")).collect();
    let rest: String = (0..15).chain(16..19).map(|value| format!("{value} ")).collect();
    let read = format!("0 :invoke :read nil\n0 :ok :read #{{{rest}}}\n");
    let phrases = ["It lacks 15, which was added on line 31.", "also lacks 1 other element"];
    assert_eq!(listed(&expect("set", adds.clone() + &read, "violation", &phrases)).len(), 2);
    expect("set", adds + "0 :invoke :remove 77\n0 :ok :remove 77\n" + &read, "violation", &phrases);
    let seen = "1 :invoke :add 5\n0 :invoke :read nil\n0 :ok :read [5]\n0 :invoke :read nil\n0 :ok :read []\n";
    expect(
        "set",
        seen,
        "violation",
        &["It lacks 5, which was added on line 1 and found on line 2."],
    );
    let failed = "0 :invoke :add 5\n0 :fail :add 5\n0 :invoke :read nil\n0 :ok :read [5]\n";
    expect(
        "set",
        failed,
        "violation",
        &["It has 5, which was never added. Its add on line 1 failed."],
    );
    expect(
        "set",
        in_turn(&[("add", "1", "1"), ("read", "nil", "[1 1]")]),
        "violation",
        &["1 twice"],
    );
}

#[test]
fn a_witness_has_only_the_pending_operations_that_play_a_part() {
    let pending = |count: usize| -> String {
        (1..=count)
            .map(|process| format!("{{:process {process} :type :invoke :f :dequeue}}\n"))
            .collect()
    };
    let enqueues = in_turn(&[("enqueue", "1", "1"), ("enqueue", "2", "2")]);
    let swapped = in_turn(&[("dequeue", "nil", "2"), ("dequeue", "nil", "1")]);
    let found =
        expect("queue", pending(20) + &enqueues + &swapped, "violation", &["it holds [1 2]"]);
    assert_eq!(listed(&found), ["enqueue 1", "enqueue 2", "dequeue -> 2", "dequeue -> 1"]);
    let empty = in_turn(&[("dequeue", "nil", "nil")]);
    let found = expect("queue", pending(1) + &enqueues + &empty, "violation", &[]);
    assert_eq!(listed(&found), ["dequeue (pending)", "enqueue 1", "enqueue 2", "dequeue -> nil"]);
}

#[test]
fn a_witness_says_when_a_value_came_before_its_write() {
    for (spec, operations, said) in [
        (
            "cas-register",
            &[("write", "1", "1"), ("read", "nil", "2"), ("cas", "[1 2]", "[1 2]")][..],
            "The value 2 was written only later, on line 5.",
        ),
        (
            "set",
            &[("remove", "1", "1"), ("read", "nil", "[2]"), ("add", "2", "2")],
            "It has 2, which was added only later, on line 5.",
        ),
        (
            "multi-register",
            &[("txn", "nil", "[[:r :x 2] [:w :x 2]]")],
            "It reads 2 from :x, but nobody had written that.",
        ),
        (
            "kv",
            &[("get", "[1 nil]", "[1 2]"), ("put", "[1 2]", "[1 2]")],
            "put or appended in time",
        ),
    ] {
        expect(spec, in_turn(operations), "violation", &[said]);
    }
}

#[test]
fn a_page_that_cannot_be_written_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("page.html");
    std::os::unix::fs::symlink("/dev/full", &page).unwrap();
    let arguments = ["--spec", "register", "--html", page.to_str().unwrap()];
    let output = run(&arguments, in_turn(&[("write", "1", "1")]));
    assert_eq!(output.status.code(), Some(2), "{output:?}");
    assert!(page.is_symlink());
}

#[test]
fn a_witness_mentions_only_the_values_of_its_operations() {
    let text = "2 :invoke :write 33\n0 :invoke :cas [22 11]\n1 :invoke :write 22\n0 :ok :cas [22 11]\n\
                3 :invoke :read nil\n3 :ok :read 22\n";
    let found = expect("cas-register", text, "violation", &["the value is 11"]);
    assert!(!found["reason"].as_str().unwrap().contains("33"), "{found}");
    let appends = [
        ("append", "[1 \"a\"]", "nil"),
        ("append", "[1 \"b\"]", "nil"),
        ("get", "[1 nil]", "[1 \"a\"]"),
    ];
    expect(
        "kv",
        in_turn(&appends),
        "violation",
        &[r#"It lacks \"b\", which was appended on line 3."#],
    );
}

#[test]
fn the_verdict_says_what_was_checked_and_what_was_ignored() {
    let text = "0 :invoke :write 1\n:nemesis :info :start nil\n0 :fail :write 1\n1 :invoke :write 2\n\
                2 :info :note nil\n3 :invoke :ping nil\n3 :ok :ping nil\n0 :invoke :read nil\n0 :ok :read 2\n";
    let output = run(&["--spec", "register", "--ignore", "ping"], text);
    assert_eq!(
        String::from_utf8(output.stdout).unwrap(),
        "-: linearizable (2 operations, 1 of them pending; ignored 1 failed operation, 1 event of the \
         nemesis, 1 info event with no invoke, 1 operation named by --ignore)\n"
    );
}
