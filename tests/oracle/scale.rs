//! Histories that are too long for brute force, within budgets of steps.

use crate::generate::{Model, Op, Shape, Timing, valid};
use crate::{models, seeded};
use lurcher::history::{Entry, History, Reply};
use lurcher::oracle::{Budget, Checker, Method, Verdict};
use lurcher::spec::{self, DequeOp, QueueOp, StackOp};

fn clears<M: Model>(model: M, ending: Option<Op<M>>) {
    let mut checker = Checker::new(model.spec()).with_budget(Budget::UNLIMITED.steps(1_000_000));
    for timing in [Timing::Exact, Timing::Touching, Timing::Coarse(3), Timing::HappensBefore] {
        for seed in 0..12 {
            let (threads, stickiness) = [(2, 0.0), (4, 0.5), (8, 0.9), (16, 0.99)][seed % 4];
            let shape = Shape { timing, stickiness, ..Shape::plain(threads, 300) };
            let history = valid(&mut seeded(seed as u64), model.clone(), shape, ending.clone());
            assert_eq!(checker.check(&history), Verdict::Linearizable, "seed {seed}, {shape:?}");
            assert_eq!(checker.audit(&history), None);
        }
    }
}

#[test]
fn hundreds_of_operations_from_many_threads_are_cleared() {
    clears(models::Queue::default(), Some(QueueOp::Pop));
    clears(models::Queue::bounded(8), Some(QueueOp::Pop));
    clears(models::Stack::default(), Some(StackOp::Pop));
    clears(models::Deque::default(), Some(DequeOp::Pop));
    clears(models::Deque::fifo(), Some(DequeOp::Pop));
    clears(models::Map::default(), None);
    clears(models::Register::comparing(), None);
}

/// Three threads push 40 values each in no known order, and then one pops them all.
fn bursts<Op: Clone>(
    push: fn(u64) -> Op,
    pop: Op,
    popped: impl Iterator<Item = u64>,
) -> History<Op> {
    let pushes =
        (0..120).map(|value| Entry::new(value as u32 / 40, push(value), Reply::Done, 1, 1));
    let pops = popped.map(|value| Entry::new(0, pop.clone(), value.into(), 2, 2));
    History::new(pushes.chain(pops).collect())
}

#[test]
fn the_order_of_removals_guides_the_search_through_unfenced_bursts() {
    let budget = Budget::UNLIMITED.steps(5000);
    let in_turn = (0..120).map(|index| index % 3 * 40 + index / 3);
    let mut queue = Checker::new(spec::Queue::bounded(120)).with_budget(budget);
    let history = bursts(QueueOp::Push, QueueOp::Pop, in_turn.clone());
    assert_eq!(queue.is_linearizable(&history), Ok(true));
    let history = bursts(QueueOp::Push, QueueOp::Pop, in_turn.clone().rev());
    assert_eq!(queue.is_linearizable(&history), Ok(false));
    let mut stack = Checker::new(spec::Stack).with_budget(budget);
    let history = bursts(StackOp::Push, StackOp::Pop, in_turn.clone().rev());
    assert_eq!(stack.is_linearizable(&history), Ok(true));
    let history = bursts(StackOp::Push, StackOp::Pop, in_turn);
    assert_eq!(stack.is_linearizable(&history), Ok(false));
}

fn narrows<M: Model>(model: M, method: Method) {
    let mut checker = Checker::new(model.spec()).with_method(method);
    let mut history = valid(&mut seeded(1), model, Shape::plain(4, 3000), None);
    assert_eq!(checker.check(&history), Verdict::Linearizable);
    let telling = |from: usize, unlike: Option<&Reply>| {
        (from..).find(|&index| {
            let reply = history.entries[index].reply.as_ref();
            matches!(reply, Some(Reply::Value(_))) && reply != unlike
        })
    };
    let early = telling(1000, None).unwrap();
    let late = telling(2000, history.entries[early].reply.as_ref()).unwrap();
    let early_reply = history.entries[early].reply.take();
    history.entries[early].reply = std::mem::replace(&mut history.entries[late].reply, early_reply);
    let Verdict::Violation(violation) = checker.check(&history) else { panic!("no violation") };
    assert!(violation.culprits.len() <= 8, "{violation:?}");
}

#[test]
fn a_long_history_has_a_small_witness() {
    narrows(models::Queue::default(), Method::Monitor);
    narrows(models::Stack::default(), Method::Monitor);
    for method in [Method::Monitor, Method::Search] {
        narrows(models::Deque::default(), method);
        narrows(models::Register::default(), method);
    }
    narrows(models::Register::comparing(), Method::Automatic);
    narrows(models::Map::default(), Method::Automatic);
}
