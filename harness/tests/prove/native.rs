use lurcher::{Engine, Failure, Hunt};
use lurcher_harness::proofs::{Diagnosis, Native};
use lurcher_prove::{BUILT_IN, Program, Verdict};
use std::time::Duration;

const TIME: Duration = Duration::from_secs(1800);

fn built_in(name: &str, levels: usize) -> Program {
    Program::built_in(name, Some(levels)).unwrap().unwrap()
}

fn changed(name: &str, old: &str, new: &str) -> Program {
    let (_, text) = BUILT_IN.iter().find(|(known, _)| *known == name).unwrap();
    assert_eq!(text.matches(old).count(), 1, "{old}");
    Program::parse(name, &text.replace(old, new), Some(3)).unwrap()
}

/// Runs random scenarios with the program beside the code. `LURCHER_SWEEP=N` runs N times as many.
fn follow(native: &Native, wanted: fn(&str) -> bool, runs: u64) -> Option<Failure> {
    let runs = runs * std::env::var("LURCHER_SWEEP").map_or(1, |times| times.parse().unwrap());
    let hunt = Hunt::new(&native.followed(wanted)).engine(Engine::Sc).isolated(false);
    let report = hunt.runs(runs).shrink_time(Duration::ZERO).run().unwrap();
    assert!(
        report.failure().is_some() || report.verdict() == lurcher::Verdict::Clean,
        "{report:?}"
    );
    report.failure().cloned()
}

#[test]
fn each_step_of_the_code_is_one_of_the_program_and_each_of_the_program_is_taken() {
    for (name, levels) in [("list", 1), ("skiplist", 4)] {
        let native = Native::of(&built_in(name, levels)).unwrap();
        let failure = follow(&native, |name| name == "well-formed", 300);
        assert!(failure.is_none(), "{}", failure.unwrap());
        assert_eq!(native.steps_not_taken(), [""; 0]);
    }
}

#[test]
fn the_invariants_hold_of_the_code() {
    for (name, levels) in [("list", 1), ("skiplist", 2)] {
        let failure = follow(&Native::of(&built_in(name, levels)).unwrap(), |_| true, 30);
        assert!(failure.is_none(), "{}", failure.unwrap());
    }
}

#[test]
fn the_faulty_code_is_no_run_of_the_proved_program() {
    for (name, faulty) in [("list", "list/early-unlock"), ("skiplist", "skiplist/early-unlock")] {
        let failure =
            follow(&Native::paired(&built_in(name, 2), faulty).unwrap(), |_| false, 300).unwrap();
        assert!(failure.message().contains("at `read` made a Unlock that is no step"), "{failure}");
    }
}

#[test]
fn a_wrong_transcription_is_caught() {
    for (name, old, new, words) in [
        ("list", "aux.next := curr", "aux.next := tail", "leads to another node"),
        ("list", "aux.key := e", "aux.key := curr.key", "another key"),
        ("list", "{ unlock(prev) }", "{ unlock(curr) }", "another holder"),
        ("list", "curr := prev.next", "curr := head.next", "no step of the program"),
        (
            "list",
            "found := curr.key = e",
            "found := curr.key = e and op != contains",
            "the code returned",
        ),
        ("skiplist", "after := x.next[i]", "after := x.next[0]", "no step of the program"),
        ("skiplist", "unlock(curr[i + 2], i + 2)", "", "no step of the program"),
    ] {
        let failure =
            follow(&Native::of(&changed(name, old, new)).unwrap(), |_| false, 2000).expect(new);
        assert!(failure.message().contains(words), "{new}: {}", failure.message());
    }
}

fn diagnose(program: &Program) -> Diagnosis {
    let Verdict::Counterexample(counterexample) = program.prove(TIME).next().unwrap().verdict
    else {
        panic!()
    };
    Native::of(program).unwrap().diagnose(&counterexample, TIME).unwrap().1
}

#[test]
fn the_counterexample_of_the_skiplists_early_unlock_is_real() {
    let diagnosis = diagnose(&built_in("skiplist/early-unlock", 2));
    assert!(matches!(diagnosis, Diagnosis::Real(_)), "{diagnosis:?}");
}

#[test]
fn a_fault_of_the_proof_is_told_from_one_of_the_code() {
    let weak = diagnose(&changed("list", " and (t at unlink -> t.aux = t.curr.next)", ""));
    assert!(matches!(weak, Diagnosis::TooWeak(_)), "{weak:?}");
    let untrue = diagnose(&changed(
        "list",
        "invariant keys:",
        "invariant short: head.next = tail invariant keys:",
    ));
    assert!(matches!(untrue, Diagnosis::InvariantFalse(_)), "{untrue:?}");
    let other = diagnose(&changed("list", "{ lock(curr) }", "{}"));
    assert!(matches!(other, Diagnosis::NotTheCode(_)), "{other:?}");
}

#[test]
fn a_hunt_from_the_solvers_heaps_finds_the_early_unlock_and_nothing_else() {
    for (name, is_faulty) in [("list", false), ("list/early-unlock", true)] {
        let native = Native::of(&built_in(name, 1)).unwrap();
        let starts = native.large_starts(5, TIME).unwrap();
        assert!(starts.len() == 4 && starts.iter().all(|start| start.nodes() >= 5), "{starts:?}");
        assert_eq!(native.hunt_from(&starts, TIME).unwrap().failure().is_some(), is_faulty);
    }
}
