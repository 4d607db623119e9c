//! Random formulas over every operator, and random small heaps.

use crate::logic::{Cell, INFINITY, Model, Op, Scalar, Sort, Value, subterms};
use crate::text;
use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

const VARIABLES: &str = "var m, n: mem  var a, b, c: addr  var t, u: thid  var k: ord  var d: elem
    var x: cell  var p, q: path  var s: set  var g: settid  var r: mrgn  var l: level  var i, j: nat
    var L, U: aarr  var H: larr  var v: pair  var w: setpair";

/// For each sort, its letter, its leaves and its compound forms. `$` and a letter is a term.
const GRAMMAR: [(char, &str, &str); 21] = [
    ('M', "m; m; m; n", "upd($M, $A, $C); upd($M, $A, $C); (if $B then $M else $M)"),
    ('A', "a; b; c; null", "$M[$A].next[$V]; $C.next[$V]; fstlock($M, $P, $V); $X[$T]"),
    ('T', "t; u; nobody", "$C.lockid[$V]"),
    ('K', "k; inf; -inf", "$C.key; $M[$A].key"),
    ('C', "x; error; m[a]; m[b]", "$M[$A]; lock($C, $T, $V); unlock($C, $V); mkcell(d, $K, $*)"),
    (
        'P',
        "p; q; []; [a]; getp(m, a, b, 0)",
        "getp($M, $A, $A, $V); getp($M, $A, $A, $V); rev($P); [$A]",
    ),
    (
        'S',
        "s; {a}; addr2set(m, a, 0)",
        "addr2set($M, $A, $V); path2set($P); ($S + $S); ($S - $S); ($S & $S)",
    ),
    ('G', "g; {t}", "{$T}; ($G + $G); ($G - $G)"),
    ('R', "r; {(a, l)}", "{($A, $V)}; ($R + $R); ($R - $R); ($R & $R)"),
    ('V', "l; highest; highest", "$Y[$T]; (l + 1)"),
    ('N', "i; j; 0; 2", "($N + 1)"),
    ('X', "L; U", "store($X, $T, $A)"),
    ('Y', "H", "store($Y, $T, $V)"),
    ('W', "w; {v}", "{($T, $T)}; ($W + $W); ($W - $W)"),
    (
        'B',
        "a = b; a in s; t = u",
        "$A = $A; $A in $S; $A in $S; $S = $S; $S <= $S; $P = $P; append($P, $P, $P); ordlist($M, $P); \
         sorted($M, $P); reach($M, $A, $A, $P, $V); $M = $M; $C = $C; $K <= $K; $T = $T; $C.data = d; \
         $T in $G; $G = $G; ($A, $V) in $R; $R <= $R; $V < $V; $N < $N; $N = $N; $X = $X; $Y = $Y; \
         $W = $W; v = ($T, $T); ($B or not $B)",
    ),
    // Section 5.3's functions.
    (
        'F',
        "",
        "$G = subsetLUH($M, L, U, H, $A, $A, $V); w = interLUH(m, L, U, H, $G); minLUH($T, m, U, $G); \
         t in emptyLUH(m, L, U, H, a, b, $V)",
    ),
    // Literals that speak of one memory and few addresses, and so often contradict each other.
    (
        'Z',
        "",
        "a in addr2set(m, b, 0); b in addr2set(m, a, 0); null in addr2set(m, a, 0); m[a].next[0] = b; \
         m[b].next[0] = a; a = b; a in path2set(getp(m, b, null, 0)); b in addr2set(m, m[a].next[0], 0); \
         addr2set(m, a, 0) = {a, b}; addr2set(m, a, 0) <= addr2set(m, b, 0); getp(m, a, b, 0) = [a]; \
         sorted(m, getp(m, a, null, 0)); m[a].key < m[b].key; fstlock(m, getp(m, a, null, 0), 0) = b; \
         m[b].lockid[0] = nobody",
    ),
    // Literals on the walks of a few addresses, of which many together say most of what a heap is.
    ('E', "a; b; c; null", "a; b; c; m[a].next[0]"),
    ('U', "m", "m; upd($U, $E, mkcell(d, k, $E, t))"),
    (
        'D',
        "",
        "$E in addr2set($U, $E, 0); $E in path2set(getp($U, $E, $E, 0)); $E in path2set(getp($U, $E, $E, 0)); \
         $E = $E",
    ),
    // Literals that speak of the links of unnamed addresses too.
    (
        'Q',
        "",
        "m = n; n = upd(m, $E, n[a]); forall y: addr | m[y].next[0] != $E; \
         forall y: addr | y in s -> m[y].next[0] in s; forall y: addr | m[y].next[0] != y or y = null",
    ),
];

