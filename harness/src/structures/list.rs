//! The lock-coupling list: a sorted set in which each node has a lock.
//!
//! It follows Algorithms 3.1 to 3.4 of Sánchez's thesis on decision procedures for concurrent lists
//! and skiplists. A thread lets go of a node only once it holds the next, so none overtakes another,
//! and a removed node can be freed at once.
//!
//! ```
//! use lurcher_harness::structures::list::List;
//!
//! let list = List::new();
//! std::thread::scope(|scope| {
//!     scope.spawn(|| list.insert(5));
//!     scope.spawn(|| list.insert(9));
//! });
//! assert!(list.remove(&5));
//! assert!(!list.contains(&5) && list.contains(&9));
//! ```

use super::chain::{Chain, Coupling, Window};

/// A set that any number of threads may share.
pub struct List<T> {
    pub(crate) chain: Chain<T>,
}

impl<T: Ord> List<T> {
    /// An empty set.
    pub fn new() -> Self {
        Self::in_form(Coupling::HandOverHand)
    }

    pub(crate) fn in_form(coupling: Coupling) -> Self {
        Self { chain: Chain::new(1, coupling) }
    }

    /// Algorithm 3.1: locks the first node that is not less than `e`, and the one before.
    fn locate(&self, e: &T) -> Window<'_, T> {
        let mut window = Window::from(self.chain.enter());
        while window.is_before(e) {
            window = self.chain.advance(window);
        }
        window
    }

    /// Whether `e` is in the set: Algorithm 3.2.
    pub fn contains(&self, e: &T) -> bool {
        self.locate(e).is_at(e)
    }

    /// Adds `e`, and says whether it was absent: Algorithm 3.3.
    pub fn insert(&self, e: T) -> bool {
        let window = self.locate(&e);
        if window.is_at(&e) {
            return false;
        }
        // SAFETY: the node is new, and this is its lowest level.
        unsafe { window.link(self.chain.create(e, 1)) };
        true
    }

    /// Removes `e`, and says whether it was present: Algorithm 3.4.
    pub fn remove(&self, e: &T) -> bool {
        let window = self.locate(e);
        if !window.is_at(e) {
            return false;
        }
        let node = window.unlink();
        // SAFETY: it had one level.
        unsafe { self.chain.free(node) };
        true
    }
}

impl<T: Ord> Default for List<T> {
    fn default() -> Self {
        Self::new()
    }
}
