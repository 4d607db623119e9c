//! The verification conditions of a diagram: initiation, consecution, acceptance, fairness and
//! satisfaction.
//!
//! Suppose that the goal never comes. By initiation and consecution, the run follows a path of the
//! diagram. By acceptance its rank never rises, so in the end it stops falling. From then on the
//! path takes no edge `=>`. The other edges form no cycle, so it comes to rest in one node, with one
//! helpful thread that never steps. By fairness that thread is enabled all the while, so the run is
//! unfair.

use super::conditions::{Case, Condition, Transition, guards_a_choice, transitions};
use crate::logic::{Part, Rewriter, Sort, Term, any, by_level};
use crate::program::{AccessKind, Action, Diagram, Edge, Node, Program, heap, me};

/// Whether the rank `after` is below `before`, or at most `before` if it need not be `strict`. The
/// order is lexicographic, a prefix is below a longer rank, and parts of two sorts have no order.
fn lower(after: &[Term], before: &[Term], strict: bool) -> Term {
    match (after, before) {
        ([new, after @ ..], [old, before @ ..]) if new.sort() == old.sort() => {
            new.at_most(*old).and(old.at_most(*new).implies(lower(after, before, strict)))
        }
        ([], []) => Term::truth(!strict),
        _ => Term::truth(after.is_empty()),
    }
}

/// A transition, as taken by the helpful thread or by another.
struct Move<'a> {
    transition: Transition<'a>,
    /// Puts `me` in the place of the helpful thread, if that is who steps.
    who: Rewriter,
    /// The helpful thread of the next state.
    successor: Term,
    helpful: Term,
}

impl<'a> Move<'a> {
    fn new(diagram: &Diagram, mut transition: Transition<'a>, by_helpful: bool) -> Self {
        let helpful = diagram.helpful;
        let definition = transition.next.apply(diagram.definition);
        let mut successor = helpful;
        transition.hypotheses.extend([diagram.definition, !diagram.until]);
        if definition != diagram.definition {
            successor = Term::variable(&format!("{} afterwards", helpful.name()), Sort::THID);
            transition.hypotheses.push(definition.with(helpful, successor));
        }
        if !by_helpful {
            transition.hypotheses.push(!me().equals(helpful));
        }
        Self {
            transition,
            who: Rewriter::new(by_helpful.then_some((helpful, me()))),
            successor,
            helpful,
        }
    }

    /// The value of `term` in the next state.
    fn after(&mut self, term: Term) -> Term {
        self.transition.next.apply(term).with(self.helpful, self.successor)
    }

    fn rank_after(&mut self, node: &Node) -> Vec<Term> {
        node.rank.iter().map(|&part| self.after(part)).collect()
    }

    fn case(&mut self, hypotheses: &[Term], goal: Term) -> Case<'a> {
        let hypotheses = self.transition.hypotheses.iter().chain(hypotheses);
        Case {
            hypotheses: hypotheses.map(|&hypothesis| self.who.apply(hypothesis)).collect(),
            goal: self.who.apply(goal),
            step: Some(self.transition.step),
        }
    }
}

/// The case in which `thread` is at `location`, of its being able to take a step that fairness
/// obliges it to take. A thread need never leave the first location, and a step that may be unable
/// to make its choices is not counted.
fn enabled<'a>(
    program: &Program,
    thread: Term,
    location: u32,
    mut hypotheses: Vec<Term>,
) -> Case<'a> {
    let steps = program.steps.iter().filter(|step| step.from == location && location != 0);
    let fair: Vec<&Action> =
        steps.map(|step| &step.action).filter(|action| !guards_a_choice(action)).collect();
    hypotheses.push(program.is_at(thread, location));
    // Whoever holds an awaited lock is given a name, so that the invariants are applied to it.
    let locks = fair
        .iter()
        .flat_map(|action| &action.accesses)
        .filter(|access| access.0 == AccessKind::Lock);
    for (index, &(_, address, level)) in locks.enumerate() {
        let holder = by_level(level, |level| heap().read(address).get(Part::Lock(level)));
        hypotheses.push(
            Term::variable(&format!("holder {index}"), Sort::THID)
                .equals(holder.with(me(), thread)),
        );
    }
    let guards = any(fair.iter().map(|action| action.guard)).with(me(), thread);
    Case { hypotheses, goal: (!thread.equals(Term::nobody())).and(guards), step: None }
}