pub(super) fn declarations(levels: u8) -> String {
    format!("levels {levels} {VARIABLES}")
}

/// A term of the sort that `letter` names.
pub(super) fn term(letter: char, depth: u32, levels: u8, random: &mut Random) -> String {
    if letter == '*' {
        let fields =
            ['A', 'T'].into_iter().flat_map(|letter| std::iter::repeat_n(letter, levels.into()));
        return fields.map(|letter| term(letter, 0, levels, random)).collect::<Vec<_>>().join(", ");
    }
    let (_, leaves, compounds) = GRAMMAR.iter().find(|(known, ..)| *known == letter).unwrap();
    let is_leaf = depth == 0 || (!"BFZDQ".contains(letter) && random.random_bool(0.5));
    let forms: Vec<&str> = if is_leaf { leaves } else { compounds }.split("; ").collect();
    let mut pieces = forms.choose(random).unwrap().split('$');
    let mut text = pieces.next().unwrap().to_owned();
    for piece in pieces {
        text += &term(piece.chars().next().unwrap(), depth - 1, levels, random);
        text += &piece[1..];
    }
    text
}

/// A model of all the variables, with up to nine addresses.
pub(super) fn model(levels: u8, random: &mut Random) -> Model {
    let mut model = Model::new(random.random_range(2..10), random.random_range(2..5));
    let cell = |model: &Model, random: &mut Random| {
        let mut cell = Cell {
            data: random.random_range(0..2),
            key: scalar(Scalar::Ord, model, random),
            ..Cell::default()
        };
        for level in 0..usize::from(levels) {
            cell.next[level] = scalar(Scalar::Addr, model, random);
            cell.lock[level] = scalar(Scalar::Thid, model, random);
        }
        cell
    };
    model.error = Cell { next: Cell::default().next, ..cell(&model, random) };
    let (_, program) = text::formula(&declarations(levels), "true").unwrap();
    for variable in subterms(program.constants) {
        assert!(matches!(variable.op(), Op::Var(..)));
        let value = match variable.sort() {
            Sort::Scalar(sort) => Value::Scalar(scalar(sort, &model, random)),
            Sort::Tuple(left, right) => {
                Value::Tuple(scalar(left, &model, random), scalar(right, &model, random))
            }
            Sort::Cell => Value::Cell(cell(&model, random)),
            // Two memories are nearly the same, so that equalities between their updates can hold.
            Sort::Mem if variable.name() == "n" => {
                let mut cells = model.memory("m").unwrap().to_vec();
                if random.random_bool(0.5) {
                    cells[1].next = cell(&model, random).next;
                }
                Value::Mem(cells.into())
            }
            Sort::Mem => {
                let cells = (1..model.addresses).map(|_| cell(&model, random));
                Value::Mem([model.error].into_iter().chain(cells).collect::<Vec<_>>().into())
            }
            Sort::Path => {
                let mut path: Vec<u32> =
                    (0..model.addresses).filter(|_| random.random_bool(0.3)).collect();
                path.shuffle(random);
                Value::Path(path)
            }
            Sort::Set(first, second) => {
                let members = (0..random.random_range(0..6)).map(|_| {
                    (
                        scalar(first, &model, random),
                        second.map_or(0, |sort| scalar(sort, &model, random)),
                    )
                });
                Value::Set(std::sync::Arc::new(members.collect()))
            }
            Sort::Array(sort) => Value::Array(
                (0..model.threads).map(|_| scalar(sort, &model, random)).collect::<Vec<_>>().into(),
            ),
        };
        model.values.insert(variable.name(), value);
    }
    model
}

fn scalar(sort: Scalar, model: &Model, random: &mut Random) -> u32 {
    match sort {
        Scalar::Addr => random.random_range(0..model.addresses),
        Scalar::Thid => random.random_range(0..model.threads),
        Scalar::Ord => *[0, 1, 2, 3, 4, INFINITY].choose(random).unwrap(),
        _ => random.random_range(0..sort.size().unwrap_or(4)),
    }
}
