//! The tutorial's code is the example's, whose tests run here.

#[allow(dead_code)]
#[path = "../../examples/treiber.rs"]
pub(crate) mod treiber;

use lurcher::{Engine, FailureKind, Hunt, Verdict};

const TUTORIAL: &str = include_str!("../../docs/tutorial.md");
const EXAMPLE: &str = include_str!("../../examples/treiber.rs");

fn blocks(language: &str) -> impl Iterator<Item = &'static str> {
    TUTORIAL.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language))
}

#[test]
fn the_tutorials_code_with_its_repair_is_the_examples() {
    let repair: Vec<&str> = blocks("diff\n").flat_map(str::lines).map(|line| &line[1..]).collect();
    let [mistake, repaired] = repair[..] else { panic!("the repair changes one line") };
    assert_eq!(blocks("rust\n").filter(|block| block.contains(mistake)).count(), 1);
    for block in blocks("rust\n") {
        // The tutorial's tests are in a file of their own, which imports less.
        let code = block
            .replace(mistake, repaired)
            .replace("use lurcher::Subject;\n", "")
            .replace("use stack::Stack;\n", "");
        assert!(code.split("\n\n").all(|paragraph| EXAMPLE.contains(paragraph.trim())), "{block}");
    }
}

#[test]
fn the_mistake_shrinks_to_a_push_and_a_pop_and_does_not_show_on_x86() {
    let report = Hunt::new(&treiber::mistaken()).runs(10_000).run().unwrap();
    let failure = report.failure().unwrap();
    let mut calls: Vec<&str> =
        failure.history().entries.iter().map(|entry| &*entry.op.op).collect();
    calls.sort_unstable();
    assert_eq!((failure.kind(), calls), (FailureKind::DataRace, vec!["pop", "push"]));
    let on_x86 = Hunt::new(&treiber::mistaken()).engine(Engine::Tso).runs(2_000).run().unwrap();
    assert_eq!(on_x86.verdict(), Verdict::Clean);
}
