//! The thesis's bound on the addresses of a smallest model: Lemmas 4.3, 5.4 and 5.5.

use crate::logic::{Op, Part, Scalar, Sort, Term, subterms};

/// The bound for `formula`, or nothing if it has quantifiers, of which the lemmas do not speak.
///
/// The lemmas count the variables of a conjunction of normalised literals. Flattening gives each
/// subterm a variable, and the table that follows Definitions 4.1 and 5.1 adds more: the fields of
/// each cell, and a witness for each difference of sets, memories or arrays.
pub(crate) fn lemma_bound(formula: Term, levels: u8) -> Option<u64> {
    let terms = subterms([formula]);
    if terms.iter().any(|term| !term.binders().is_empty()) {
        return None;
    }
    let count =
        |wanted: &dyn Fn(Term) -> bool| terms.iter().filter(|&&term| wanted(term)).count() as u64;
    let of = |sort: Sort| count(&|term| term.sort() == sort);
    let witnesses = count(&|term| {
        matches!(term.op(), Op::Eq | Op::Subset)
            && matches!(term.args()[0].sort(), Sort::Set(..) | Sort::Mem | Sort::Array(_))
    });
    let k = u64::from(levels);
    let memories = of(Sort::Mem);
    let paths = of(Sort::Path);
    let addresses = of(Sort::ADDR) + k * of(Sort::Cell) + witnesses;
    let pairs = of(Sort::Tuple(Scalar::Thid, Scalar::Thid));
    let threads = of(Sort::THID) + k * of(Sort::Cell) + 2 * witnesses;
    let threads = threads + 1 + k * memories * addresses + 2 * pairs;
    // TLL3 has no keys, and so no need of two addresses that show a path to be out of order.
    let keyed =
        terms.iter().any(|term| matches!(term.op(), Op::Ordered { .. } | Op::Get(Part::Key)));
    let unordered = if keyed { 2 * memories * paths } else { 0 };
    let entries = of(Sort::Array(Scalar::Addr)).saturating_mul(threads);
    let links = k * memories * addresses;
    Some(addresses + 1 + links + paths.pow(2) + paths.saturating_pow(3) + unordered + entries)
}
