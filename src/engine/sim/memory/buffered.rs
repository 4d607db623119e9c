//! The `tso` model, and `sc` as the same machine with no buffers.
//!
//! Each thread's stores wait in a queue. A load sees, byte by byte, its own thread's newest queued
//! store or else the committed memory. SeqCst stores and all read-modify-writes, failing ones too,
//! are locked instructions: they empty the queue and act on the committed memory.
//!
//! The moment at which a store is committed matters only to accesses that overlap it, so that is
//! when the question is put: before a load or a commit, which overlapping stores of other threads go
//! first. Answer 0 keeps the order of execution, and so gives sequential consistency.
//!
//! The processor keeps plain accesses in order too, so here every store releases and every load
//! acquires, whatever its ordering.

use super::{Context, Effect, Origin, real};
use crate::engine::sim::clock::Clock;
use crate::engine::sim::decide::Topic;
use crate::engine::sim::table::Table;
use crate::engine::sim::threads::Threads;
use crate::seam::{Access, Kind};
use smallvec::SmallVec;
use std::collections::VecDeque;
use std::sync::atomic::Ordering;

/// How many stores a buffer holds. Real ones hold 56 to 112.
const CAPACITY: usize = 128;

/// A store to some bytes of an aligned 8-byte word.
#[derive(Clone, Copy, Debug)]
struct Piece {
    /// All the bits of the bytes that it sets, in their place in the word.
    mask: u64,
    clock: Clock,
    origin: Origin,
}

#[derive(Clone, Copy, Debug)]
struct Queued {
    piece: Piece,
    bits: u64,
    word: u32,
    /// Its place in the order of execution.
    serial: u64,
}

#[derive(Debug, Default)]
struct Word {
    address: usize,
    /// The bytes that queued stores cover. For them the real memory holds `newest`, not `committed`.
    shadowed: u64,
    committed: u64,
    newest: u64,
    /// The threads with a queued store to this word.
    writers: Threads,
    /// The committed stores that still show.
    pieces: Vec<Piece>,
}

impl Word {
    #[inline(always)]
    fn show(&mut self, piece: Piece) {
        match &mut self.pieces[..] {
            [only] if only.mask & !piece.mask == 0 => return *only = piece,
            [] => {}
            _ => self.hide(piece.mask),
        }
        self.pieces.push(piece);
    }

    fn hide(&mut self, mask: u64) {
        self.pieces.retain_mut(|piece| {
            piece.mask &= !mask;
            piece.mask != 0
        });
    }
}

#[derive(Default)]
pub(super) struct Buffered {
    pub buffering: bool,
    pub clipped: bool,
    words: Table<Word>,
    buffers: Vec<VecDeque<Queued>>,
    serial: u64,
}

/// The shift and the mask of `size` bytes at `address` within their word.
#[inline]
fn position_in_word(address: usize, size: usize) -> (usize, u64) {
    let offset = if cfg!(target_endian = "big") { 8 - size - address % 8 } else { address % 8 };
    (8 * offset, real::ones(size) << (8 * offset))
}

fn overlay(under: u64, over: u64, mask: u64) -> u64 {
    under & !mask | over & mask
}

impl Buffered {
    pub(super) fn clear(&mut self) {
        self.words.clear();
        self.buffers.iter_mut().for_each(VecDeque::clear);
    }

    pub(super) fn admit(&mut self, thread: usize) {
        self.buffers.resize_with(self.buffers.len().max(thread + 1), VecDeque::new);
    }

    #[inline]
    pub(super) fn has_buffered(&self, thread: usize) -> bool {
        self.buffers.get(thread).is_some_and(|buffer| !buffer.is_empty())
    }

