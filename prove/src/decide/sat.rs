//! Turns a ground formula into clauses, and hands them to the SAT solver.
//!
//! Each pair of terms of one sort gets a proposition for `=`, or two for `<=`, and clauses make these
//! transitive. A function gives equal results for equal arguments by Ackermann's clauses. No value is
//! ever numbered, so the solver meets no symmetry between addresses.

use crate::limit::{self, Reason};
use crate::logic::{INFINITY, Op, Part, Sort, Term, subterms};
use batsat::{Callbacks, Lit, Solver, SolverInterface, SolverOpts, lbool};
use rustc_hash::FxHashMap;

/// The most clauses in one formula, which then takes about a gigabyte.
const MAX_CLAUSES: usize = 20_000_000;

/// The most terms in one order. The clauses grow with the cube of it.
const MAX_TERMS: usize = 220;

/// What the solver made of a formula.
pub(super) enum Solved<T> {
    Satisfied(T),
    Refuted,
    /// It has had all the conflicts that it was allowed.
    GivenUp,
}

/// Stops the solver at the deadline, or after a number of conflicts.
struct Budget {
    conflicts: u64,
}

impl Callbacks for Budget {
    fn on_new_clause(&mut self, _: &[Lit], kind: batsat::ClauseKind) {
        if matches!(kind, batsat::ClauseKind::Learnt) {
            self.conflicts = self.conflicts.saturating_sub(1);
        }
    }

    fn stop(&self) -> bool {
        limit::step();
        self.conflicts == 0
    }
}

/// Some terms, and for each two whether the first is at most the second. For a sort that has no
/// order, the relation is equality.
#[derive(Default)]
struct Relation {
    terms: Vec<Term>,
    index: FxHashMap<Term, usize>,
    holds: Vec<Vec<Lit>>,
}

impl Relation {
    fn insert(&mut self, term: Term) {
        self.index.entry(term).or_insert_with(|| {
            self.terms.push(term);
            self.terms.len() - 1
        });
    }

    fn get(&self, left: Term, right: Term) -> Lit {
        self.holds[self.index[&left]][self.index[&right]]
    }
}

/// Names a relation: that of a sort, or the order of a path or of a walk from some start.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Sort(Sort),
    Order(Op, Option<Term>),
}

fn order_of(atom: Term) -> (Key, Term, Term) {
    let [start @ .., x, y] = atom.args() else { unreachable!("an order compares two addresses") };
    (Key::Order(atom.op(), start.first().copied()), *x, *y)
}

fn is_ordered(sort: Sort) -> bool {
    matches!(sort, Sort::ORD | Sort::NAT)
}

/// The clauses of a formula and, once they are solved, the values of its terms.
pub(super) struct Encoding {
    solver: Solver<Budget>,
    truth: Lit,
    buffer: Vec<Lit>,
    clauses: usize,
    terms: Vec<Term>,
    relations: FxHashMap<Key, Relation>,
    /// For each term of a finite sort, a proposition for each value.
    values: FxHashMap<Term, Vec<Lit>>,
    literals: FxHashMap<Term, Lit>,
    /// A proposition that implies a connective's truth, or its falsity.
    gates: FxHashMap<(Term, bool), Lit>,
}

pub(super) fn solve(formula: Term, conflicts: u64) -> Solved<Box<Encoding>> {
    if formula.is(false) {
        return Solved::Refuted;
    }
    let mut solver = Solver::new(SolverOpts::default(), Budget { conflicts });
    let truth = Lit::new(solver.new_var_default(), true);
    let mut encoding = Encoding {
        solver,
        truth,
        buffer: Vec::new(),
        clauses: 0,
        terms: subterms([formula]),
        relations: FxHashMap::default(),
        values: FxHashMap::default(),
        literals: FxHashMap::default(),
        gates: FxHashMap::default(),
    };
    encoding.clause(&[truth]);
    encoding.relate();
    encoding.require(formula, true, truth);
    encoding.congruence();
    match encoding.solver.solve_limited(&[]) {
        result if result == lbool::TRUE => Solved::Satisfied(Box::new(encoding)),
        result if result == lbool::FALSE => Solved::Refuted,
        _ => Solved::GivenUp,
    }
}

