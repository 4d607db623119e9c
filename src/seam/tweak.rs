//! Changes to the barriers at one site, made without touching the source.

use super::{Access, Kind};
use crate::util::text::Plain;
use serde::{Deserialize, Serialize};
use std::fmt;
use std::sync::atomic::Ordering;

/// A serialisable [`Ordering`]. A fence that is `Relaxed` is no fence.
///
/// The derived order is only for sorting: [`covers`](Self::covers) compares strength.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) enum Strength {
    Relaxed,
    Acquire,
    Release,
    AcqRel,
    SeqCst,
}

impl From<Ordering> for Strength {
    #[inline(always)]
    fn from(ordering: Ordering) -> Self {
        match ordering {
            Ordering::Relaxed => Self::Relaxed,
            Ordering::Acquire => Self::Acquire,
            Ordering::Release => Self::Release,
            Ordering::AcqRel => Self::AcqRel,
            _ => Self::SeqCst,
        }
    }
}

impl fmt::Display for Strength {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl Strength {
    pub(crate) fn ordering(self) -> Ordering {
        use Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
        [Relaxed, Acquire, Release, AcqRel, SeqCst][self as usize]
    }

    /// Whether this orders all that `other` does.
    pub(crate) fn covers(self, other: Self) -> bool {
        self >= other && (self, other) != (Self::Release, Self::Acquire)
    }

    /// The weakest ordering that covers both.
    pub(crate) fn join(self, other: Self) -> Self {
        Some(self.max(other)).filter(|most| most.covers(self.min(other))).unwrap_or(Self::AcqRel)
    }

    /// The part of this ordering that `primitive` can have.
    fn within(self, primitive: Primitive) -> Self {
        match (primitive, self) {
            (Primitive::Load, Self::Release) | (Primitive::Store, Self::Acquire) => Self::Relaxed,
            (Primitive::Load, Self::AcqRel) => Self::Acquire,
            (Primitive::Store, Self::AcqRel) => Self::Release,
            _ => self,
        }
    }
}

/// The kinds of access that have an ordering.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Primitive {
    Load,
    Store,
    ReadModifyWrite,
    CompareExchange,
    Fence,
}

impl Primitive {
    #[inline(always)]
    pub(super) fn of(kind: Kind) -> Option<Self> {
        match kind {
            Kind::Load => Some(Self::Load),
            Kind::Store(_) => Some(Self::Store),
            Kind::Update(..) => Some(Self::ReadModifyWrite),
            Kind::CompareExchange { .. } => Some(Self::CompareExchange),
            Kind::Fence => Some(Self::Fence),
            _ => None,
        }
    }
}

impl fmt::Display for Primitive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// What tells an access from the others on its line, as the source has it. The column is not enough,
/// because all the accesses of a `#[track_caller]` function have its caller's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Signature {
    pub column: u32,
    pub primitive: Primitive,
    pub ordering: Strength,
    /// `Relaxed`, except for a compare-exchange.
    pub failure: Strength,
}

impl Signature {
    /// `None` if `access` has no ordering that its site has chosen.
    #[inline]
    pub(super) fn of(access: &Access) -> Option<Self> {
        let site = access.site;
        let primitive = Primitive::of(access.kind)
            .filter(|_| site.is_subjects() && site.through().is_none())?;
        let failure = match access.kind {
            Kind::CompareExchange { failure, .. } => failure.into(),
            _ => Strength::Relaxed,
        };
        Some(Self { column: site.column(), primitive, ordering: access.ordering.into(), failure })
    }
}

/// The orderings of an access, and the fences added around it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Orderings {
    pub ordering: Strength,
    pub failure: Strength,
    pub before: Strength,
    pub after: Strength,
}

impl Orderings {
    fn unfenced(ordering: Strength, failure: Strength) -> Self {
        Self { ordering, failure, before: Strength::Relaxed, after: Strength::Relaxed }
    }

    /// What the access at `line` of `file` has under `tweaks`, of which the last that matches counts.
    pub(crate) fn under(tweaks: &[Tweak], (file, line): (&str, u32), written: Signature) -> Self {
        let Some(tweak) = tweaks.iter().rfind(|tweak| tweak.matches((file, line), written)) else {
            return Self::unfenced(written.ordering, written.failure);
        };
        let stays_relaxed = written.primitive != Primitive::CompareExchange
            || tweak.only.is_none() && written.failure == Strength::Relaxed;
        let failure = if stays_relaxed { Strength::Relaxed } else { tweak.to.failure };
        Self {
            ordering: tweak.to.ordering.within(written.primitive),
            failure: failure.within(Primitive::Load),
            ..tweak.to
        }
    }

    pub(super) fn adds_fence(self) -> bool {
        self.before.join(self.after) != Strength::Relaxed
    }
}

/// A change to the barriers at one place in the source, for [`Subject::variant`](crate::Subject::variant).
///
/// [`Tweak::reorder`] makes one for a whole line. `lurcher fences --json` prints ones for single
/// accesses, which may also add fences, in the form that this type deserialises.
///
/// ```
/// # use lurcher::{Subject, Tweak, sync::atomic::Ordering::Relaxed};
/// fn without_its_fence(deque: &Subject) -> Subject {
///     deque.variant("deque/no-fence", [Tweak::reorder("deque.rs", 120, Relaxed)])
/// }
/// ```
// Tokens store the fields by position.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Tweak {
    file: String,
    line: u32,
    /// The one access on the line that it is for.
    only: Option<Signature>,
    to: Orderings,
}