    /// `BUFFERING` must be as the field is.
    #[inline(always)]
    pub(super) fn atomic<const BUFFERING: bool>(
        &mut self,
        cx: &mut Context<'_>,
        access: &Access,
    ) -> Effect {
        cx.clock.tick();
        let thread = cx.thread();
        let (shift, mask) = position_in_word(access.address, access.size);
        let slot = self.word(access.address & !7);
        let is_store = matches!(access.kind, Kind::Store(_));
        let queues = BUFFERING && is_store && access.ordering != Ordering::SeqCst;
        if BUFFERING {
            self.prepare(cx, access, slot, queues);
        }
        let mut effect = Effect::default();
        let newest = real::read(access);
        let mut old = newest;
        if !is_store {
            let mut wanted = mask;
            if BUFFERING && self.words[slot].shadowed & mask != 0 {
                old = self.forward(cx, slot, &mut wanted, newest << shift, &mut effect) >> shift;
            }
            for piece in self.words[slot].pieces.iter().filter(|piece| piece.mask & wanted != 0) {
                cx.rows.acquire(cx.clock, piece.clock);
                effect.from = Some(piece.origin);
            }
            effect.read = Some(old);
        }
        let Some(value) = real::written(access, old) else { return effect };
        if matches!(access.kind, Kind::CompareExchange { weak: true, .. }) && cx.decider.fails(slot)
        {
            return Effect { refused: true, ..effect };
        }
        effect.written = Some(value);
        let origin = Origin { thread, site: access.site, value, size: access.size };
        let piece = Piece { mask, clock: *cx.clock, origin };
        let bits = value << shift;
        let word = &mut self.words[slot];
        if !BUFFERING {
            word.show(piece);
            real::write(access, value);
        } else if queues {
            word.committed = overlay(word.committed, newest << shift, mask & !word.shadowed);
            word.newest = overlay(word.newest, bits, mask);
            word.shadowed |= mask;
            word.writers.add(thread);
            self.serial += 1;
            self.buffers[thread].push_back(Queued { piece, bits, word: slot, serial: self.serial });
            real::write(access, value);
        } else {
            word.show(piece);
            word.committed = overlay(word.committed, bits, mask);
            // Stores that are still queued will overwrite this one.
            real::write(access, (overlay(bits, word.newest, word.shadowed) & mask) >> shift);
            if word.shadowed & mask != 0 {
                effect.missed = self.last_queued(slot, mask).map(|last| last.piece.origin);
            }
        }
        effect
    }

    #[inline(always)]
    fn word(&mut self, address: usize) -> u32 {
        self.words.slot(address, |word| {
            word.address = address;
            word.shadowed = 0;
            word.writers = Threads::NONE;
            word.pieces.clear();
        })
    }

    /// Commits the stores that go before `access`.
    fn prepare(&mut self, cx: &mut Context<'_>, access: &Access, slot: u32, queues: bool) {
        let thread = cx.thread();
        let (shift, mask) = position_in_word(access.address, access.size);
        let word = &self.words[slot];
        if (real::read(access) << shift ^ word.newest) & word.shadowed & mask != 0 {
            // Something else wrote here, so this is a new object at an old one's address.
            self.forget(access.address, access.size);
        }
        if queues {
            if self.buffers[thread].len() == CAPACITY {
                self.clipped = true;
                self.commit(cx, thread, 1, Threads::NONE);
            }
            return;
        }
        if access.kind != Kind::Load {
            self.drain(cx, thread);
        }
        if !self.words[slot].writers.except(thread).is_empty() {
            self.settle(cx, (slot, mask), None, Threads::NONE);
        }
    }

    /// The `wanted` bytes as the current thread sees them past queued stores, given the real memory's
    /// `newest`. Those that come from its own buffer are taken out of `wanted`.
    fn forward(
        &self,
        cx: &Context<'_>,
        slot: u32,
        wanted: &mut u64,
        newest: u64,
        effect: &mut Effect,
    ) -> u64 {
        let word = &self.words[slot];
        let mask = *wanted;
        let mut bits = overlay(newest, word.committed, word.shadowed & mask);
        for own in self.buffers[cx.thread()].iter().rev() {
            if own.word == slot && own.piece.mask & *wanted != 0 {
                bits = overlay(bits, own.bits, own.piece.mask & *wanted);
                *wanted &= !own.piece.mask;
                effect.from.get_or_insert(own.piece.origin);
                if *wanted == 0 {
                    break;
                }
            }
        }
        if !word.writers.except(cx.thread()).is_empty() {
            let last = self.last_queued(slot, mask).map(|last| last.piece.origin);
            effect.missed = last.filter(|last| last.thread != cx.thread());
        }
        bits
    }

    fn queued(&self, slot: u32) -> impl Iterator<Item = &Queued> {
        let buffers = self.words[slot].writers.flat_map(|thread| &self.buffers[thread]);
        buffers.filter(move |queued| queued.word == slot)
    }

