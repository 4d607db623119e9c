//! What the lock-coupling list and the skiplist share: sorted nodes between two sentinels, with a
//! link and a lock at each of a node's levels.

use lurcher::cell::UnsafeCell;
use lurcher::sync::{Mutex, MutexGuard, PoisonError};
use std::ptr::{self, NonNull};

pub(crate) struct Node<T> {
    /// `None` in the sentinels. Only the tail's is ever compared, as infinity.
    pub(crate) val: Option<T>,
    pub(crate) levels: Box<[Level<T>]>,
}

pub(crate) struct Level<T> {
    /// Guards `next`. A node is unlinked from a level only by the holder of its lock there.
    pub(crate) lock: Mutex<()>,
    /// Null in the tail.
    pub(crate) next: UnsafeCell<*mut Node<T>>,
}

impl<T> Node<T> {
    fn allocate(val: Option<T>, height: usize, next: *mut Self) -> NonNull<Self> {
        let level = |_| Level { lock: Mutex::new(()), next: UnsafeCell::new(next) };
        NonNull::from(Box::leak(Box::new(Self { val, levels: (0..height).map(level).collect() })))
    }
}

/// When a traversal lets go of a lock. Only the catalogue builds the faulty form.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Coupling {
    /// Once it has the next.
    HandOverHand,
    /// Before it has the next.
    EarlyUnlock,
}

pub(crate) struct Chain<T> {
    head: NonNull<Node<T>>,
    /// With [`Coupling::EarlyUnlock`], every node. A thread may then still be in a removed one, so
    /// they are kept to the end, and the fault shows as a wrong answer and not as a wild access.
    kept: Option<std::sync::Mutex<Vec<NonNull<Node<T>>>>>,
}

// SAFETY: the chain owns its nodes.
unsafe impl<T: Send> Send for Chain<T> {}
// SAFETY: locks guard the links. Any thread may compare a value, and any may drop it.
unsafe impl<T: Send + Sync> Sync for Chain<T> {}

impl<T> Chain<T> {
    /// Two sentinels, linked at each of `height` levels.
    pub(crate) fn new(height: usize, coupling: Coupling) -> Self {
        let tail = Node::allocate(None, height, ptr::null_mut());
        let head = Node::allocate(None, height, tail.as_ptr());
        let kept = (coupling == Coupling::EarlyUnlock).then(|| vec![head, tail].into());
        Self { head, kept }
    }

    pub(crate) fn head(&self) -> &Node<T> {
        // SAFETY: the sentinels live as long as the chain.
        unsafe { self.head.as_ref() }
    }

    /// Locks the head at its top level, where every operation starts.
    #[track_caller]
    pub(crate) fn enter(&self) -> Locked<'_, T> {
        // SAFETY: the head is never removed.
        unsafe { Locked::new(self.head, self.head().levels.len() - 1) }
    }

    /// Moves `window` on by one node. Its `curr` must not be the tail.
    #[track_caller]
    pub(crate) fn advance<'a>(&'a self, window: Window<'a, T>) -> Window<'a, T> {
        let Window { pred, mut curr } = window;
        drop(pred);
        if self.kept.is_some() {
            let (node, level) = (curr.node, curr.level);
            drop(curr);
            // SAFETY: in this form no node is freed before the chain.
            curr = unsafe { Locked::new(node, level) };
        }
        Window::from(curr)
    }

    /// A node that is in no level yet.
    pub(crate) fn create(&self, val: T, height: usize) -> NonNull<Node<T>> {
        let node = Node::allocate(Some(val), height, ptr::null_mut());
        if let Some(kept) = &self.kept {
            kept.lock().unwrap_or_else(PoisonError::into_inner).push(node);
        }
        node
    }

    /// Frees a node and drops its value.
    ///
    /// # Safety
    ///
    /// The caller must have unlinked it from all its levels, and released its locks.
    pub(crate) unsafe fn free(&self, node: NonNull<Node<T>>) {
        if self.kept.is_none() {
            // SAFETY: a thread that awaits a node's lock holds the lock before it or above it. The
            // caller has had all of those since the node could last be reached.
            drop(unsafe { Box::from_raw(node.as_ptr()) });
        }
    }
}

