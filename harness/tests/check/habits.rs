//! What Jepsen and Knossos take for granted.

use crate::{expect, in_turn, run};
use std::fs;

#[test]
fn each_spec_can_start_with_something() {
    for (spec, initial, operation) in [
        ("register", "-1", ("read", "nil", "-1")),
        ("register", "abc", ("read", "nil", "\"abc\"")),
        ("cas-register", "0", ("cas", "[7 [0 1]]", "[7 [0 1]]")),
        ("multi-register", "0", ("txn", "[[:r :x nil]]", "[[:r :x 0]]")),
        ("multi-register", "{:x,0,:y,1}", ("txn", "nil", "[[:read :x 0] [:read :y 1]]")),
        ("kv", r#"{"k":"a"}"#, ("get", "[\"k\" nil]", "[\"k\" \"a\"]")),
        ("map", "3", ("remove", "1", "3")),
        ("mutex", "true", ("release", "nil", "nil")),
        ("set", "#{1,2}", ("read", "nil", "[2 1]")),
        ("queue", "[1,2]", ("dequeue", "nil", "1")),
        ("stack", "[1,2]", ("pop", "nil", "2")),
    ] {
        expect(spec, in_turn(&[operation]), "violation", &[]);
        expect(&format!("{spec} --initial {initial}"), in_turn(&[operation]), "linearizable", &[]);
    }
    expect(
        "set --initial [1]",
        in_turn(&[("read", "nil", "[]")]),
        "violation",
        &["added at the start"],
    );
    for (spec, initial) in [("queue", "1"), ("register", "[1"), ("register", "1 2"), ("mutex", "0")]
    {
        let output = run(&["--spec", spec, "--initial", initial], "");
        assert_eq!(output.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&output.stderr).contains("--initial must be"));
    }
}

#[test]
fn a_hint_names_an_initial_value_only_if_that_helps() {
    let start = in_turn(&[("read", "nil", "0"), ("write", "1", "1")]);
    expect("register", &start, "violation", &["With --initial 0, the history is linearizable."]);
    let stale = start + &in_turn(&[("read", "nil", "0")]);
    assert!(expect("register", stale, "violation", &[])["hints"].is_null());
    let keyed = in_turn(&[
        ("read", "[1 nil]", "[1 0]"),
        ("read", "[2 nil]", "[2 0]"),
        ("read", "[2 nil]", "[2 9]"),
    ]);
    expect("register", keyed, "violation", &["With --initial 0, all but 1 key would pass."]);
    let both = in_turn(&[("txn", "nil", "[[:r :x 0] [:r :y 1]]")]);
    expect("multi-register", both, "violation", &["With --initial '{:x 0 :y 1}'"]);
}

#[test]
fn a_hint_also_fills_a_collection_holds_a_lock_or_joins_two_options() {
    for (spec, operations, hint) in [
        ("set", &[("add", "1", "1"), ("read", "nil", "[0 1]")][..], "--initial '[0]',"),
        ("queue", &[("dequeue", "nil", "5"), ("dequeue", "nil", "4")], "--initial '[5 4]',"),
        ("stack", &[("pop", "nil", "5"), ("pop", "nil", "4")], "--initial '[4 5]',"),
        ("mutex", &[("release", "nil", "nil")], "--initial true,"),
        (
            "register",
            &[("read", "nil", "0"), ("read", "nil", "nil")],
            "--initial 0 and --nil-unknown",
        ),
    ] {
        expect(spec, in_turn(operations), "violation", &[hint]);
    }
    let late = in_turn(&[("dequeue", "nil", "nil"), ("dequeue", "nil", "4")]);
    assert!(expect("queue", late, "violation", &[])["hints"].is_null());
}

