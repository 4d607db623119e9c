//! One sort for any type of item.
//!
//! Each call of a sort in `std` compiles some thousands of lines anew, for its own item and closure,
//! and every user's first build pays for that. Here all calls share the sort of one integer type.

/// Up to this many items are sorted in place, with no allocation.
const FEW: usize = 20;

/// Sorts `items` by `key`, and keeps equal ones in their order.
pub(crate) fn by_key<T: Clone>(items: &mut [T], key: impl Fn(&T) -> u64) {
    if items.len() <= FEW {
        for next in 1..items.len() {
            let mut at = next;
            while at > 0 && key(&items[at]) < key(&items[at - 1]) {
                items.swap(at, at - 1);
                at -= 1;
            }
        }
        return;
    }
    let unsorted = items.to_vec();
    let order = order(items.len(), &|index| key(&unsorted[index]));
    for at in 0..items.len() {
        items[at] = unsorted[order[at] as u64 as usize].clone();
    }
}

/// For each index below `length`, its key in the high half and itself in the low half, ascending.
fn order(length: usize, key: &dyn Fn(usize) -> u64) -> Vec<u128> {
    let mut order: Vec<u128> =
        (0..length).map(|index| u128::from(key(index)) << 64 | index as u128).collect();
    order.sort_unstable();
    order
}

#[cfg(test)]
mod tests {
    use crate::util::random;

    #[test]
    fn it_agrees_with_the_stable_sort_of_std() {
        for length in 0..100 {
            let item = |index| (random::child(length, index) & (7 << 61), index);
            let mut items: Vec<_> = (0..length).map(item).collect();
            let mut expected = items.clone();
            expected.sort_by_key(|item| item.0);
            super::by_key(&mut items, |item| item.0);
            assert_eq!(items, expected);
        }
    }
}