    fn last_queued(&self, slot: u32, mask: u64) -> Option<&Queued> {
        let overlapping = self.queued(slot).filter(|queued| queued.piece.mask & mask != 0);
        overlapping.max_by_key(|queued| queued.serial)
    }

    pub(super) fn drain(&mut self, cx: &mut Context<'_>, thread: usize) {
        self.commit(cx, thread, self.buffers[thread].len(), Threads::NONE);
    }

    /// Asks which queued stores to some bytes are committed before the store `serial` is, or with
    /// none, before the current thread's access. The `busy` threads are in the middle of a commit.
    fn settle(
        &mut self,
        cx: &mut Context<'_>,
        (slot, mask): (u32, u64),
        serial: Option<u64>,
        busy: Threads,
    ) {
        loop {
            let first = |thread: usize| {
                let overlaps =
                    |queued: &Queued| queued.word == slot && queued.piece.mask & mask != 0;
                let index = self.buffers[thread].iter().position(overlaps)?;
                Some((self.buffers[thread][index].serial, thread, index))
            };
            let mut rivals: SmallVec<[_; 4]> =
                self.words[slot].writers.minus(busy).filter_map(first).collect();
            if rivals.iter().all(|&(_, thread, _)| serial.is_none() && thread == cx.thread()) {
                return;
            }
            crate::util::sort::by_key(&mut rivals, |rival| rival.0);
            let oldest_first = serial.is_none_or(|serial| rivals[0].0 < serial);
            let answer = cx.decider.ask(Topic::Commit, slot, rivals.len() + 1, &mut |_| true);
            let (_, thread, index) = match (answer, oldest_first) {
                (0, true) => rivals[0],
                (0, false) | (1, true) => return,
                _ => rivals[answer - 1],
            };
            self.commit(cx, thread, index + 1, busy);
        }
    }

    /// Commits the `count` oldest stores of `thread`.
    fn commit(&mut self, cx: &mut Context<'_>, thread: usize, count: usize, mut busy: Threads) {
        busy.add(thread);
        for _ in 0..count {
            let Queued { piece, bits, word: slot, serial } = self.buffers[thread][0];
            if !self.words[slot].writers.minus(busy).is_empty() {
                self.settle(cx, (slot, piece.mask), Some(serial), busy);
            }
            self.buffers[thread].pop_front();
            let word = &mut self.words[slot];
            word.committed = overlay(word.committed, bits, piece.mask);
            word.show(piece);
            if word.writers != Threads::only(thread) {
                self.restore_newest(slot, piece.mask);
            }
            self.recount(slot);
        }
    }

    /// Corrects the real memory after a store has been committed ahead of an older one.
    fn restore_newest(&mut self, slot: u32, mask: u64) {
        let start = self.words[slot].address;
        for address in start..start + 8 {
            let (shift, byte) = position_in_word(address, 1);
            let Some(last) = self.last_queued(slot, byte & mask).map(|last| last.bits) else {
                continue;
            };
            let word = &mut self.words[slot];
            if (word.newest ^ last) & byte != 0 {
                word.newest = overlay(word.newest, last, byte);
                // SAFETY: until now two threads had stores to this byte queued, so neither can have
                // learnt that the other is done with the atomic. Dropping it would have removed them.
                unsafe { *std::ptr::with_exposed_provenance_mut(address) = (last >> shift) as u8 };
            }
        }
    }

    fn recount(&mut self, slot: u32) {
        let mut shadowed = 0;
        let mut writers = Threads::NONE;
        for queued in self.queued(slot) {
            shadowed |= queued.piece.mask;
            writers.add(queued.piece.origin.thread);
        }
        self.words[slot].shadowed = shadowed;
        self.words[slot].writers = writers;
    }

    pub(super) fn forget(&mut self, address: usize, size: usize) {
        let Some(slot) = self.words.find(address & !7) else { return };
        let (_, mask) = position_in_word(address, size);
        self.words[slot].hide(mask);
        for thread in self.words[slot].writers {
            self.buffers[thread]
                .retain(|queued| queued.word != slot || queued.piece.mask & mask == 0);
        }
        self.recount(slot);
        if self.words[slot].pieces.is_empty() && self.words[slot].shadowed == 0 {
            self.words.forget(address & !7);
        }
    }
}
