//! Proves a case from as few of the invariants as will do.
//!
//! The cost of a query grows with the cube of the addresses that it names. So the goal is divided
//! into conjuncts, and each is tried with more and more instances of the invariants. To leave out a
//! premise can lose a proof, but never makes a false one.

use super::conditions::Case;
use super::split::{Known, conjuncts, open_thread};
use crate::decide::{Normaliser, Query};
use crate::logic::{Op, Part, Scalar, Sort, Term, all, subterms};
use crate::program::me;
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// The round in which every premise is offered.
const LAST_ROUND: u32 = 3;

/// What a formula speaks of. Levels are sets of bits.
#[derive(Default)]
struct Footprint {
    addresses: Vec<Term>,
    threads: Vec<Term>,
    /// The threads whose addresses it names.
    owners: Vec<Term>,
    /// The threads that it compares with the holder of a lock.
    holders: Vec<Term>,
    levels: u16,
    walks: u16,
}

impl Footprint {
    fn of(formula: Term) -> Self {
        let mut footprint = Self::default();
        for term in subterms([formula]) {
            match (term.op(), term.sort()) {
                (Op::Var(..), Sort::THID) => footprint.threads.push(term),
                (Op::Apply(_), Sort::ADDR) if term.is_closed() => {
                    footprint.addresses.push(term);
                    footprint
                        .owners
                        .extend(term.args().iter().filter(|arg| arg.sort() == Sort::THID));
                }
                (Op::Eq, _) if term.args().iter().any(|&arg| arg.is_holder()) => {
                    footprint.holders.extend(term.args())
                }
                _ => {}
            }
            if let Op::Apply(function) | Op::NoLater(function) = term.op() {
                let own = if let Op::Var(_, level) = function.of.op() { level } else { None };
                let bit = function.part.level().or(own).map_or(0, |level| 1 << level);
                footprint.levels |= bit;
                footprint.walks |= if matches!(function.part, Part::Visits(_)) { bit } else { 0 };
            }
        }
        footprint.threads.sort_by_key(|thread| thread.name());
        footprint
    }

    /// The first round in which a premise with this footprint is offered for `goal`.
    fn round(&self, goal: &Self) -> u32 {
        let adds_nothing = self.walks & !goal.walks == 0
            && self.addresses.iter().all(|address| goal.addresses.contains(address));
        let neighbours = goal.levels | goal.levels << 1 | goal.levels >> 1;
        let bystander =
            |thread: &Term| !goal.owners.contains(thread) && !goal.holders.contains(thread);
        match self.levels {
            _ if adds_nothing => 0,
            _ if self.owners.iter().any(bystander) => LAST_ROUND,
            levels if levels & !goal.levels == 0 => 1,
            levels if levels & !neighbours == 0 => 2,
            _ => LAST_ROUND,
        }
    }
}

/// A local variable that holds a level, on which `formula` depends and whose value is not known.
fn unknown_level(formula: Term, known: &Known) -> Option<Term> {
    let is_level =
        |term: &Term| matches!(term.sort(), Sort::Scalar(Scalar::Level(_))) && term.is_closed();
    let levels = subterms([formula]).into_iter().filter(is_level);
    levels.filter(|level| level.as_constant().is_none()).find(|&level| !known.has_value(level))
}

pub(super) struct Prover {
    normaliser: Normaliser,
    /// The instances of some invariants at some threads.
    instances: FxHashMap<(Term, Vec<Term>), Rc<[Term]>>,
    footprints: FxHashMap<Term, Rc<Footprint>>,
    answers: FxHashMap<Query, bool>,
    /// The queries that were refuted, in order.
    pub refuted: Vec<Query>,
}

/// The hypotheses of a case, and the premises that have been simplified by them.
struct Context {
    known: Known,
    invariants: Term,
    opened: usize,
    premises: FxHashMap<Vec<Term>, Rc<[Term]>>,
}

impl Prover {
    pub fn new(levels: u8) -> Self {
        Self {
            normaliser: Normaliser::new(levels),
            instances: FxHashMap::default(),
            footprints: FxHashMap::default(),
            answers: FxHashMap::default(),
            refuted: Vec::new(),
        }
    }

    /// Whether the case was shown to hold. If it was not, it may still hold.
    pub fn proves(&mut self, case: &Case<'_>, invariants: Term) -> bool {
        let hypotheses: Vec<Term> =
            case.hypotheses.iter().map(|&term| self.normaliser.scalar(term)).collect();
        let goal = self.normaliser.scalar(case.goal);
        let invariants = self.normaliser.scalar(invariants);
        self.proves_from(&hypotheses, goal, invariants, 0)
    }

    /// Whether `hypotheses` contradict each other even without the invariants.
    pub fn is_contradictory(&mut self, hypotheses: &[Term]) -> bool {
        let case = Case { hypotheses: hypotheses.to_vec(), goal: Term::truth(false), step: None };
        self.proves(&case, Term::truth(true))
    }

