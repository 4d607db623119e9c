use super::{TIME, peer, sweep};
use crate::{Outcome, Program, Verdict};
use std::time::Duration;

fn assert_proved(name: &str, levels: Option<usize>, stride: usize) {
    let outcomes: Vec<Outcome> =
        Program::built_in(name, levels).unwrap().unwrap().prove(TIME).collect();
    let properties: Vec<&str> = outcomes.iter().map(|outcome| outcome.property.as_str()).collect();
    assert_eq!(properties, ["shape", "no-overtaking", "termination"]);
    let mut scripts = Vec::new();
    for outcome in &outcomes {
        assert!(
            matches!(outcome.verdict, Verdict::Proved),
            "{}: {:?}",
            outcome.property,
            outcome.verdict
        );
        let sample = (0..outcome.refutations()).step_by((stride / sweep(1).count()).max(1));
        scripts.extend(sample.map(|index| outcome.smtlib(index, TIME).unwrap().unwrap()));
    }
    assert!(scripts.len() > 50);
    if let Some(satisfiable) = peer::z3(&scripts) {
        assert!(!satisfiable.contains(&true));
    }
}

#[test]
fn the_list_is_proved_and_z3_agrees() {
    assert_proved("list", None, 4);
}

#[test]
fn the_skiplist_of_two_levels_is_proved_and_z3_agrees() {
    assert_proved("skiplist", Some(2), 16);
}

/// The ticket lock of the thesis's section 2.2.
const TICKETS: &str = "
    locations idle, waiting, critical
    global issued, served: nat
    local ticket: nat
    step ask: idle -> waiting { issued := issued + 1; ticket := issued }
    step enter: waiting -> critical { when forall t: thread | not 0 < t.ticket < ticket }
    step leave: critical -> idle { ticket := 0 }
    property exclusion
    invariant tickets: forall t: thread | t.ticket <= issued and (t at idle <-> t.ticket = 0)
    invariant differ: forall t, u: thread | 0 < t.ticket = u.ticket -> t = u
    invariant lowest: forall t, u: thread | t at critical -> not 0 < u.ticket < t.ticket
    claim alone: forall t, u: thread | t at critical and u at critical -> t = u
    property response
    def lower(k: thid) = {t: thread | 0 < t.ticket < k.ticket}
    diagram access(k) {
        from k at waiting
        until k at critical
        helpful o = least o.ticket where o.ticket > 0
        node waits: k at waiting and o at waiting  rank lower(k)
        node leaves: k at waiting and o at critical  rank lower(k)
        edge waits -> leaves, goal
        edge leaves => waits
    }";

fn verdicts(text: &str) -> Vec<String> {
    let program = Program::parse("file", text, None).unwrap();
    let verdicts = program.prove(TIME).map(|outcome| match outcome.verdict {
        Verdict::Proved => "proved".to_owned(),
        Verdict::Counterexample(counterexample) => format!("false: {}", counterexample.condition),
        Verdict::Undecided(reason) => format!("undecided: {reason}"),
    });
    verdicts.collect()
}

#[test]
fn another_program_can_be_written_and_proved() {
    assert_eq!(verdicts(TICKETS), ["proved", "proved"]);
}

#[test]
fn another_linked_structure_is_proved_and_fails_without_its_lock() {
    let stack = include_str!("../../examples/stack.proof");
    assert_eq!(verdicts(stack), ["proved", "proved"]);
    let careless = stack.replace("idle -> pop { lock(guard) }", "idle -> pop {}");
    assert!(verdicts(&careless)[0].starts_with("false: step `enter-pop`"));
}

#[test]
fn z3_reads_the_first_value_of_each_sort() {
    for sort in ["bool", "addr", "thid", "elem", "ord", "nat", "level"] {
        let text = format!("levels 2 global x, y: {sort} property p invariant i: x = y");
        let outcome = Program::parse("file", &text, None).unwrap().prove(TIME).next().unwrap();
        assert!(matches!(outcome.verdict, Verdict::Proved), "{sort}");
        let scripts: Vec<String> =
            (0..).map_while(|index| outcome.smtlib(index, TIME)).map(Result::unwrap).collect();
        assert!(peer::z3(&scripts).is_none_or(|answers| !answers.contains(&true)), "{sort}");
    }
}

#[test]
fn each_kind_of_condition_of_a_diagram_can_fail() {
    for (old, new, verdict, words) in [
        ("from k at waiting", "from true", "false", "some node holds at the start"),
        ("until k", "keeps k.ticket = issued until k", "false", "`waits` implies what is kept"),
        ("leaves, goal", "leaves", "false", "each step of the helpful thread from `waits`"),
        ("node waits: k", "node waits: issued = k.ticket and k", "false", "some node holds"),
        ("waits -> leaves", "waits => leaves", "false", "from `waits` to `leaves` lowers"),
        ("0 < t.ticket < k.ticket", "0 < t.ticket", "false", "no other thread raises the rank"),
        (
            "rank lower(k)\n        edge",
            "rank lower(k), 1\n edge",
            "false",
            "does not raise the rank",
        ),
        ("when forall", "when served = 1 and forall", "false", "can step in `waits`"),
        (
            "{ ticket := 0 }",
            "{ served := any; when served < 1; ticket := 0 }",
            "false",
            "can step in `leaves`",
        ),
        ("leaves => waits", "leaves => waits, leaves", "undecided", "premises contradict"),
    ] {
        assert!(TICKETS.contains(old), "{old}");
        let response = &verdicts(&TICKETS.replace(old, new))[1];
        assert!(response.starts_with(verdict) && response.contains(words), "{new}: {response}");
    }
}

/// A thread that is helpful only now and then need never step.
#[test]
fn the_helpful_thread_may_not_change_while_the_rank_stays() {
    let text = "
        locations idle, busy
        global done: bool
        local turn: nat
        step start: idle -> busy {}
        step finish: busy -> busy { when forall t: thread | t at busy -> turn <= t.turn; done := true }
        step barge: busy -> busy { when exists t: thread | t at busy and t.turn < turn; turn := 0 }
        property p
        diagram d(k) {
            from k at busy  until done
            helpful o = least o.turn where o at busy
            node n: k at busy
            edge n -> goal
        }";
    assert!(verdicts(text)[0].contains("displaces the helpful one"), "{:?}", verdicts(text));
}

#[test]
fn contradictory_premises_prove_nothing() {
    let no_first_state =
        "global a: addr initially { when a != null } property p invariant i: false";
    assert!(verdicts(no_first_state)[0].contains("premises contradict"));
    let dead_step = "locations one, two step s: two -> one {} property p invariant i: forall t: thread | t at one";
    assert!(verdicts(dead_step)[0].contains("premises contradict"));
    assert_eq!(verdicts("property p"), ["undecided: the property says nothing"]);
}

#[test]
fn a_property_is_not_proved_from_an_invariant_that_is_not() {
    let text = "global a: addr property p invariant i: a != null property q claim c: a != null";
    assert!(verdicts(text).iter().all(|verdict| verdict.starts_with("false: `i`")));
    let text = "global a: addr property p claim i: a != null property q claim c: a != null";
    assert!(verdicts(text)[1].starts_with("false: the invariants imply `c`"));
}

#[test]
fn a_proof_that_runs_out_of_time_is_undecided() {
    let program = Program::built_in("list", None).unwrap().unwrap();
    assert!(
        program
            .prove(Duration::ZERO)
            .all(|outcome| matches!(outcome.verdict, Verdict::Undecided(_)))
    );
}