impl Encoding {
    fn fresh(&mut self) -> Lit {
        Lit::new(self.solver.new_var_default(), true)
    }

    fn clause(&mut self, literals: &[Lit]) {
        limit::step();
        self.clauses += 1;
        if self.clauses > MAX_CLAUSES {
            limit::stop(Reason::TooLarge);
        }
        self.buffer.clear();
        self.buffer.extend_from_slice(literals);
        self.solver.add_clause_reuse(&mut self.buffer);
    }

    /// Makes the relation of each sort, and then of each path and walk.
    fn relate(&mut self) {
        let sorts = [Sort::ADDR, Sort::THID, Sort::ELEM, Sort::ORD, Sort::NAT];
        let mut keys: Vec<Key> = sorts.map(Key::Sort).into();
        let mut relations: FxHashMap<Key, Relation> = FxHashMap::default();
        let least = sorts.map(|sort| Term::constant(0, sort));
        let infinity = Term::constant(INFINITY, Sort::ORD);
        for &term in least.iter().chain([&infinity]).chain(&self.terms) {
            if sorts.contains(&term.sort()) {
                relations.entry(Key::Sort(term.sort())).or_default().insert(term);
            } else if let Op::NoLater(_) = term.op() {
                let (key, x, y) = order_of(term);
                if !keys.contains(&key) {
                    keys.push(key);
                }
                relations.entry(key).or_default().insert(x);
                relations.entry(key).or_default().insert(y);
            }
        }
        for key in keys {
            let mut relation = relations.remove(&key).unwrap_or_default();
            if relation.terms.len() > MAX_TERMS {
                limit::stop(Reason::TooLarge);
            }
            self.fill(key, &mut relation);
            self.relations.insert(key, relation);
        }
        let keys = &self.relations[&Key::Sort(Sort::ORD)];
        let distinct_ends = !keys.get(infinity, Term::constant(0, Sort::ORD));
        self.clause(&[distinct_ends]);
    }

