use std::cmp::Ordering;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A key whose comparisons contradict each other. It counts as alive for as long as its `Arc` does.
struct Erratic(Arc<AtomicU64>);

impl Ord for Erratic {
    fn cmp(&self, _: &Self) -> Ordering {
        let coin = self.0.fetch_add(1, Relaxed).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40;
        [Ordering::Less, Ordering::Equal, Ordering::Greater][coin as usize % 3]
    }
}

impl PartialOrd for Erratic {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Erratic {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Erratic {}

macro_rules! suite {
    ($name:ident, $set:ty) => {
        mod $name {
            use super::Erratic;
            use crate::random;
            use lurcher_harness::structures::*;
            use rand::Rng;
            use std::collections::BTreeSet;
            use std::sync::Arc;
            use std::thread;

            type Set<T> = $set;

            #[test]
            fn each_thread_sees_an_ordinary_set_of_its_own_keys() {
                let set = &Set::new();
                let client = |thread| {
                    let (mut random, mut model) = (random(thread), BTreeSet::new());
                    for _ in 0..3000 {
                        let key = random.random_range(0..20) * 3 + thread;
                        match random.random_range(0..3) {
                            0 => assert_eq!(set.insert(key), model.insert(key)),
                            1 => assert_eq!(set.remove(&key), model.remove(&key)),
                            _ => assert_eq!(set.contains(&key), model.contains(&key)),
                        }
                    }
                };
                thread::scope(|scope| (0..3).for_each(|n| drop(scope.spawn(move || client(n)))));
            }

            #[test]
            fn a_removed_value_is_dropped_at_once_and_the_rest_with_the_set() {
                let (set, token) = (Set::new(), Arc::new(()));
                let entry = |key| (key, Arc::clone(&token));
                assert!((0..50).all(|key| set.insert(entry(key))) && !set.insert(entry(7)));
                assert!((0..20).all(|key| set.remove(&entry(key))));
                assert_eq!(Arc::strong_count(&token), 31);
                drop(set);
                assert_eq!(Arc::strong_count(&token), 1);
            }

            #[test]
            fn an_order_that_contradicts_itself_leaks_and_corrupts_nothing() {
                let (set, coins) = (Set::new(), Arc::default());
                let mut size = 0;
                for _ in 0..3000 {
                    size += usize::from(set.insert(Erratic(Arc::clone(&coins))));
                    size -= usize::from(set.remove(&Erratic(Arc::clone(&coins))));
                    assert_eq!(Arc::strong_count(&coins), 1 + size);
                }
                drop(set);
                assert_eq!(Arc::strong_count(&coins), 1);
            }
        }
    };
}

suite!(list, list::List<T>);
suite!(skiplist, skiplist::SkipList<T>);
suite!(skiplist_of_one_level, skiplist::SkipList<T, 1>);
suite!(skiplist_of_two_levels, skiplist::SkipList<T, 2>);
