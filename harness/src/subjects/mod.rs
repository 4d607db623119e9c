//! The subjects: each structure with its roles, operations, spec and properties.

pub(crate) mod chase_lev;
pub(crate) mod crossbeam;
pub(crate) mod four_slot;
pub(crate) mod iwsq;
pub(crate) mod lace;
pub(crate) mod sets;
pub(crate) mod spsc;

use crate::structures::Steal;
use lurcher::Reply;

/// The handle of a role that only one thread holds, until that thread takes it.
pub(crate) struct Single<H>(Option<H>);

impl<H> Single<H> {
    pub(crate) fn new(handle: H) -> Self {
        Self(Some(handle))
    }

    pub(crate) fn take(&mut self) -> H {
        self.0.take().expect("only one thread holds a single role")
    }
}

/// A structure with one owner and any number of thieves.
pub(crate) struct Stealing<O, T> {
    pub(crate) owner: Single<O>,
    pub(crate) thief: T,
}

impl<O, T> Stealing<O, T> {
    pub(crate) fn new(owner: O, thief: impl FnOnce(&O) -> T) -> Self {
        Self { thief: thief(&owner), owner: Single::new(owner) }
    }
}

impl<T: Into<Reply>> From<Steal<T>> for Reply {
    fn from(steal: Steal<T>) -> Self {
        match steal {
            Steal::Empty => Self::Empty,
            Steal::Retry => Self::Retry,
            Steal::Success(task) => task.into(),
        }
    }
}
