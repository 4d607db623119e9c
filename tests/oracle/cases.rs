//! Small histories with known answers.

use crate::models::Wobbly;
use crate::seeded;
use Reply::{Done, Empty, Torn, Value};
use lurcher::history::{Clocks, Entry, History, Reply};
use lurcher::oracle::{AnomalyKind, Budget, Checker, Undecided, Verdict};
use lurcher::spec::{Deque, DequeOp, Queue, QueueOp, Sequential, Spec, Stack, StackOp};
use rand::Rng;
use std::time::Duration;

fn in_turn<Op: Clone>(calls: &[(Op, Reply)]) -> History<Op> {
    let entry = |((op, reply), time): (&(Op, Reply), u64)| {
        Entry::new(0, op.clone(), reply.clone(), 2 * time, 2 * time + 1)
    };
    History::new(calls.iter().zip(0..).map(entry).collect())
}

fn witness<S: Spec>(spec: S, history: &History<S::Op>) -> (Vec<usize>, usize) {
    match Checker::new(spec).check(history) {
        Verdict::Violation(violation) => (violation.culprits, violation.impossible),
        verdict => panic!("{verdict:?}"),
    }
}

#[test]
fn a_witness_leaves_out_the_values_that_behaved() {
    use QueueOp::{Pop, Push};
    let history = in_turn(&[
        (Push(1), Done),
        (Push(2), Done),
        (Push(3), Done),
        (Pop, Value(1)),
        (Pop, Value(3)),
    ]);
    assert_eq!(witness(Queue::unbounded(), &history), (vec![1, 2, 4], 4));
}

#[test]
fn program_order_holds_among_equal_times() {
    use StackOp::{Pop, Push};
    let history = |thread| {
        History::new(vec![Entry::new(0, Push(1), Done, 1, 1), Entry::new(thread, Pop, Empty, 1, 1)])
    };
    assert_eq!(witness(Stack, &history(0)), (vec![0, 1], 1));
    assert_eq!(Checker::new(Stack).check(&history(1)), Verdict::Linearizable);
}

#[test]
fn a_lifo_batch_is_several_steals_and_a_fifo_batch_is_one_step() {
    use DequeOp::{Pop, Push, StealAtMost, StealBatch};
    let straddling = |batch| {
        let mut history = in_turn(&[(Push(1), Done), (Pop, Empty), (Push(2), Done)]);
        history.entries.push(Entry::new(1, batch, vec![1, 2].into(), 0, 9));
        history
    };
    assert_eq!(Checker::new(Deque::lifo()).is_linearizable(&straddling(StealBatch)), Ok(true));
    assert_eq!(Checker::new(Deque::lifo()).is_linearizable(&straddling(StealAtMost(1))), Ok(false));
    assert_eq!(Checker::new(Deque::fifo()).is_linearizable(&straddling(StealBatch)), Ok(false));
    for batch in [vec![], vec![2], vec![2, 1]] {
        let history = in_turn(&[(Push(1), Done), (Push(2), Done), (StealBatch, batch.into())]);
        assert_eq!(Checker::new(Deque::lifo()).is_linearizable(&history), Ok(false));
    }
}

#[test]
fn the_audit_names_what_went_wrong_with_a_value() {
    use StackOp::{Pop, Push};
    let audit = |replies: &[Reply]| {
        let pops = replies.iter().map(|reply| (Pop, reply.clone()));
        let history = in_turn(&[(Push(1), Done)].into_iter().chain(pops).collect::<Vec<_>>());
        Checker::new(Stack).audit(&history).map(|anomaly| (anomaly.kind, anomaly.culprits))
    };
    assert_eq!(audit(&[Torn]), Some((AnomalyKind::Torn, vec![1])));
    assert_eq!(audit(&[Value(2)]), Some((AnomalyKind::Invented, vec![1])));
    assert_eq!(audit(&[Value(1), Value(1)]), Some((AnomalyKind::Duplicated, vec![0, 1, 2])));
    assert_eq!(audit(&[Empty]), Some((AnomalyKind::Lost, vec![0, 1])));
    assert_eq!(audit(&[]), None);
    assert_eq!(audit(&[Empty, Value(1)]), None);
}

#[test]
fn each_limit_gives_undecided() {
    let log = Sequential::new(Vec::new(), |log: &mut Vec<u32>, &op: &u32| log.push(op));
    let mut entries: Vec<_> =
        (0..30).map(|thread| Entry::new(thread, thread, Done, 0, 1)).collect();
    entries.push(Entry::new(0, 0, Empty, 2, 3));
    let history = History::new(entries);
    for (budget, reason) in [
        (Budget::UNLIMITED.steps(1000), Undecided::Steps),
        (Budget::UNLIMITED.time(Duration::from_millis(5)), Undecided::Time),
        (Budget::UNLIMITED.memory(100_000), Undecided::Memory),
    ] {
        assert_eq!(
            Checker::new(log.clone()).with_budget(budget).check(&history),
            Verdict::Undecided(reason)
        );
    }
}

#[test]
fn a_history_that_no_run_can_leave_is_undecided() {
    let read = |thread, start, end| Entry::new(thread, None, Value(0), start, end);
    let mut cycle = Clocks::new(2);
    cycle.push([0, 1]);
    cycle.push([1, 0]);
    for history in [
        History::new(vec![read(0, 5, 4)]),
        History::new(vec![read(0, 5, 6), read(0, 1, 2)]),
        History::with_clocks(vec![read(0, 0, 1)], Clocks::new(1)),
        History::with_clocks(vec![read(0, 0, 1), read(1, 0, 1)], cycle),
    ] {
        assert_eq!(
            Checker::new(Wobbly::default()).check(&history),
            Verdict::Undecided(Undecided::Malformed)
        );
    }
}

#[test]
fn an_arbitrary_history_gets_a_verdict_within_its_bounds() {
    let mut checker = Checker::new(Deque::lifo());
    let mut queue = Checker::new(Queue::bounded(1)).with_method(lurcher::oracle::Method::Search);
    for seed in 0..5000 {
        let random = &mut seeded(seed);
        let mut clocks = Clocks::new(random.random_range(0..4));
        let mut history = History::default();
        for _ in 0..random.random_range(0..7) {
            let mut pick = |count: usize| random.random_range(0..count);
            let [start, end] = [(); 2].map(|()| [0, 1, 1, 2, u64::MAX][pick(5)]);
            let op =
                [DequeOp::Push(1), DequeOp::Push(2), DequeOp::Pop, DequeOp::StealAtMost(pick(3))]
                    [pick(4)];
            let mut entry = Entry::new([0, 1, 2, u32::MAX][pick(4)], op, Done, start.min(end), end);
            entry.reply = [
                None,
                Some(Done),
                Some(Done),
                Some(Empty),
                Some(Value(1)),
                Some(vec![1, 1].into()),
            ][pick(6)]
            .clone();
            history.entries.push(entry);
            clocks.push([(); 3].map(|()| [0, 0, 1, u32::MAX][pick(4)]));
        }
        history.clocks = random.random::<bool>().then_some(clocks);
        let as_queue = history.map(|op| {
            if let DequeOp::Push(value) = *op { QueueOp::Push(value) } else { QueueOp::Pop }
        });
        let mut named = checker.audit(&history).map_or(Vec::new(), |anomaly| anomaly.culprits);
        for verdict in [checker.check(&history), queue.check(&as_queue)] {
            if let Verdict::Violation(violation) = verdict {
                named.extend(violation.culprits);
            }
        }
        assert!(named.iter().all(|&index| index < history.entries.len()));
    }
}
