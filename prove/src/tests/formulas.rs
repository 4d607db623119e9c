use super::random::{declarations, model, term};
use super::{TIME, peer, sweep};
use crate::decide::Problem;
use crate::{Answer, Formula, Reason, text};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use std::time::Duration;

fn parse(levels: u8, text: &str) -> Formula {
    Formula::parse(&declarations(levels), text).unwrap_or_else(|error| panic!("{error} in {text}"))
}

/// Whether it is satisfiable. It must be decided, and its model must satisfy it.
fn decided(formula: &Formula, answer: Answer, text: &str) -> bool {
    match answer {
        Answer::Satisfiable(model) => {
            assert!(formula.holds_in(&model), "{text}");
            true
        }
        Answer::Unsatisfiable => false,
        Answer::Undecided(reason) => panic!("{reason}: {text}"),
    }
}

fn is_satisfiable(levels: u8, text: &str) -> bool {
    let formula = parse(levels, text);
    decided(&formula, formula.decide(TIME), text)
}

/// A conjunction of random literals with random signs.
fn conjunction(letter: char, literals: usize, levels: u8, random: &mut Random) -> String {
    let literal = |_| {
        let sign = if random.random_bool(0.3) { "not " } else { "" };
        format!("{sign}({})", term(letter, 2, levels, random))
    };
    (0..literals).map(literal).collect::<Vec<_>>().join(" and ")
}

#[test]
fn what_is_true_of_a_random_heap_is_satisfiable() {
    for seed in sweep(240) {
        let random = &mut Random::seed_from_u64(seed);
        let levels = 1 + (seed % 2) as u8;
        let model = model(levels, random);
        let (letter, count) = [('B', 4), ('B', 4), ('Z', 9)][seed as usize % 3];
        let literal = |index| {
            // Most atoms are false of a random heap, so a few are drawn to find a true one.
            let letter = if seed % 12 == 0 && index == 0 { 'F' } else { letter };
            let atoms: Vec<String> = (0..3).map(|_| term(letter, 2, levels, random)).collect();
            let holding = atoms.iter().find(|atom| parse(levels, atom).holds_in(&model));
            holding.map_or_else(|| format!("not ({})", atoms[0]), |atom| format!("({atom})"))
        };
        let text = (0..count).map(literal).collect::<Vec<_>>().join(" and ");
        assert!(is_satisfiable(levels, &text), "seed {seed}: {text}");
    }
}

/// A few literals seldom meet a wrong axiom, so this takes many. It asks each reduction by itself,
/// since a decision ends at the first small model.
#[test]
fn no_reduction_refutes_a_long_description_of_a_random_heap() {
    let declarations = declarations(1);
    for seed in sweep(120) {
        let random = &mut Random::seed_from_u64(seed);
        let model = model(1, random);
        let atoms = (0..40).map(|index| {
            let letter = if index < 2 { 'Q' } else { 'D' };
            term(letter, 2 + u32::from(index % 8 == 7), 1, random)
        });
        let literals = atoms.map(|atom| {
            let sign = if parse(1, &atom).holds_in(&model) { "" } else { "not " };
            format!("{sign}({atom})")
        });
        let text = literals.collect::<Vec<_>>().join(" and ");
        let problem = Problem::new(text::formula(&declarations, &text).unwrap().0, 1);
        let query = problem.query;
        assert!(!query.is_refuted() && !query.exact().is_refuted(), "seed {seed}: {text}");
        assert!(problem.small_model(&[5]).is_ok(), "seed {seed}: {text}");
    }
}

