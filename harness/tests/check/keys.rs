//! Histories of several objects: Jepsen's `[key value]` tuples, and `key` fields.

use crate::{expect, in_turn};

/// A spec, an operation that changes an object, one that shows it, and what a new object shows.
type Case<'a> = (&'a str, (&'a str, &'a str), (&'a str, &'a str, &'a str), &'a str);

const SPECS: [Case<'_>; 13] = [
    ("register", ("write", "5"), ("read", "nil", "5"), "nil"),
    ("cas-register", ("cas", "[nil 5]"), ("read", "nil", "5"), "nil"),
    (
        "multi-register",
        ("txn", "[[:w :x 5]]"),
        ("txn", "[[:r :x nil]]", "[[:r :x 5]]"),
        "[[:r :x nil]]",
    ),
    ("kv", ("put", "[:x \"a\"]"), ("get", "[:x nil]", "[:x \"a\"]"), "[:x \"\"]"),
    ("map", ("put", "[:x 5]"), ("get", "[:x nil]", "[:x 5]"), "[:x nil]"),
    ("set", ("add", "5"), ("read", "nil", "#{5}"), "#{}"),
    ("queue", ("enqueue", "5"), ("dequeue", "nil", "5"), "nil"),
    ("queue", ("enqueue", "5"), ("drain", "nil", "[5]"), "[]"),
    ("stack", ("push", "5"), ("pop", "nil", "5"), "nil"),
    ("deque", ("push", "5"), ("steal", "nil", "5"), "nil"),
    ("fifo-deque", ("push", "5"), ("pop", "nil", "5"), "nil"),
    ("lace", ("push", "5"), ("pop", "nil", "5"), "nil"),
    ("iwsq", ("put", "5"), ("take", "nil", "5"), "nil"),
];

#[test]
fn each_key_is_an_object_of_its_own_in_every_spec() {
    let tuple = |key: u32, value: &str| format!("[{key} {value}]");
    let field = |key: u32, value: &str| format!("{value} :key {key}");
    for (spec, (change, argument), (show, asked, shown), new) in SPECS {
        let wrappers = [tuple, field];
        // The `key` field of a map names its own key.
        for wrap in &wrappers[..if matches!(spec, "kv" | "map") { 1 } else { 2 }] {
            let changed = in_turn(&[(change, &wrap(1, argument), &wrap(1, argument))]);
            let look =
                |key: u32, result: &str| in_turn(&[(show, &wrap(key, asked), &wrap(key, result))]);
            let right = changed.clone() + &look(2, new) + &look(1, shown);
            expect(spec, right, "linearizable", &[r#""keys":2"#]);
            let found = expect(spec, changed + &look(2, shown) + &look(3, shown), "violation", &[]);
            let failed = found["failed_keys"].as_array().unwrap();
            let keys: Vec<_> =
                failed.iter().map(|failed| &failed["key"].as_str().unwrap()[..1]).collect();
            assert_eq!(keys, ["2", "3"], "{found}");
        }
    }
    let locks = in_turn(&[("acquire", "[1 nil]", "[1 nil]"), ("acquire", "[2 nil]", "[2 nil]")]);
    expect("mutex", &locks, "linearizable", &[]);
    expect("mutex --no-independent", &locks, "violation", &[]);
}

#[test]
fn a_cas_within_a_pair_leaves_no_doubt() {
    let text = in_turn(&[("write", "[1 5]", "[1 5]"), ("cas", "[1 [5 7]]", "[1 [5 7]]")]);
    expect("cas-register", &text, "linearizable", &[r#""keys":1"#]);
    expect("cas-register --no-independent", &text, "violation", &[]);
    // A register that starts at 1 can also go from 1 to the pair [5 7].
    expect("cas-register --initial 1", &text, "error", &["say --independent"]);
    expect("cas-register --initial 1 --independent", &text, "linearizable", &[]);
}

#[test]
fn a_register_of_pairs_is_one_register() {
    let writes = in_turn(&[("write", "[1 5]", "[1 5]"), ("write", "[2 6]", "[2 6]")]);
    let stale = writes.clone() + &in_turn(&[("read", "nil", "[1 5]")]);
    expect("register", &stale, "violation", &["With --independent"]);
    expect("register --independent", &stale, "linearizable", &[r#""keys":2"#]);
    let swapped = writes + &in_turn(&[("cas", "[[2 6] [3 7]]", "nil"), ("read", "nil", "[3 7]")]);
    assert!(expect("cas-register", swapped, "linearizable", &[])["keys"].is_null());
    let from_number =
        in_turn(&[("write", "1", "1"), ("cas", "[1 [5 7]]", "nil"), ("read", "nil", "[5 7]")]);
    assert!(expect("cas-register", from_number, "linearizable", &[])["keys"].is_null());
}

#[test]
fn the_pairs_of_a_map_are_its_entries_with_or_without_the_flag() {
    let text = in_turn(&[("write", "[1 [5 6]]", "nil"), ("read", "[1 nil]", "[1 [5 6]]")]);
    for spec in ["map", "map --independent"] {
        expect(spec, &text, "linearizable", &[r#""keys":1"#]);
    }
}

#[test]
fn a_key_that_is_missing_or_changes_is_an_error() {
    let changed = in_turn(&[("read", "[1 nil]", "[2 nil]")]);
    expect("register", &changed, "error", &["another key"]);
    expect("map", &changed, "error", &["another key"]);
    expect("register", in_turn(&[("read", "nil :key 1", "nil :key 2")]), "error", &["key differs"]);
    let partly = in_turn(&[("write", "1 :key 1", "1"), ("read", "nil", "1")]);
    expect("register", &partly, "error", &["has no `key`"]);
    expect("register --no-independent", &partly, "linearizable", &["ignores the `key` fields"]);
    expect(
        "register --independent",
        in_turn(&[("write", "1", "1")]),
        "error",
        &["no [key value] tuple"],
    );
}

#[test]
fn many_keys_are_all_checked_and_those_that_fail_are_listed_in_order() {
    let of_key = |key: usize| {
        let read = if key % 500 == 7 { "nil" } else { "1" };
        format!(
            "0 :invoke :write [{key} 1]\n0 :ok :write [{key} 1]\n0 :invoke :read [{key} nil]\n0 :ok :read [{key} {read}]\n"
        )
    };
    let output = crate::run(&["--spec", "register"], (0..2000).map(of_key).collect::<String>());
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(text.contains("4,000 operations on 2,000 keys"), "{text}");
    assert!(text.contains("Failed on 4 keys: 7, 507, 1007, 1507\n"), "{text}");
}