    /// Gives `relation` its propositions, and makes it an equivalence or a total preorder.
    fn fill(&mut self, key: Key, relation: &mut Relation) {
        let symmetric = matches!(key, Key::Sort(sort) if !is_ordered(sort));
        let terms = &relation.terms;
        let mut holds = vec![vec![self.truth; terms.len()]; terms.len()];
        for (i, j) in (0..terms.len()).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let down = self.fresh();
            let up = if symmetric { down } else { self.fresh() };
            holds[i][j] = down;
            holds[j][i] = up;
            if !symmetric {
                self.clause(&[up, down]);
            }
            match (key, terms[j].as_constant()) {
                (Key::Order(..), _) => {
                    let same = self.equal(terms[i], terms[j]);
                    self.both(same, up, down);
                }
                (_, Some(0)) if !symmetric => self.clause(&[up]),
                (_, Some(INFINITY)) => self.clause(&[down]),
                _ => {}
            }
            for k in 0..j {
                let turns = [[i, j, k], [j, k, i], [k, i, j], [k, j, i], [i, k, j], [j, i, k]];
                for [x, y, z] in turns.into_iter().take(if symmetric { 3 } else { 6 }) {
                    self.clause(&[!holds[x][y], !holds[y][z], holds[x][z]]);
                }
            }
        }
        relation.holds = holds;
    }

    /// Makes `whole` the conjunction of two propositions.
    fn both(&mut self, whole: Lit, first: Lit, second: Lit) {
        self.clause(&[!whole, first]);
        self.clause(&[!whole, second]);
        self.clause(&[whole, !first, !second]);
    }

    /// The propositions, of which just one is true, for the values of a term of a finite sort.
    fn one_hot(&mut self, term: Term) -> Vec<Lit> {
        let size = term.sort().size().expect("the sort is finite");
        if let Some(value) = term.as_constant() {
            return (0..size)
                .map(|other| if other == value { self.truth } else { !self.truth })
                .collect();
        }
        if !self.values.contains_key(&term) {
            let values: Vec<Lit> = (0..size).map(|_| self.fresh()).collect();
            self.clause(&values);
            for (at, &value) in values.iter().enumerate() {
                for &other in &values[..at] {
                    self.clause(&[!value, !other]);
                }
            }
            self.values.insert(term, values);
        }
        self.values[&term].clone()
    }

    fn equal(&mut self, left: Term, right: Term) -> Lit {
        let sort = left.sort();
        if sort.size().is_none() && !is_ordered(sort) {
            return self.relations[&Key::Sort(sort)].get(left, right);
        }
        self.atom(left.equals(right))
    }

    fn atom(&mut self, atom: Term) -> Lit {
        if let Some(&literal) = self.literals.get(&atom) {
            return literal;
        }
        let literal = match (atom.op(), atom.args()) {
            (Op::Const(0), _) => !self.truth,
            (Op::Const(_), _) => self.truth,
            (Op::Le, &[left, right]) => self.relations[&Key::Sort(left.sort())].get(left, right),
            (Op::NoLater(_), _) => {
                let (key, x, y) = order_of(atom);
                self.relations[&key].get(x, y)
            }
            (Op::Eq, &[left, right]) if is_ordered(left.sort()) => {
                let same = self.fresh();
                let relation = &self.relations[&Key::Sort(left.sort())];
                self.both(same, relation.get(left, right), relation.get(right, left));
                same
            }
            (Op::Eq, &[left, right]) if left.sort().size().is_none() => self.equal(left, right),
            (Op::Eq, &[left, right]) => match right.as_constant() {
                Some(value) => self.one_hot(left)[value as usize],
                None => {
                    let same = self.fresh();
                    for (left, right) in self.one_hot(left).into_iter().zip(self.one_hot(right)) {
                        self.clause(&[!same, !left, right]);
                        self.clause(&[same, !left, !right]);
                    }
                    same
                }
            },
            (Op::Var(..) | Op::Apply(_), _) => self.fresh(),
            (op, _) => unreachable!("{op:?} is no ground atom"),
        };
        self.literals.insert(atom, literal);
        literal
    }

    /// Adds clauses by which `formula` has the truth value `wanted` if `condition` holds.
    fn require(&mut self, formula: Term, wanted: bool, condition: Lit) {
        limit::step();
        match (formula.op(), wanted) {
            (Op::Not, _) => self.require(formula.args()[0], !wanted, condition),
            (Op::And, true) | (Op::Or, false) => {
                for &arg in formula.args() {
                    if condition == self.truth {
                        self.require(arg, wanted, condition);
                    } else {
                        let literal = self.gate(arg, wanted);
                        self.clause(&[!condition, literal]);
                    }
                }
            }
            _ => {
                let mut clause = vec![!condition];
                self.alternatives(formula, wanted, &mut clause);
                self.clause(&clause);
            }
        }
    }

    fn alternatives(&mut self, formula: Term, wanted: bool, clause: &mut Vec<Lit>) {
        limit::step();
        match (formula.op(), wanted) {
            (Op::Not, _) => self.alternatives(formula.args()[0], !wanted, clause),
            (Op::Or, true) | (Op::And, false) => {
                for &arg in formula.args() {
                    self.alternatives(arg, wanted, clause);
                }
            }
            _ => clause.push(self.gate(formula, wanted)),
        }
    }

    /// A proposition that implies that `formula` has the truth value `wanted`.
    fn gate(&mut self, formula: Term, wanted: bool) -> Lit {
        match formula.op() {
            Op::Not => self.gate(formula.args()[0], !wanted),
            Op::And | Op::Or => {
                if let Some(&gate) = self.gates.get(&(formula, wanted)) {
                    return gate;
                }
                let gate = self.fresh();
                self.gates.insert((formula, wanted), gate);
                self.require(formula, wanted, gate);
                gate
            }
            _ if wanted => self.atom(formula),
            _ => !self.atom(formula),
        }
    }

    fn congruence(&mut self) {
        let mut earlier: FxHashMap<(Op, Option<Term>), Vec<Term>> = FxHashMap::default();
        for term in self.terms.clone() {
            let Op::Apply(function) = term.op() else { continue };
            // Each walk is a function of its own, and the axioms of walks relate them.
            let start = matches!(function.part, Part::Visits(_)).then(|| term.args()[0]);
            let others = earlier.entry((term.op(), start)).or_default();
            for &other in others.iter() {
                let pairs = term.args().iter().zip(other.args());
                let differ: Vec<Lit> =
                    pairs.map(|(&left, &right)| !self.equal(left, right)).collect();
                let follows = |results: &[Lit]| [&differ, results].concat();
                let clauses = if term.sort() == Sort::BOOL {
                    let [left, right] = [term, other].map(|side| self.atom(side));
                    vec![follows(&[!left, right]), follows(&[left, !right])]
                } else if is_ordered(term.sort()) {
                    let relation = &self.relations[&Key::Sort(term.sort())];
                    vec![
                        follows(&[relation.get(term, other)]),
                        follows(&[relation.get(other, term)]),
                    ]
                } else {
                    vec![follows(&[self.equal(term, other)])]
                };
                for clause in clauses {
                    self.clause(&clause);
                }
            }
            others.push(term);
        }
    }

    /// Every subterm of the formula.
    pub fn terms(&self) -> &[Term] {
        &self.terms
    }

    fn is_true(&self, literal: Lit) -> bool {
        self.solver.value_lit(literal) == lbool::TRUE
    }

    /// Numbers the values of each infinite sort from zero, in their order if they have one.
    pub fn numbering(&self) -> FxHashMap<Term, u32> {
        let mut numbers = FxHashMap::default();
        for (key, relation) in &self.relations {
            let Key::Sort(sort) = *key else { continue };
            let at_most = |left: Term, right: Term| self.is_true(relation.get(left, right));
            let same = |left: Term, right: Term| at_most(left, right) && at_most(right, left);
            let mut classes: Vec<Term> = Vec::new();
            for &term in &relation.terms {
                if !classes.iter().any(|&class| same(class, term)) {
                    let later = classes.iter().position(|&class| at_most(term, class));
                    classes.insert(later.unwrap_or(classes.len()), term);
                }
            }
            for &term in &relation.terms {
                let number = classes.iter().take_while(|&&class| !same(class, term)).count();
                let infinite = sort == Sort::ORD && number + 1 == classes.len();
                numbers.insert(term, if infinite { INFINITY } else { number as u32 });
            }
        }
        numbers
    }

    /// The value of an atom, or of a term of a finite sort. One that no clause mentions is zero.
    pub fn finite_value(&self, term: Term) -> u32 {
        if let Some(values) = self.values.get(&term) {
            return values.iter().position(|&value| self.is_true(value)).unwrap_or(0) as u32;
        }
        self.literals.get(&term).is_some_and(|&literal| self.is_true(literal)).into()
    }

    /// The addresses that the order of `op` compares, each with how many come before it.
    pub fn positions(&self, op: Op) -> Vec<(Term, usize)> {
        let Some(order) = self.relations.get(&Key::Order(op, None)) else { return Vec::new() };
        let before =
            |x: Term| order.terms.iter().filter(|&&y| !self.is_true(order.get(x, y))).count();
        order.terms.iter().map(|&x| (x, before(x))).collect()
    }
}