#[test]
fn a_read_of_nil_is_unknown_only_on_request() {
    for (spec, text) in [
        ("register", in_turn(&[("write", "1", "1"), ("read", "nil", "nil")])),
        (
            "multi-register",
            in_turn(&[("txn", "nil", "[[:w 1 1]]"), ("txn", "nil", "[[:r 1 nil]]")]),
        ),
    ] {
        expect(spec, &text, "violation", &["With --nil-unknown", "Knossos"]);
        expect(&format!("{spec} --nil-unknown"), &text, "linearizable", &[]);
    }
    expect(
        "register --nil-unknown",
        in_turn(&[("read", "nil", "nil")]),
        "undecided",
        &[r#""nil-read":1"#],
    );
}

#[test]
fn an_argument_may_come_only_with_the_ok() {
    let late = in_turn(&[("write", "nil", "3")]);
    expect("register", late.clone() + &in_turn(&[("read", "nil", "3")]), "linearizable", &[]);
    expect("register", late.clone() + &in_turn(&[("read", "nil", "nil")]), "violation", &[]);
    expect(
        "queue",
        in_turn(&[("enqueue", "nil", "3"), ("dequeue", "nil", "3")]),
        "linearizable",
        &[],
    );
    expect(
        "register",
        in_turn(&[("write", "[1 nil]", "[1 3]"), ("read", "[1 nil]", "[1 3]")]),
        "linearizable",
        &[],
    );
    // The write that timed out may have written the 4.
    let unknown = late
        + "{:process 1 :type :invoke :f :write :value nil}\n"
        + &in_turn(&[("read", "nil", "4")]);
    expect("register", unknown, "undecided", &["no argument"]);
    expect(
        "register",
        in_turn(&[("write", "1", "2")]),
        "linearizable",
        &["another value than the invoke"],
    );
}

#[test]
fn a_result_is_never_dropped() {
    let dequeue = r#"{"process":0,"type":"invoke","f":"dequeue"} {"process":0,"type":"ok","f":"dequeue","result":9}"#;
    expect("queue", dequeue, "violation", &["dequeue -> 9"]);
    expect("queue", dequeue.replace("result", "outcome"), "error", &["no `value`"]);
    expect(
        "cas-register",
        in_turn(&[("cas", "[nil 1]", "[nil 1] :result false")]),
        "violation",
        &[],
    );
    let refused = in_turn(&[("acquire", "nil", "true"), ("acquire", "nil", "false")]);
    expect("mutex", refused, "linearizable", &[r#""failed":1"#]);
}

#[test]
fn a_drain_takes_everything_in_order() {
    let enqueues = in_turn(&[("enqueue", "1", "1"), ("enqueue", "2", "2")]);
    let drained = |values: &str| enqueues.clone() + &in_turn(&[("drain", "nil", values)]);
    expect("queue", drained("[1 2]"), "linearizable", &[]);
    expect("queue", drained("[2 1]"), "violation", &[]);
    expect("queue", drained("[1]"), "violation", &["It lacks 2, which was enqueued on line 3"]);
    expect("queue", drained("#{1 2}"), "error", &["in the order"]);
    let event =
        |phase: &str| format!("{{:process 0 :type :{phase} :f :drain :value :exhausted}}\n");
    let dequeues = in_turn(&[("dequeue", "nil", "1"), ("dequeue", "nil", "2")]);
    expect("queue", enqueues + &event("invoke") + &dequeues + &event("ok"), "linearizable", &[]);
}

#[test]
fn a_drain_finds_the_queue_empty_only_after_its_last_value() {
    // The queue is empty when the drain begins, but has 3 from before 2 can come out.
    let others = in_turn(&[
        ("enqueue", "1", "1"),
        ("enqueue", "2", "2"),
        ("enqueue", "3", "3"),
        ("dequeue", "nil", "1"),
    ]);
    let drained = |values: &str| {
        format!(
            "{{:process 1 :type :invoke :f :drain}}\n{others}{{:process 1 :type :ok :f :drain :value {values}}}"
        )
    };
    expect("queue", drained("[2]"), "violation", &["It lacks 3"]);
    expect("queue", drained("[2 3]"), "linearizable", &[]);
    expect("queue", drained("[]"), "linearizable", &[]);
}

#[test]
fn a_pending_append_counts_wherever_its_text_can_be_a_piece() {
    let appends: String = (1..)
        .zip(["a", "ab", "bc", "cd"])
        .map(|(process, text)| format!("{process} :invoke :append [1 \"{text}\"]\n"))
        .collect();
    for (got, verdict) in [
        ("xabcd", "linearizable"),
        ("xabc", "linearizable"),
        ("xbcaab", "linearizable"),
        ("xabcdd", "violation"),
        ("xb", "violation"),
    ] {
        let text = format!("{appends}0 :invoke :get [1 nil]\n0 :ok :get [1 \"{got}\"]");
        expect("kv --initial x", text, verdict, &[]);
    }
}

#[test]
fn a_transaction_is_one_step() {
    let write =
        "0 :invoke :write [[:w :x 1] [:w :y 1]]\n1 :invoke :read [[:r :x nil] [:r :y nil]]\n";
    expect(
        "multi-register --initial 0",
        format!("{write}1 :ok :read [[:r :x 1] [:r :y 1]]"),
        "linearizable",
        &[],
    );
    expect(
        "multi-register --initial 0",
        format!("{write}1 :ok :read [[:r :x 1] [:r :y 0]]"),
        "violation",
        &[],
    );
    let read = ("txn", "[[:r :x nil]]", "[[:r :x 1]]");
    expect("multi-register", in_turn(&[("txn", "[[:w :x 1]]", "nil"), read]), "linearizable", &[]);
    expect("multi-register", in_turn(&[("txn", "[[:r :x nil]]", "nil")]), "error", &["line 2"]);
    expect("multi-register", in_turn(&[("txn", "[[:w :x 1]]", "[]")]), "error", &["lacks a write"]);
    expect("multi-register", "0 :invoke :txn [[:append 1 2]]", "error", &["[:r key value]"]);
}

#[test]
fn a_store_folder_gives_one_history_for_each_run_and_a_total() {
    let store = tempfile::tempdir().unwrap();
    for (path, result) in [
        ("test/1/history.edn", "nil"),
        ("test/1/jepsen.log", "9"),
        ("test/1/independent/0/history.edn", "9"),
        ("test/2/history.txt", "9"),
    ] {
        let path = store.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, in_turn(&[("read", "nil", result)])).unwrap();
    }
    std::os::unix::fs::symlink("test/2", store.path().join("latest")).unwrap();
    let check = |folder: &str| {
        run(&["--spec", "register", store.path().join(folder).to_str().unwrap()], "")
    };
    let all = String::from_utf8(check("").stdout).unwrap();
    assert!(
        all.contains("test/1/history.edn: linearizable")
            && all.contains("test/2/history.txt: violation"),
        "{all}"
    );
    assert!(
        all.ends_with("total: 2 files, 1 linearizable, 1 violation, 0 undecided, 0 errors\n"),
        "{all}"
    );
    assert_eq!(check("latest").status.code(), Some(1));
    fs::create_dir(store.path().join("empty")).unwrap();
    assert_eq!(check("empty").status.code(), Some(2));
}
