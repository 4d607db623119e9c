//! Programs with one wrong step, each of which must fail with a counterexample.

use super::TIME;
use crate::{BUILT_IN, Counterexample, Program, Verdict};

fn first_counterexample(program: &Program) -> (String, Counterexample) {
    let failed = program.prove(TIME).find(|outcome| !matches!(outcome.verdict, Verdict::Proved));
    match failed.map(|outcome| (outcome.property, outcome.verdict)) {
        Some((property, Verdict::Counterexample(counterexample))) => (property, *counterexample),
        other => panic!("{other:?}"),
    }
}

/// Checks on the counterexample itself that a step breaks an invariant that held before it.
fn assert_genuine(program: &Program, counterexample: &Counterexample) {
    let Some(assertion) = &counterexample.assertion else { return };
    let broken = |state| !program.broken(state, |name| name == assertion).is_empty();
    assert!(broken(counterexample.after.as_ref().unwrap_or(&counterexample.before)));
    assert!(counterexample.step.is_none() || !broken(&counterexample.before));
}

fn assert_each_fails(name: &str, changes: &[(&str, &str, &str)]) {
    let (_, text) = BUILT_IN.iter().find(|(known, _)| *known == name).unwrap();
    for &(old, new, property) in changes {
        assert_eq!(text.matches(old).count(), 1, "{old}");
        let program = Program::parse(name, &text.replace(old, new), Some(2)).unwrap();
        let (failed, counterexample) = first_counterexample(&program);
        assert_eq!(failed, property, "{new}: {}", counterexample.condition);
        assert_genuine(&program, &counterexample);
    }
}

#[test]
fn an_early_unlock_lets_a_node_be_removed_under_a_thread() {
    for name in ["list/early-unlock", "skiplist/early-unlock"] {
        let program = Program::built_in(name, Some(2)).unwrap().unwrap();
        let (property, counterexample) = first_counterexample(&program);
        assert_eq!(
            (property.as_str(), counterexample.step.as_ref().unwrap().0.as_str()),
            ("shape", "unlink")
        );
        assert_genuine(&program, &counterexample);
    }
}

#[test]
fn each_broken_list_fails() {
    assert_each_fails(
        "list",
        &[
            ("head.next := tail", "", "shape"),
            ("when -inf < e < inf", "", "shape"),
            ("{ lock(curr) }", "{}", "shape"),
            ("when curr.key < e;", "when curr.key <= e;", "shape"),
            ("op = insert and not found; aux", "op = insert; aux", "shape"),
            ("aux.next := curr", "aux.next := curr.next", "shape"),
            ("prev.next := aux; r := r + {aux}", "head.next := aux; r := r + {aux}", "shape"),
            // Algorithm 4.2 as printed.
            ("r := r - {curr}", "r := r - {aux}", "shape"),
            ("free if removing(me) then curr else null", "free curr", "shape"),
            ("{ unlock(prev) }", "{}", "no-overtaking"),
            ("issued := issued + 1; ", "", "no-overtaking"),
            ("step arrive:", "step dither: test -> test {} step arrive:", "termination"),
            ("{ when removing(me) }", "{ when removing(me) and prev != head }", "termination"),
        ],
    );
}

#[test]
fn each_broken_skiplist_fails() {
    assert_each_fails(
        "skiplist",
        &[
            // It lets go of its cover as it goes down, as Algorithm 3.6 does.
            (
                "unlock(pred[i + 1], i + 1)",
                "unlock(pred[i + 1], i + 1); unlock(curr[i + 1], i + 1)",
                "shape",
            ),
            ("x := new; x.key := e", "x := new; x.key := e; i := top", "shape"),
            ("when removing(me); i := top", "when removing(me)", "shape"),
            ("x.key = e and top < i", "false", "shape"),
            ("after := x.next[i]", "after := x.next[0]", "shape"),
        ],
    );
}
