//! Small files that would take some pass of the prover for ever. None may be proved, or hang.

use crate::limit::{self, Deadline};
use crate::{Program, Reason, Verdict};
use std::time::Duration;

fn repeated(count: usize, separator: &str, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect::<Vec<_>>().join(separator)
}

#[test]
fn work_that_explodes_is_undecided() {
    let names = |letter: char, count: usize| repeated(count, ", ", |n| format!("{letter}{n}"));
    let choices = |name: char, first: usize| {
        repeated(12, " ", |n| {
            format!("def {name}{} = if c{} then {name}{n} else {name}{n}.next", n + 1, first + n)
        })
    };
    let normalising = format!(
        "var d0, e0: addr var {}: bool {} {} property p claim c: d12 = e12",
        names('c', 24),
        choices('d', 0),
        choices('e', 12),
    );
    let dividing = format!(
        "local x: addr property p claim c: forall {}: thread | {}",
        names('t', 60),
        repeated(59, " or ", |n| format!("t{n}.x != t{}.x", n + 1)) + " or t0.x = t59.x",
    );
    let grounding = format!(
        "var a, b: addr property p claim c: a = b or exists {}: addr | {}",
        names('a', 40),
        repeated(39, " and ", |n| format!("a{n}.next != a{}", n + 1)),
    );
    for text in [normalising, dividing, grounding] {
        let program = Program::parse("file", &text, None).unwrap();
        let verdict = program.prove(Duration::from_millis(200)).next().unwrap().verdict;
        assert!(matches!(verdict, Verdict::Undecided(_)), "{text}: {verdict:?}");
    }
}

#[test]
fn work_that_keeps_too_much_memory_is_ended() {
    let greedy = || -> Result<(), Reason> {
        loop {
            limit::spend(1 << 20);
        }
    };
    assert_eq!(Deadline::NEVER.run(greedy), Err(Reason::TooLarge));
}

#[test]
#[should_panic(expected = "a fault")]
fn a_fault_of_the_prover_is_no_time_out() {
    let _: Result<(), Reason> = Deadline::NEVER.run(|| panic!("a fault"));
}
