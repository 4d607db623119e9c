//! Makes a history from an input, and has every way of checking it give the same verdict.

#[path = "../../../tests/oracle/brute.rs"]
mod brute;
#[allow(dead_code, reason = "the oracle's tests use the rest")]
#[path = "../../../tests/oracle/generate.rs"]
mod generate;
#[path = "../../../tests/oracle/models.rs"]
mod models;

use generate::{Model, Op, Shape, Timing};
use lurcher::history::History;
use lurcher::oracle::{Budget, Checker, Method, Verdict};
use lurcher::spec::Spec;
use rand::seq::IndexedRandom;
use rand::{Rng, RngCore, SeedableRng};
use rand_xoshiro::SplitMix64;
use std::fmt::{self, Debug};

/// Brute force gets histories of up to so many operations.
const MOST_BRUTE_FORCED: usize = 8;
const BUDGET: Budget = Budget::UNLIMITED.steps(50_000);

/// Draws whose top bytes are the input's, so that each byte steers one choice of the generator.
struct Draws<'a> {
    bytes: std::slice::Iter<'a, u8>,
    rest: SplitMix64,
}

impl RngCore for Draws<'_> {
    fn next_u32(&mut self) -> u32 {
        (self.next_u64() >> 32) as u32
    }

    fn next_u64(&mut self) -> u64 {
        let draw = self.rest.next_u64();
        self.bytes.next().map_or(draw, |&byte| u64::from(byte) << 56 | draw >> 8)
    }

    fn fill_bytes(&mut self, bytes: &mut [u8]) {
        bytes.fill_with(|| (self.next_u64() >> 56) as u8);
    }
}

/// A history of some spec.
pub trait Comparison: Debug {
    /// Whether the history is linearizable, if any checker could tell. Panics if they disagree.
    fn compare(&self) -> Option<bool>;
}

pub fn decode(bytes: &[u8]) -> Box<dyn Comparison> {
    let draws = &mut Draws { bytes: bytes.iter(), rest: SplitMix64::seed_from_u64(0) };
    match draws.random_range(0..11) {
        0 => draw(draws, models::Queue::default()),
        1 => draw(draws, models::Queue::bounded(2)),
        2 => draw(draws, models::Stack::default()),
        3 => draw(draws, models::Deque::default()),
        4 => draw(draws, models::Deque::fifo()),
        5 => draw(draws, models::Register::default()),
        6 => draw(draws, models::Register::comparing()),
        7 => draw(draws, models::Set::default()),
        8 => draw(draws, models::Map::default()),
        9 => draw(draws, models::Mutex::default()),
        _ => draw(draws, models::Wobbly::default()),
    }
}

struct Drawn<M: Model> {
    model: M,
    history: History<Op<M>>,
    is_disturbed: bool,
}

fn draw<M: Model + 'static>(draws: &mut Draws<'_>, model: M) -> Box<dyn Comparison>
where
    Op<M>: Debug,
{
    use Timing::{Coarse, Exact, HappensBefore, Late, Rounds, Touching};
    let timings = [Exact, Exact, Touching, Coarse(2), Coarse(4), Late(6), Rounds, HappensBefore];
    let shape = Shape {
        threads: draws.random_range(1..=5),
        operations: *[2, 3, 4, 5, 6, 7, 8, 8, 10, 13, 18, 28].choose(draws).unwrap(),
        crashes: *[0.0, 0.2].choose(draws).unwrap(),
        values: *[None, None, Some(2)].choose(draws).unwrap(),
        timing: *timings.choose(draws).unwrap(),
        stickiness: *[0.0, 0.7].choose(draws).unwrap(),
    };
    // The changes have bytes of their own, which stay in place when the history grows.
    let (changes, rest) = draws.bytes.as_slice().split_at(draws.bytes.len().min(12));
    let changes = &mut Draws { bytes: changes.iter(), rest: SplitMix64::seed_from_u64(1) };
    draws.bytes = rest.iter();
    let mut history = generate::valid(draws, model.clone(), shape, None);
    let count = changes.random_range(0..4);
    (0..count).for_each(|_| generate::disturb(changes, &mut history));
    Box::new(Drawn { model, history, is_disturbed: count > 0 })
}

impl<M: Model> Comparison for Drawn<M>
where
    Op<M>: Debug,
{
    fn compare(&self) -> Option<bool> {
        let (spec, history) = (self.model.spec(), &self.history);
        let is_small = history.entries.len() <= MOST_BRUTE_FORCED;
        let mut known = is_small.then(|| brute::linearizable(&spec, history));
        if !self.is_disturbed {
            assert!(*known.get_or_insert(true), "the spec refuses its model: {self:?}");
        }
        for method in [Method::Search, Method::Monitor, Method::Automatic] {
            let mut checker = checker(self.model.spec(), method);
            let verdict = checker.check(history);
            let is_linearizable = match &verdict {
                Verdict::Linearizable => true,
                Verdict::Violation(violation) => {
                    let is_proof = !is_small || brute::proves(&spec, history, violation);
                    assert!(
                        is_proof,
                        "{method:?} gave {violation:?}, which proves nothing: {self:?}"
                    );
                    false
                }
                Verdict::Undecided(_) => continue,
            };
            let expected = *known.get_or_insert(is_linearizable);
            assert_eq!(is_linearizable, expected, "{method:?} gave {verdict:?}: {self:?}");
        }
        let anomaly = checker(spec, Method::Automatic).audit(history);
        assert!(anomaly.is_none() || known != Some(true), "the audit gave {anomaly:?}: {self:?}");
        known
    }
}

fn checker<S: Spec>(spec: S, method: Method) -> Checker<S> {
    Checker::new(spec).with_method(method).with_budget(BUDGET)
}

impl<M: Model> Debug for Drawn<M>
where
    Op<M>: Debug,
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a history of {}", std::any::type_name::<M::Spec>())?;
        for (index, entry) in self.history.entries.iter().enumerate() {
            write!(f, "\n{index:2}  thread {}  {:?}", entry.thread, entry.op)?;
            match &entry.reply {
                Some(reply) => write!(f, " -> {reply:?}, from {} to {}", entry.start, entry.end)?,
                None => write!(f, ", pending from {}", entry.start)?,
            }
            let row = self.history.clocks.as_ref().and_then(|clocks| clocks.row(index));
            row.iter().try_for_each(|row| write!(f, ", after {row:?}"))?;
        }
        Ok(())
    }
}
