//! Each spec's vocabulary.

use crate::{in_turn, outcome};

#[test]
fn each_spec_accepts_the_right_result_and_refuses_a_wrong_one() {
    let pushes = [("push", "1", "1"), ("push", ":b", ":b")];
    let cases: [(&str, &[_], _, _, _); 15] = [
        ("register", &[("write", "\"a\"", "\"a\"")], ("read", "nil"), "\"a\"", ":a"),
        ("cas-register", &[("cas", "[nil 2]", "[nil 2]")], ("read", "9"), "2", "nil"),
        (
            "kv",
            &[("put", "[1 \"a\"]", "nil"), ("append", "\"b\" :key 1", "nil")],
            ("get", "nil :key 1"),
            "\"ab\" :key 1",
            "\"ba\" :key 1",
        ),
        ("set", &[("add", "1", "1")], ("contains", "1"), "true", "false"),
        ("set", &[("add", "1", "true")], ("add", "1"), "[1 false]", "1 :result true"),
        (
            "set",
            &[("add", "1", "1"), ("add", "2", "2"), ("remove", "1", "1")],
            ("read", "nil"),
            "#{2}",
            "#{1 2}",
        ),
        ("map", &[("put", "[1 2]", "[1 2]")], ("remove", "[1 nil]"), "[1 2]", "[1 nil]"),
        ("map", &[("put", "2 :key 1", "2"), ("delete", "1", "1")], ("get", "1"), "nil", "2"),
        (
            "queue",
            &[("enqueue", "-1", "nil"), ("enqueue", "2", "nil")],
            ("dequeue", "nil"),
            "-1.0",
            "2",
        ),
        ("stack", &pushes, ("pop", "nil"), ":b", "1"),
        ("deque", &pushes, ("pop", "nil"), ":b", "1"),
        ("deque", &pushes, ("steal-batch", "nil"), "[1 :b]", "[:b]"),
        ("fifo-deque", &pushes, ("pop", "nil"), "1", ":b"),
        (
            "lace",
            &[("push", "1", "1"), ("steal", "nil", "nil"), ("steal", "nil", "1")],
            ("pop", "nil"),
            ":stolen",
            "1",
        ),
        ("iwsq", &[("put", "1", "1"), ("steal", "nil", "1")], ("take", "nil"), "1", "2"),
    ];
    for (spec, before, (f, argument), right, wrong) in cases {
        for (result, verdict) in [(right, "linearizable"), (wrong, "violation")] {
            let text = in_turn(before) + &in_turn(&[(f, argument, result)]);
            let found = outcome(spec, &text);
            assert_eq!(found["verdict"], verdict, "{found} for {text}");
        }
    }
}

#[test]
fn a_failed_operation_did_not_happen_and_a_crashed_one_may_have() {
    let twice = |ending: &str| {
        let first = format!(
            "{{:process 1 :type :invoke :f :acquire}} {{:process 1 :type {ending} :f :acquire}}"
        );
        let verdict = |f| {
            outcome("mutex", first.clone() + &in_turn(&[(f, "nil", "nil")]))["verdict"]
                == "linearizable"
        };
        [verdict("acquire"), verdict("release")]
    };
    assert_eq!([":ok", ":fail", ":info"].map(twice), [[false, true], [true, false], [true, true]]);
}
