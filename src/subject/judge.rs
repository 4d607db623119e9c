//! Applies a subject's spec to the histories that engines record.

use super::Action;
use crate::fault::Judgement;
use crate::history::History;

/// A spec with its types erased.
pub(crate) trait Judge {
    /// Whether `history` is linearizable or, with `values_only`, whether it keeps its values.
    fn judge(&mut self, history: &History<Action>, values_only: bool) -> Judgement;
}
