//! The verification conditions of invariants: initiation and consecution.

use crate::logic::{Op, Part, Rewriter, Sort, Term, all, subterms};
use crate::program::{Action, Assertion, Program, Property, Step, heap, live, me};

/// The most cases into which the levels that a step selects divide it.
const MAX_CASES: usize = 64;

/// An implication: the invariants and the hypotheses together give the goal.
#[derive(Clone)]
pub(super) struct Case<'a> {
    pub hypotheses: Vec<Term>,
    pub goal: Term,
    pub step: Option<&'a Step>,
}

/// A verification condition, which holds if each of its cases does.
pub(super) struct Condition<'a> {
    /// What it says, as a clause.
    pub statement: String,
    /// The invariant or the claim that it is about.
    pub assertion: Option<&'a Assertion>,
    /// If it is about the first state, what holds before `initially`. It then assumes that, and not
    /// the invariants.
    pub blank: Option<Term>,
    /// Whether it is about the steps that other threads may take in any node of a diagram. No one
    /// has said that there are any, so it is left out if there are none.
    pub is_implicit: bool,
    pub cases: Vec<Case<'a>>,
}

impl<'a> Condition<'a> {
    pub fn new(statement: String, cases: Vec<Case<'a>>) -> Self {
        Self { statement, assertion: None, blank: None, is_implicit: false, cases }
    }

    /// A condition on single states.
    pub fn of_states(statement: String, hypotheses: Vec<Term>, goal: Term) -> Self {
        Self::new(statement, vec![Case { hypotheses, goal, step: None }])
    }
}

/// A step, at one value of each level that it selects.
pub(super) struct Transition<'a> {
    pub step: &'a Step,
    pub hypotheses: Vec<Term>,
    /// Turns a term about the next state into one about this state.
    pub next: Rewriter,
}

pub(super) fn transitions(step: &Step) -> Vec<Transition<'_>> {
    let action = &step.action;
    let mut valuations: Vec<Vec<(Term, Term)>> = vec![Vec::new()];
    for &index in &action.indices {
        let size = index.sort().size().expect("an index is a level");
        if valuations.len() * size as usize <= MAX_CASES {
            let pairs = (0..size).map(|value| (index, Term::constant(value, index.sort())));
            valuations = pairs
                .flat_map(|pair| valuations.iter().map(move |rest| [&rest[..], &[pair]].concat()))
                .collect();
        }
    }
    let transition = |valuation: Vec<(Term, Term)>| {
        let mut fixed = Rewriter::new(valuation.iter().copied());
        let mut hypotheses = vec![
            !me().equals(Term::nobody()),
            fixed.apply(action.guard),
            fixed.apply(action.unused),
        ];
        hypotheses.extend(valuation.iter().map(|&(index, value)| index.equals(value)));
        let next = Rewriter::new(
            action.updates.iter().map(|&(variable, value)| (variable, fixed.apply(value))),
        );
        Transition { step, hypotheses, next }
    };
    valuations.into_iter().map(transition).collect()
}

/// Says that every variable is zero or empty, and that the heap has no links and no locks held.
fn blank(program: &Program) -> Term {
    let address = heap().bound(0, Sort::ADDR);
    let thread = heap().bound(1, Sort::THID);
    let fields = Part::fields(program.levels).filter(|part| part.level().is_some());
    let cells = fields.map(|part| heap().read(address).get(part));
    let zero = |term: Term| match term.sort() {
        Sort::Set(..) => term.equals(Term::new(Op::Empty, &[], term.sort())),
        sort => term.equals(Term::constant(0, sort)),
    };
    let variables = program.variables.iter().map(|&variable| match variable.sort() {
        Sort::Array(_) => variable.select(thread),
        _ => variable,
    });
    all(cells
        .chain(variables)
        .chain([live()])
        .map(|term| zero(term).forall(address).forall(thread)))
}

/// The conditions under which the invariants of `property` hold at first, and after each of `steps`.
pub(super) fn of_invariants<'a>(
    program: &'a Program,
    property: &'a Property,
    steps: &[&'a Step],
) -> Vec<Condition<'a>> {
    let mut conditions = Vec::new();
    let initially = program.initially.clone().unwrap_or_default();
    for invariant in &property.invariants {
        let hypotheses = vec![initially.guard, initially.unused];
        let goal = initially.rewriter().apply(invariant.formula);
        let condition = Condition::of_states(
            format!("{} holds at first", describe(invariant)),
            hypotheses,
            goal,
        );
        conditions.push(Condition {
            assertion: Some(invariant),
            blank: Some(blank(program)),
            ..condition
        });
    }
    for &step in steps {
        let mut transitions = transitions(step);
        for invariant in &property.invariants {
            let cases = transitions.iter_mut().map(|transition| Case {
                hypotheses: transition.hypotheses.clone(),
                goal: transition.next.apply(invariant.formula),
                step: Some(step),
            });
            let statement =
                format!("step `{}` ({}) keeps {}", step.name, step.line, describe(invariant));
            conditions.push(Condition {
                assertion: Some(invariant),
                ..Condition::new(statement, cases.collect())
            });
        }
    }
    conditions
}

/// The conditions under which the claims of `property` follow from the invariants.
pub(super) fn of_claims(property: &Property) -> Vec<Condition<'_>> {
    let conditions = property.claims.iter().map(|claim| {
        let statement = format!("the invariants imply {}", describe(claim));
        Condition {
            assertion: Some(claim),
            ..Condition::of_states(statement, Vec::new(), claim.formula)
        }
    });
    conditions.collect()
}

fn describe(assertion: &Assertion) -> String {
    format!("`{}` ({})", assertion.name, assertion.line)
}

/// Whether the action's guard says something of a value that the action itself chooses.
pub(super) fn guards_a_choice(action: &Action) -> bool {
    let chosen = |term: &Term| {
        action.allocations.contains(term) || action.choices.iter().any(|(choice, _)| choice == term)
    };
    subterms([action.guard]).iter().any(chosen)
}
