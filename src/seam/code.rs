//! The site of an access that a compiler hook reports.

/// A code address, as the executable's line tables name it.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct CodeSite {
    /// The innermost place outside `std` or, if there is none, the innermost one inside.
    pub file: String,
    pub line: u32,
    pub column: u32,
    /// Where in `std` the access is, if a lock, a channel or an `Arc` makes it for that place.
    pub through: Option<String>,
    /// Whether the place is in the user's code or in a dependency.
    pub is_users: bool,
}
