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
fn the_sample_report_is_what_the_tutorials_test_prints() {
    // The report has line numbers, so the stack must be on the same lines in both.
    let stack = blocks("rust\n").next().unwrap();
    let differing = stack.lines().zip(EXAMPLE.lines()).filter(|(one, other)| one != other);
    assert_eq!(differing.count(), 2, "only the first line and the mistake may differ");

    let package = tempfile::tempdir().unwrap();
    let output = crate::as_tests::run("subject", "broken", package.path(), &[]).1;
    let report = &output[output.find("treiber on c11").expect(&output)..];
    // The saved file's name is a hash of its content, which has the example's path.
    let hash = &report.split_once("/treiber-c11-").expect(report).1[..12];
    let report = report[..report.find("\n\nnote: ").expect(report)]
        .replace("tests/model/../../examples/treiber.rs", "src/lib.rs")
        .replace(hash, "HASH")
        .replace(package.path().to_str().unwrap(), "/path/to/stack")
        .replace(
            "tests-model-as-tests/as-tests--fixture-subject",
            "tests-stack/behaves-as-a-stack",
        );
    let sample = blocks("text\n").next().unwrap();
    assert!(sample.trim_end() == report, "docs/tutorial.md should show:\n\n{report}\n");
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
