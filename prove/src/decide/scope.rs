//! The three ways to ground a formula.

/// Which models a ground formula stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Scope {
    /// Every model. The formula has only consequences of the original, and is quick to refute.
    Open,
    /// Every model, cut down to its named addresses. This is exact if the original had no
    /// quantifiers of its own.
    Compressed,
    /// Only the models with at most so many addresses, or with only named ones if there is no
    /// number, and with at most `spare` threads beyond the named. To refute it proves nothing.
    Finite { addresses: Option<u32>, spare: u32 },
}
