//! Tells the engine when a cell or a lock ends.

/// The first field of a `#[repr(C)]` object, which reports the object's address when it is dropped.
///
/// It takes no space. Unlike a `Drop` of the object itself, it leaves the drop checker as lenient
/// about the object's contents as it is with `std`'s types.
#[derive(Default)]
pub(crate) struct DropSignal<const OF_CELL: bool>;

#[cfg(feature = "hooks")]
impl<const OF_CELL: bool> Drop for DropSignal<OF_CELL> {
    #[inline]
    fn drop(&mut self) {
        use super::{Access, Kind, Shape, submit};
        let ordering = std::sync::atomic::Ordering::Relaxed;
        let shape = if OF_CELL { Shape::Cell } else { Shape::Bytes };
        submit(&mut Access::to(self, Kind::Forget, ordering).shaped(shape));
    }
}