impl Tweak {
    /// Makes what stands on `line` of the file whose path ends in `file` use `ordering`.
    /// `Relaxed` drops a fence.
    ///
    /// ```
    /// use lurcher::{Tweak, sync::atomic::Ordering};
    ///
    /// let tweak = Tweak::reorder("deque.rs", 120, Ordering::AcqRel);
    /// assert_eq!(tweak.to_string(), "deque.rs:120: every ordering is AcqRel");
    /// ```
    pub fn reorder(file: &str, line: u32, ordering: Ordering) -> Self {
        let to = Orderings::unfenced(ordering.into(), ordering.into());
        Self { file: file.to_owned(), line, only: None, to }
    }

    /// Changes one access, for as long as the source has it in that place with those orderings.
    #[cfg(feature = "cli")]
    pub(crate) fn exact((file, line): (&str, u32), written: Signature, to: Orderings) -> Self {
        Self { file: file.to_owned(), line, only: Some(written), to }
    }

    pub(super) fn line(&self) -> u32 {
        self.line
    }

    pub(crate) fn adds_fence(&self) -> bool {
        self.to.adds_fence()
    }

    #[inline]
    pub(crate) fn matches(&self, (file, line): (&str, u32), written: Signature) -> bool {
        let is_whole = |head: &str| {
            head.is_empty() || head.ends_with(['/', '\\']) || self.file.starts_with(['/', '\\'])
        };
        line == self.line
            && self.only.is_none_or(|only| only == written)
            && file.strip_suffix(&self.file).is_some_and(is_whole)
    }
}

impl fmt::Display for Tweak {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Orderings { ordering, failure, before, after } = self.to;
        write!(f, "{}:{}: ", Plain(&self.file), self.line)?;
        let mut changes = Vec::new();
        match self.only {
            None => changes.push(format!("every ordering is {ordering}")),
            Some(written) => {
                write!(f, "the {} {} ", written.ordering, written.primitive)?;
                if (written.primitive, ordering) == (Primitive::Fence, Strength::Relaxed) {
                    changes.push("is dropped".to_owned());
                } else if ordering != written.ordering {
                    changes.push(format!("is {ordering}"));
                }
                if failure != written.failure {
                    changes.push(format!("is {failure} on failure"));
                }
            }
        }
        for (fence, side) in [(before, "before"), (after, "after")] {
            if fence != Strength::Relaxed {
                changes.push(format!("has fence({fence}) {side} it"));
            }
        }
        let changes = changes.join(" and ");
        f.write_str(if changes.is_empty() { "is as written" } else { &changes })
    }
}

#[cfg(test)]
mod tests {
    use super::Strength::{AcqRel, Acquire, Relaxed, Release, SeqCst};
    use super::*;

    fn written(primitive: Primitive, ordering: Strength, failure: Strength) -> Signature {
        Signature { column: 9, primitive, ordering, failure }
    }

    #[test]
    fn a_file_is_matched_by_whole_components() {
        let tweak = Tweak::reorder("list.rs", 7, Ordering::Relaxed);
        let load = written(Primitive::Load, Acquire, Relaxed);
        assert!(tweak.matches(("src/list.rs", 7), load));
        assert!(!tweak.matches(("src/skiplist.rs", 7), load));
        assert!(!tweak.matches(("src/list.rs", 8), load));
    }

    #[test]
    fn a_line_gives_each_access_the_part_that_it_can_have() {
        let tweaks = [Tweak::reorder("a.rs", 1, Ordering::AcqRel)];
        let under = |primitive, failure| {
            let got = Orderings::under(&tweaks, ("a.rs", 1), written(primitive, SeqCst, failure));
            (got.ordering, got.failure)
        };
        assert_eq!(under(Primitive::Load, Relaxed), (Acquire, Relaxed));
        assert_eq!(under(Primitive::Store, Relaxed), (Release, Relaxed));
        assert_eq!(under(Primitive::CompareExchange, SeqCst), (AcqRel, Acquire));
        assert_eq!(under(Primitive::CompareExchange, Relaxed), (AcqRel, Relaxed));
    }

    #[test]
    fn acquire_and_release_are_incomparable() {
        assert!(!Release.covers(Acquire) && !Acquire.covers(Release));
        assert_eq!([Acquire.join(Release), Release.join(Acquire)], [AcqRel; 2]);
        assert_eq!([Acquire.join(SeqCst), Relaxed.join(Release)], [SeqCst, Release]);
    }

    #[test]
    fn the_stored_forms_keep_their_meaning() {
        let json = r#"{"file":"a.rs","line":3,
            "only":{"column":9,"primitive":"store","ordering":"Release","failure":"Relaxed"},
            "to":{"ordering":"Relaxed","failure":"Relaxed","before":"Relaxed","after":"SeqCst"}}"#;
        let tweak: Tweak = serde_json::from_str(json).unwrap();
        assert_eq!(
            tweak.to_string(),
            "a.rs:3: the Release store is Relaxed and has fence(SeqCst) after it"
        );
        let packed = b"\x04a.rs\x03\x01\x09\x01\x02\x00\x00\x00\x00\x04";
        assert_eq!(postcard::from_bytes::<Tweak>(packed).unwrap(), tweak);
        assert!(tweak.matches(("a.rs", 3), written(Primitive::Store, Release, Relaxed)));
        assert!(!tweak.matches(("a.rs", 3), written(Primitive::Store, SeqCst, Relaxed)));
    }
}