    /// `opened` is the number of thread variables that have been taken from quantifiers.
    fn proves_from(
        &mut self,
        hypotheses: &[Term],
        goal: Term,
        invariants: Term,
        opened: usize,
    ) -> bool {
        let mut known = Known::new(hypotheses);
        if known.is_contradictory() {
            return true;
        }
        let mut goals = conjuncts(known.rewriter.apply(goal), None);
        let mut context = Context { known, invariants, opened, premises: FxHashMap::default() };
        let other = Term::variable(&format!("thread {}", opened + 1), Sort::THID);
        let mut for_me = Vec::new();
        let mut for_other = Vec::new();
        goals.retain(|&goal| {
            let Some((variable, body)) = open_thread(goal) else { return true };
            for_me.push(body.with(variable, me()));
            for_other.push(body.with(variable, other));
            false
        });
        for goal in goals {
            if !self.proves_conjunct(&mut context, goal) {
                return false;
            }
        }
        if for_me.is_empty() {
            return true;
        }
        let apart = [hypotheses, &[!other.equals(me())]].concat();
        self.proves_from(hypotheses, all(for_me), invariants, opened)
            && self.proves_from(&apart, all(for_other), invariants, opened + 1)
    }

    fn footprint(&mut self, formula: Term) -> Rc<Footprint> {
        Rc::clone(self.footprints.entry(formula).or_insert_with(|| Rc::new(Footprint::of(formula))))
    }

    fn premises(&mut self, context: &mut Context, threads: &[Term]) -> Rc<[Term]> {
        let premises = context.premises.entry(threads.to_vec()).or_insert_with(|| {
            let instances = self.instances.entry((context.invariants, threads.to_vec()));
            let instances =
                instances.or_insert_with(|| conjuncts(context.invariants, Some(threads)).into());
            let simplified =
                instances.iter().map(|&instance| context.known.rewriter.apply(instance));
            let mut seen = FxHashSet::default();
            simplified
                .flat_map(|premise| conjuncts(premise, Some(threads)))
                .filter(|&premise| seen.insert(premise))
                .collect()
        });
        Rc::clone(premises)
    }

    fn proves_conjunct(&mut self, context: &mut Context, goal: Term) -> bool {
        let denial = all(context.known.hypotheses.iter().copied().chain([!goal]));
        let target = Footprint::of(denial);
        let premises = self.premises(context, &target.threads);
        if denial.is(false) || premises.contains(&goal) {
            return true;
        }
        let rounds: Vec<u32> =
            premises.iter().map(|&premise| self.footprint(premise).round(&target)).collect();
        for round in 0..=LAST_ROUND {
            // A goal about a thread at some level is smaller for each level than for all at once.
            if round == 1
                && target.levels.count_ones() > 1
                && let Some(level) = unknown_level(denial, &context.known)
            {
                return self.proves_at_each(context, goal, level);
            }
            let offered = premises.iter().zip(&rounds).filter(|(_, first)| **first <= round);
            let query = Query::new(
                &self.normaliser,
                all([denial].into_iter().chain(offered.map(|(&premise, _)| premise))),
            );
            if self.refutes(query) {
                return true;
            }
        }
        false
    }

    /// Proves `goal` once for each value of `level`.
    fn proves_at_each(&mut self, context: &Context, goal: Term, level: Term) -> bool {
        for value in 0..level.sort().size().expect("a level is finite") {
            let case = level.equals(Term::constant(value, level.sort()));
            let hypotheses = [&context.known.hypotheses[..], &[case]].concat();
            if !self.proves_from(&hypotheses, goal, context.invariants, context.opened) {
                return false;
            }
        }
        true
    }

    fn refutes(&mut self, query: Query) -> bool {
        if let Some(&refuted) = self.answers.get(&query) {
            return refuted;
        }
        let refuted = query.is_refuted();
        self.answers.insert(query, refuted);
        self.refuted.extend(refuted.then_some(query));
        refuted
    }
}

#[cfg(test)]
mod tests {
    use super::super::{conditions, diagrams};
    use super::*;
    use crate::Program;
    use crate::decide::Problem;
    use crate::program::Step;

    /// With half of the invariants as premises, many cases are false.
    #[test]
    fn no_case_that_is_proved_in_slices_has_a_counterexample_as_a_whole() {
        let program = Program::built_in("list", None).unwrap().unwrap();
        let [shape, order, termination] = &program.properties[..] else { panic!() };
        let is_sampled = |step: &Step| ["take", "link", "unlink"].contains(&step.name.as_str());
        let steps: Vec<&Step> = program.steps.iter().filter(|step| is_sampled(step)).collect();
        let mut conditions = diagrams::of_diagram(&program, &termination.diagrams[0]);
        for property in [shape, order] {
            conditions.extend(conditions::of_invariants(&program, property, &steps));
        }
        let mut prover = Prover::new(1);
        let mut false_cases = 0;
        for half in 0..2 {
            let invariants = shape.invariants.iter().chain(&order.invariants).skip(half).step_by(2);
            let invariants = all(invariants.map(|invariant| invariant.formula));
            let cases = conditions.iter().flat_map(|condition| &condition.cases);
            for case in cases.filter(|case| case.step.is_some_and(is_sampled)) {
                let whole = all(case.hypotheses.iter().copied().chain([invariants, !case.goal]));
                if Problem::new(whole, 1).small_model(&[4]).unwrap().is_some() {
                    assert!(!prover.proves(case, invariants));
                    false_cases += 1;
                }
            }
        }
        assert!(false_cases >= 30, "{false_cases}");
    }
}
