//! The structures on Lurcher's own types.

structures!(
    atomic: lurcher::sync::atomic,
    cell: lurcher::cell,
    mutex: lurcher::sync,
    mark: lurcher::hint::mark,
    counts: true,
);
