//! The lock-coupling skiplist: a sorted set in which each node has a lock at each of its levels.
//!
//! It follows the pessimistic Algorithms 3.7 to 3.9 of Sánchez's thesis on decision procedures for
//! concurrent lists and skiplists. A thread that goes down a level keeps the node that stopped it,
//! its *cover*, locked. No later thread can then get in its way, so once it has its first lock it
//! cannot starve. A removed node is freed at once.
//!
//! ```
//! use lurcher_harness::structures::skiplist::SkipList;
//!
//! let set: SkipList<u32> = SkipList::new();
//! std::thread::scope(|scope| {
//!     scope.spawn(|| (0..100).filter(|&n| set.insert(2 * n)).count());
//!     scope.spawn(|| (0..100).filter(|&n| set.insert(3 * n)).count());
//! });
//! assert!(set.remove(&6));
//! assert!(!set.contains(&6) && set.contains(&9));
//! ```

use super::chain::{Chain, Coupling, Locked, Window};
use lurcher::hint::mark;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::ptr;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// What a thread keeps when it goes down a level. Only the catalogue builds the unfair form.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Descent {
    /// Its cover.
    Pessimistic,
    /// Nothing, as in Algorithm 3.6.
    Unfair,
}

/// A set of `K` levels that any number of threads may share. It suits up to about 2<sup>K</sup>
/// values, and every operation takes locks at each level.
pub struct SkipList<T, const K: usize = 16> {
    pub(crate) chain: Chain<T>,
    descent: Descent,
    /// How many heights have been drawn. It is no part of the algorithm, so the engines do not see it.
    draws: AtomicU64,
}

/// What an operation does with a level once it has found its place there.
enum Visit {
    /// It will change nothing in this level.
    Pass,
    /// It may change this level, and so all below.
    Keep,
    /// It has its answer.
    Stop,
}

/// The listings' `upd`: the windows that an operation has kept, by level.
type Update<'a, T, const K: usize> = [Option<Window<'a, T>>; K];

impl<T: Ord, const K: usize> SkipList<T, K> {
    /// An empty set.
    pub fn new() -> Self {
        Self::in_form(Coupling::HandOverHand, Descent::Pessimistic)
    }

    pub(crate) fn in_form(coupling: Coupling, descent: Descent) -> Self {
        const { assert!(K > 0, "a skiplist needs a level") };
        Self { chain: Chain::new(K, coupling), descent, draws: AtomicU64::new(0) }
    }

    /// The loop that the three algorithms share. It finds the place of `v` in each level, from the
    /// top, and returns the windows that `visit` kept and the last one. The marks are the thesis's
    /// ghost code for the section (L, U, H) that the thread may yet change.
    fn locate(
        &self,
        v: &T,
        mut visit: impl FnMut(usize, &Window<'_, T>) -> Visit,
    ) -> Update<'_, T, K> {
        let mut upd: Update<'_, T, K> = std::array::from_fn(|_| None);
        let mut pred = self.chain.enter();
        let mut cover = None;
        let mut keeping = false;
        mark_node("L", &pred);
        for i in (0..K).rev() {
            let mut window = Window::from(pred);
            while window.is_before(v) {
                if !keeping {
                    mark_node("L", &window.curr);
                }
                window = self.chain.advance(window);
            }
            let verdict = visit(i, &window);
            if i == 0 || matches!(verdict, Visit::Stop) {
                upd[i] = Some(window);
                break;
            }
            pred = window.pred.below();
            mark_node("U", &window.curr);
            keeping |= matches!(verdict, Visit::Keep);
            let passed = if keeping {
                upd[i] = Some(window);
                None
            } else {
                mark("H", i as u64 - 1);
                drop(window.pred);
                Some(window.curr)
            };
            // The old cover, two levels up from `pred`, goes only now that there is a new one.
            cover = passed.filter(|_| self.descent == Descent::Pessimistic);
        }
        mark("located", 0);
        drop(cover);
        upd
    }

    /// Whether `v` is in the set: Algorithm 3.7.
    pub fn contains(&self, v: &T) -> bool {
        let mut found = false;
        self.locate(v, |_, window| {
            found = window.is_at(v);
            if found { Visit::Stop } else { Visit::Pass }
        });
        found
    }

    /// Adds `v`, and says whether it was absent: Algorithm 3.8.
    pub fn insert(&self, v: T) -> bool {
        let draw = self.draws.fetch_add(1, Relaxed);
        let coins = BuildHasherDefault::<DefaultHasher>::new().hash_one(draw);
        self.insert_up_to(v, coins.trailing_ones() as usize)
    }

    /// As [`insert`](Self::insert), into the levels from 0 to `lvl`, or all if there are fewer.
    pub(crate) fn insert_up_to(&self, v: T, lvl: usize) -> bool {
        let lvl = lvl.min(K - 1);
        let upd = self.locate(&v, |i, _| if i <= lvl { Visit::Keep } else { Visit::Pass });
        if upd[0].as_ref().is_some_and(|window| window.is_at(&v)) {
            return false;
        }
        let x = self.chain.create(v, lvl + 1);
        for window in upd.into_iter().flatten() {
            // SAFETY: the node is new, and the windows are those of its levels, from the lowest.
            unsafe { window.link(x) };
        }
        true
    }

    /// Removes `v`, and says whether it was present: Algorithm 3.9.
    pub fn remove(&self, v: &T) -> bool {
        let mut found = false;
        let upd = self.locate(v, |_, window| {
            found = window.is_at(v);
            if found { Visit::Keep } else { Visit::Pass }
        });
        let Some(curr) = upd[0].as_ref().filter(|_| found).map(|window| window.curr.node()) else {
            return false;
        };
        // Only an `Ord` that contradicts itself can have led us past one of the node's levels.
        let height = curr.levels.len();
        if upd.iter().flatten().filter(|w| ptr::eq(w.curr.node(), curr)).count() != height {
            return false;
        }
        let mut node = None;
        for window in upd.into_iter().take(height).flatten().rev() {
            node = Some(window.unlink());
        }
        // SAFETY: it is out of all its levels, and their windows are gone.
        node.map(|node| unsafe { self.chain.free(node) }).is_some()
    }
}

impl<T: Ord, const K: usize> Default for SkipList<T, K> {
    fn default() -> Self {
        Self::new()
    }
}

#[inline]
fn mark_node<T>(label: &'static str, locked: &Locked<'_, T>) {
    mark(label, ptr::from_ref(locked.node()).addr() as u64);
}