pub(super) fn of_diagram<'a>(program: &'a Program, diagram: &'a Diagram) -> Vec<Condition<'a>> {
    let moves = |by_helpful: bool| -> Vec<Move<'a>> {
        let transitions = program.steps.iter().flat_map(transitions);
        transitions.map(|transition| Move::new(diagram, transition, by_helpful)).collect()
    };
    let mut moves = [moves(false), moves(true)];
    let pending = |formula: Term| vec![diagram.definition, !diagram.until, formula];
    let some_node = any(diagram.nodes.iter().map(|node| node.formula));
    let mut conditions = vec![Condition::of_states(
        "some node holds at the start".to_owned(),
        pending(diagram.from),
        some_node,
    )];
    for (at, node) in diagram.nodes.iter().enumerate() {
        let name = &node.name;
        if !diagram.keeps.is(true) {
            let statement = format!("`{name}` implies what is kept");
            conditions.push(Condition::of_states(statement, pending(node.formula), diagram.keeps));
        }
        let statement = format!("the helpful thread can step in `{name}`");
        let locations = 0..program.location_sort().size().expect("the locations are finite");
        let cases = locations
            .map(|location| enabled(program, diagram.helpful, location, pending(node.formula)));
        conditions.push(Condition::new(statement, cases.collect()));
        for by_helpful in [true, false] {
            let moves = &mut moves[usize::from(by_helpful)];
            let edges: Vec<&Edge> = diagram
                .edges
                .iter()
                .filter(|edge| edge.from == at && edge.helpful == by_helpful)
                .collect();
            let consecution = consecution(diagram, node, &edges, by_helpful, moves);
            conditions.push(Condition { is_implicit: !by_helpful, ..consecution });
            conditions.extend(edges.iter().map(|edge| acceptance(diagram, edge, moves)));
        }
        conditions.push(Condition { is_implicit: true, ..staying(diagram, node, &mut moves[0]) });
    }
    for condition in &mut conditions {
        condition.statement =
            format!("in diagram `{}` ({}), {}", diagram.name, diagram.line, condition.statement);
    }
    conditions
}

/// Each step from `node` follows one of `edges`. Another thread's may also stay, or reach the goal.
fn consecution<'a>(
    diagram: &Diagram,
    node: &Node,
    edges: &[&Edge],
    by_helpful: bool,
    moves: &mut [Move<'a>],
) -> Condition<'a> {
    let targets =
        edges.iter().map(|edge| edge.to.map_or(diagram.until, |to| diagram.nodes[to].formula));
    let implicit = [diagram.until, node.formula].into_iter().filter(|_| !by_helpful);
    let targets = any(targets.chain(implicit));
    let cases = moves.iter_mut().map(|step| {
        let goal = step.after(targets);
        step.case(&[node.formula], goal)
    });
    let who = if by_helpful { "the helpful thread" } else { "another thread" };
    Condition::new(
        format!("each step of {who} from `{}` follows an edge", node.name),
        cases.collect(),
    )
}

fn acceptance<'a>(diagram: &Diagram, edge: &Edge, moves: &mut [Move<'a>]) -> Condition<'a> {
    let from = &diagram.nodes[edge.from];
    let to = edge.to.map(|to| &diagram.nodes[to]);
    let cases = moves.iter_mut().map(|step| {
        let done = step.after(diagram.until);
        let Some(to) = to else { return step.case(&[from.formula, done], Term::truth(true)) };
        let goal = lower(&step.rank_after(to), &from.rank, edge.decreasing);
        let arrives = step.after(to.formula);
        step.case(&[from.formula, arrives, !done], goal)
    });
    let claim = match to {
        None => "the goal can be taken".to_owned(),
        Some(to) if edge.decreasing => format!("`{}` lowers the rank", to.name),
        Some(to) => format!("`{}` does not raise the rank", to.name),
    };
    Condition::new(format!("the edge from `{}` to {claim}", from.name), cases.collect())
}

/// Another thread's step within `node` lowers the rank, or keeps both it and the helpful thread.
fn staying<'a>(diagram: &Diagram, node: &Node, moves: &mut [Move<'a>]) -> Condition<'a> {
    let mut cases = Vec::new();
    for step in moves {
        let rank = step.rank_after(node);
        let displaced = !step.successor.equals(step.helpful);
        let hypotheses = [node.formula, step.after(node.formula), !step.after(diagram.until)];
        let mut kept = step.case(&hypotheses, lower(&rank, &node.rank, false));
        if !displaced.is(false) {
            cases.push(
                step.case(
                    &[&hypotheses[..], &[displaced]].concat(),
                    lower(&rank, &node.rank, true),
                ),
            );
            for term in kept.hypotheses.iter_mut().chain([&mut kept.goal]) {
                *term = term.with(step.successor, step.helpful);
            }
        }
        cases.push(kept);
    }
    let statement =
        format!("no other thread raises the rank of `{}` or displaces the helpful one", node.name);
    Condition::new(statement, cases)
}