#[test]
fn random_formulas_are_decided_as_z3_decides_them() {
    let mut scripts = Vec::new();
    let mut answers = Vec::new();
    for seed in sweep(90) {
        let random = &mut Random::seed_from_u64(seed);
        let levels = 1 + (seed % 2) as u8;
        let (letter, count) = [('B', 3), ('B', 3), ('Z', 6)][seed as usize % 3];
        let text = conjunction(letter, count, levels, random);
        answers.push(is_satisfiable(levels, &text));
        scripts.push(parse(levels, &text).smtlib(TIME).unwrap());
    }
    let satisfiable = answers.iter().filter(|&&answer| answer).count();
    assert!((answers.len() / 6..answers.len() * 5 / 6).contains(&satisfiable), "{satisfiable}");
    if let Some(theirs) = peer::z3(&scripts) {
        assert_eq!(answers, theirs);
    }
}

#[test]
fn the_lemmas_bound_gives_the_same_answers() {
    let mut counts = [0; 2];
    for seed in sweep(80) {
        let random = &mut Random::seed_from_u64(seed);
        let text = conjunction(if seed % 2 == 0 { 'Z' } else { 'B' }, 3, 1, random);
        let formula = parse(1, &text);
        // The solver cannot exhaust heaps that are much larger.
        let Some(bound @ ..=24) = formula.lemma_bound() else { continue };
        let ours = is_satisfiable(1, &text);
        assert_eq!(
            decided(&formula, formula.decide_within(bound as u32, TIME), &text),
            ours,
            "{text}"
        );
        counts[usize::from(ours)] += 1;
    }
    assert!(counts.iter().all(|&count| count >= 3), "{counts:?}");
}

#[test]
fn a_heap_smaller_than_the_bound_proves_nothing() {
    let three = parse(1, "null != a != b != null");
    assert!(matches!(three.decide_within(2, TIME), Answer::Undecided(Reason::Bound)));
    assert!(matches!(three.decide_within(3, TIME), Answer::Satisfiable(_)));
    let never = parse(1, "a = b and b = c and a != c");
    assert_eq!(never.lemma_bound(), Some(4));
    assert!(matches!(never.decide_within(3, TIME), Answer::Undecided(Reason::Bound)));
    assert!(matches!(never.decide_within(4, TIME), Answer::Unsatisfiable));
}

#[test]
fn a_formula_with_only_infinite_models_is_undecided() {
    let endless = parse(
        1,
        "a in s and forall y: addr | y in s -> m[y].next in s and m[y].key < m[m[y].next].key",
    );
    assert!(matches!(endless.decide(TIME), Answer::Undecided(Reason::Bound)));
}

#[test]
fn a_time_out_is_undecided() {
    assert!(matches!(parse(1, "a != a").decide(Duration::ZERO), Answer::Undecided(Reason::Time)));
}

#[test]
fn the_laws_of_lists_are_valid() {
    for law in [
        "m[null] = error and error.next[0] = null and upd(m, null, x) = m",
        "b in addr2set(m, a, l) and c in addr2set(m, b, l) -> c in addr2set(m, a, l)",
        "b in addr2set(m, a, 0) and c in addr2set(m, a, 0) -> b in addr2set(m, c, 0) or c in addr2set(m, b, 0)",
        "reach(m, a, b, p, 1) and reach(m, b, null, q, 1) -> append(p, q, getp(m, a, null, 1))",
        "rev(rev(p)) = p and (append(p, p, p) <-> p = [])",
        "n = upd(m, a, lock(m[a], t, 0)) -> addr2set(n, b, 0) = addr2set(m, b, 0)",
        "t in subsetLUH(m, L, U, H, L[t], U[t], H[t]) and not (t, t) in interLUH(m, L, U, H, g)",
        "not a in addr2set(m, b, 0) and reach(m, b, null, p, 0) and x.next[0] = b \
         -> append([a], p, getp(upd(m, a, x), a, null, 0))",
        "i < j -> i + 1 <= j",
    ] {
        assert!(!is_satisfiable(2, &format!("not ({law})")), "{law}");
    }
}

/// The thesis's compression sends such a link to `null`, and so loses this model.
#[test]
fn a_list_may_run_into_a_cycle_of_unnamed_nodes() {
    assert!(is_satisfiable(1, "not null in addr2set(m, a) and not a in addr2set(m, m[a].next)"));
}
