//! Every built-in subject, with what is known of it.

use crate::families::{
    chase_lev, crossbeam, four_slot, iwsq, lace, lace_x86, list, skiplist, spsc,
};
use lurcher::catalogue::Listing;

/// The built-in subjects: first the sound ones, then those with a known fault.
///
/// ```
/// let listings = lurcher_harness::catalogue();
/// let lace = listings.iter().find(|listing| listing.subject().name() == "lace").unwrap();
/// assert_eq!(lace.fault(), None);
/// ```
pub fn catalogue() -> Vec<Listing> {
    let families = [lace, lace_x86, iwsq, chase_lev, four_slot, list, skiplist, spsc, crossbeam];
    let mut listings: Vec<Listing> = families.iter().flat_map(|family| family()).collect();
    listings.sort_by_key(|listing| listing.fault().is_some());
    listings
}
