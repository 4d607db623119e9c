//! One sort for any type of item.
//!
//! Each call of a sort in `std` compiles some thousands of lines anew, for its own item and closure,
//! and every user's first build pays for that. Here all calls share the sort of one integer type.

use super::pages;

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
    let mut unsorted = pages::with_capacity(items.len());
    unsorted.extend_from_slice(items);
    let order = order(items.len(), &|index| key(&unsorted[index]));
    for at in 0..items.len() {
        items[at] = unsorted[order[at] as usize].clone();
    }
}

/// The indices below `length`, by their keys.
pub(crate) fn order(length: usize, key: &dyn Fn(usize) -> u64) -> Vec<u32> {
    let length = u32::try_from(length).expect("nothing that is sorted has so many items");
    let highest = (0..length as usize).map(key).max().unwrap_or(0);
    if highest / 4 >= length.into() {
        let keyed = |index: u32| u128::from(key(index as usize)) << 64 | u128::from(index);
        let mut order: Vec<u128> = (0..length).map(keyed).collect();
        order.sort_unstable();
        return order.iter().map(|&keyed| keyed as u32).collect();
    }
    // Keys that lie close together, as the moments of a history do, are quicker to count.
    let mut starts = pages::filled(0_u32, highest as usize + 2);
    for index in 0..length as usize {
        starts[key(index) as usize + 1] += 1;
    }
    for at in 1..starts.len() {
        starts[at] += starts[at - 1];
    }
    let mut order = pages::filled(0, length as usize);
    for index in 0..length {
        let start = &mut starts[key(index as usize) as usize];
        order[*start as usize] = index;
        *start += 1;
    }
    order
}

#[cfg(test)]
mod tests {
    use crate::util::random;

    #[test]
    fn it_agrees_with_the_stable_sort_of_std() {
        for (length, mask) in (0..100).zip([7 << 61, 63].into_iter().cycle()) {
            let item = |index| (random::child(length, index) & mask, index);
            let mut items: Vec<_> = (0..length).map(item).collect();
            let mut expected = items.clone();
            expected.sort_by_key(|item| item.0);
            super::by_key(&mut items, |item| item.0);
            assert_eq!(items, expected);
        }
    }
}
