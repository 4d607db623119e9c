//! What inputs mean, and what a target makes of them.

use crate::{DOUBLE_TAKE, noise, simulated};
use lurcher::fuzz::Target;
use lurcher::spec::{Stack, StackOp};
use lurcher::sync::Mutex;
use lurcher::{Engine, FailureKind, Subject, Verdict};

fn stack(pop: fn(&mut Vec<u64>) -> Option<u64>) -> Subject {
    Subject::builder("stack", Stack, |_| Mutex::new(Vec::new()))
        .anyone()
        .op_with_value("push", StackOp::Push, |stack, value| stack.lock().unwrap().push(value))
        .op("pop", StackOp::Pop, move |stack| pop(&mut stack.lock().unwrap()))
        .drain("pop")
        .build()
}

fn verdict(subject: &str, input: &[u8]) -> Verdict {
    simulated(subject).run(input).unwrap().verdict()
}

#[test]
fn an_input_keeps_its_meaning_and_gives_the_same_failure_each_time() {
    let run = || simulated("chase-lev/no-fence").run(DOUBLE_TAKE).unwrap().failure().cloned();
    let failure = run().expect("the input fails");
    assert_eq!((failure.engine(), failure.kind()), (Engine::Tso, FailureKind::Duplicated));
    assert_eq!(run(), Some(failure));
    assert_eq!(verdict("chase-lev", DOUBLE_TAKE), Verdict::Clean);
}

#[test]
fn the_bytes_decide_the_memory_model_and_what_loads_see() {
    let with = |index: usize, byte: u8| {
        let mut input = DOUBLE_TAKE.to_vec();
        input[index] = byte;
        verdict("chase-lev/no-fence", &input)
    };
    assert_eq!([with(0, 0xa0), with(0, 0xa2)], [Verdict::Clean, Verdict::Bug], "on sc and c11");
    assert_eq!(with(11, 120), Verdict::Clean, "the second steal sees the store");
}

#[test]
fn a_call_added_elsewhere_leaves_the_decisions_in_place() {
    // One more steal at the end, and one more push into the set-up with a steal that takes it.
    let later = [DOUBLE_TAKE, &[2]].concat();
    let earlier = [&[0xc1, 5, 0, 0, 0, 0, 0, 0, 2], &DOUBLE_TAKE[7..]].concat();
    for input in [later, earlier] {
        assert_eq!(verdict("chase-lev/no-fence", &input), Verdict::Bug, "{input:?}");
    }
}

#[test]
fn any_bytes_are_a_run_of_a_sound_subject() {
    let all = lurcher_harness::catalogue;
    let targets = [(Target::simulated(all()), 300), (Target::sequential(all()), 60)];
    for (target, count) in targets {
        for input in noise(40).take(count).chain([vec![], vec![0xff; 5000]]) {
            let report = target.run(&input).unwrap();
            assert_eq!(report.verdict(), Verdict::Clean, "{input:?}: {report:?}");
        }
    }
}

#[test]
fn every_kind_of_target_finds_a_wrong_reply_and_shrinks_it() {
    let queue = [stack(|values| (!values.is_empty()).then(|| values.remove(0)))];
    for new in [Target::simulated, Target::hardware, Target::sequential] {
        // A set-up of five pushes, which the drain pops.
        let report = new(queue.clone()).run(&[0xe0, 0, 0, 0, 0, 0, 0, 0, 0, 0]).unwrap();
        let failure = report.failure().expect("the input fails");
        assert_eq!(failure.kind(), FailureKind::NotLinearizable);
        assert!(failure.operations() <= 5, "{failure}");
    }
}

#[test]
fn an_input_that_ends_its_process_is_a_failure() {
    let target = Target::simulated([stack(|_| std::process::abort())]);
    assert_eq!(target.run(&[]).unwrap().failure().unwrap().kind(), FailureKind::Crash);
}

#[test]
fn a_target_refuses_a_subject_that_it_cannot_run() {
    let refusal = |target: Target| target.run(&[]).unwrap_err().to_string();
    let outside = refusal(simulated("lace-x86").family("lace"));
    assert!(outside.ends_with("it has lace, lace/as-printed"), "{outside}");
    assert!(refusal(simulated("crossbeam-deque")).contains("no subject \"crossbeam-deque\""));
    assert!(refusal(Target::simulated(Vec::<Subject>::new())).contains("none at all"));
}