impl<T> Drop for Chain<T> {
    fn drop(&mut self) {
        if let Some(kept) = self.kept.take() {
            for node in kept.into_inner().unwrap_or_else(PoisonError::into_inner) {
                // SAFETY: each node is listed once, and no thread is left.
                drop(unsafe { Box::from_raw(node.as_ptr()) });
            }
            return;
        }
        let mut next = self.head.as_ptr();
        while !next.is_null() {
            // SAFETY: each node is in level 0 once, and no thread is left.
            let node = unsafe { Box::from_raw(next) };
            // SAFETY: the node is ours alone.
            next = node.levels[0].next.with(|next| unsafe { *next });
        }
    }
}

/// A node with its lock at one level, which keeps it from being freed.
pub(crate) struct Locked<'a, T> {
    node: NonNull<Node<T>>,
    level: usize,
    _guard: MutexGuard<'a, ()>,
}

impl<'a, T: 'a> Locked<'a, T> {
    /// # Safety
    ///
    /// The node must stay live until it is locked, and its chain for `'a`.
    #[track_caller]
    unsafe fn new(node: NonNull<Node<T>>, level: usize) -> Self {
        // SAFETY: the caller keeps it live for now, and then the lock does.
        let lock = &unsafe { node.as_ref() }.levels[level].lock;
        // Only a comparison can panic under a lock, and none is made while links are changing.
        Self { node, level, _guard: lock.lock().unwrap_or_else(PoisonError::into_inner) }
    }

    pub(crate) fn node(&self) -> &Node<T> {
        // SAFETY: we hold one of its locks.
        unsafe { self.node.as_ref() }
    }

    /// Locks the same node one level down.
    #[track_caller]
    pub(crate) fn below(&self) -> Self {
        // SAFETY: we hold one of its locks.
        unsafe { Self::new(self.node, self.level - 1) }
    }

    #[track_caller]
    fn next(&self) -> *mut Node<T> {
        // SAFETY: we hold the lock of this link.
        self.node().levels[self.level].next.with(|next| unsafe { *next })
    }

    #[track_caller]
    pub(crate) fn set_next(&self, node: *mut Node<T>) {
        // SAFETY: we hold the lock of this link.
        self.node().levels[self.level].next.with_mut(|next| unsafe { *next = node });
    }
}

/// Two nodes that are neighbours at one level, both locked there.
pub(crate) struct Window<'a, T> {
    pub(crate) pred: Locked<'a, T>,
    pub(crate) curr: Locked<'a, T>,
}

impl<'a, T: 'a> Window<'a, T> {
    /// Locks the successor of `pred`, which must not be the tail.
    #[track_caller]
    pub(crate) fn from(pred: Locked<'a, T>) -> Self {
        let next = NonNull::new(pred.next()).expect("only the tail has no successor");
        // SAFETY: to unlink a node takes the lock of its predecessor, which we hold.
        Self { curr: unsafe { Locked::new(next, pred.level) }, pred }
    }

    /// Whether `curr.val < val`.
    pub(crate) fn is_before(&self, val: &T) -> bool
    where
        T: Ord,
    {
        self.curr.node().val.as_ref().is_some_and(|curr| curr < val)
    }

    /// Whether `curr.val = val`.
    pub(crate) fn is_at(&self, val: &T) -> bool
    where
        T: Ord,
    {
        self.curr.node().val.as_ref() == Some(val)
    }

    /// Links `node` in between the two, and unlocks them.
    ///
    /// # Safety
    ///
    /// The caller must have created the node, and linked it into just the levels below this one.
    #[track_caller]
    pub(crate) unsafe fn link(self, node: NonNull<Node<T>>) {
        // SAFETY: whoever is to remove the node has yet to pass `pred`.
        let link = &unsafe { node.as_ref() }.levels[self.pred.level].next;
        // SAFETY: no other thread can reach this level of the node.
        link.with_mut(|next| unsafe { *next = self.curr.node.as_ptr() });
        self.pred.set_next(node.as_ptr());
    }

    /// Takes `curr` out of this level, unlocks the two, and returns it.
    #[track_caller]
    pub(crate) fn unlink(self) -> NonNull<Node<T>> {
        self.pred.set_next(self.curr.next());
        self.curr.node
    }
}
