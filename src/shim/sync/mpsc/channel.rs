//! The queue that the ends of a channel share.

use super::{RecvTimeoutError, TrySendError};
use crate::seam::Site;
use crate::shim::sync::monitor::{Monitor, Timeout};
use std::collections::VecDeque;

/// The edge from the senders' drops to the receiver, and that from the receiver's drop to the senders.
/// Message `n` has the edge `2n` for its sending, and `2n + 1` for its receipt.
const NO_SENDERS: u64 = u64::MAX;
const NO_RECEIVER: u64 = u64::MAX - 1;

pub(super) struct Channel<T> {
    state: Monitor<State<T>>,
    /// How many messages it holds, if that is bounded.
    capacity: Option<usize>,
    /// Where it was made, which is where its ends count as being dropped.
    site: Site,
}

struct State<T> {
    queue: VecDeque<T>,
    received: u64,
    senders: usize,
    has_receiver: bool,
    is_receiver_waiting: bool,
}

impl<T> Channel<T> {
    #[track_caller]
    pub(super) fn new(capacity: Option<usize>) -> Self {
        let state = State {
            queue: VecDeque::new(),
            received: 0,
            senders: 1,
            has_receiver: true,
            is_receiver_waiting: false,
        };
        Self { state: Monitor::new(state), capacity, site: Site::caller() }
    }

    /// With no capacity, a message goes in only while the receiver is waiting, and so is sure to take it.
    #[track_caller]
    pub(super) fn send(&self, message: T, timeout: Timeout) -> Result<(), TrySendError<T>> {
        let mut message = Some(message);
        let sent = self.state.try_when("send on", Site::caller(), timeout, |state, edges| {
            if !state.has_receiver {
                edges.acquire(NO_RECEIVER);
                return Some(false);
            }
            let room = self.capacity.map(|room| room.max(state.is_receiver_waiting.into()));
            if room.is_some_and(|room| state.queue.len() >= room) {
                return None;
            }
            let number = state.received + state.queue.len() as u64;
            // A slot's last receipt happens before its next use.
            if let Some(earlier) = self.capacity.and_then(|room| number.checked_sub(room as u64)) {
                edges.acquire(2 * earlier + 1);
            }
            edges.release(2 * number);
            state.queue.extend(message.take());
            Some(true)
        });
        match (sent, message) {
            (_, None) => Ok(()),
            (None, Some(message)) => Err(TrySendError::Full(message)),
            (Some(_), Some(message)) => Err(TrySendError::Disconnected(message)),
        }
    }

    /// Sends on a channel with no capacity, and waits until the message has been taken.
    #[track_caller]
    pub(super) fn hand_over(&self, message: T) -> Result<(), T> {
        let mut message = Some(message);
        let site = Site::caller();
        let number = self.state.when("send on", site, |state, edges| {
            if !state.has_receiver {
                edges.acquire(NO_RECEIVER);
                return Some(None);
            }
            state.queue.is_empty().then(|| {
                edges.release(2 * state.received);
                state.queue.extend(message.take());
                Some(state.received)
            })
        });
        if let Some(number) = number {
            message = self.state.when("await the receipt on", site, |state, edges| {
                let is_taken = state.received > number;
                (is_taken || !state.has_receiver).then(|| {
                    edges.acquire(if is_taken { 2 * number + 1 } else { NO_RECEIVER });
                    if is_taken { None } else { state.queue.pop_front() }
                })
            });
        }
        message.map_or(Ok(()), Err)
    }

    pub(super) fn is_rendezvous(&self) -> bool {
        self.capacity == Some(0)
    }

    #[track_caller]
    pub(super) fn receive(&self, timeout: Timeout) -> Result<T, RecvTimeoutError> {
        let site = Site::caller();
        let attempt = |timeout, waits: bool| {
            self.state.try_when("receive on", site, timeout, |state, edges| {
                let message = state.queue.pop_front();
                if message.is_none() && state.senders > 0 {
                    if waits && self.is_rendezvous() {
                        edges.release(2 * state.received + 1);
                    }
                    state.is_receiver_waiting = waits;
                    return None;
                }
                state.is_receiver_waiting = false;
                if message.is_some() {
                    edges.acquire(2 * state.received);
                    edges.release(2 * state.received + 1);
                    state.received += 1;
                } else {
                    edges.acquire(NO_SENDERS);
                }
                Some(message.ok_or(RecvTimeoutError::Disconnected))
            })
        };
        let waits = !matches!(timeout, Timeout::Zero);
        // A sender may have seen the receiver waiting just as its time ran out.
        let last = || (waits && self.is_rendezvous()).then(|| attempt(Timeout::Zero, false))?;
        attempt(timeout, waits).or_else(last).unwrap_or(Err(RecvTimeoutError::Timeout))
    }

    pub(super) fn add_sender(&self) {
        self.state.lock().senders += 1;
    }

    pub(super) fn drop_sender(&self) {
        self.state.update("drop a sender of", self.site, |state, edges| {
            state.senders -= 1;
            edges.release(NO_SENDERS);
        });
    }

    /// Drops the messages that are left, but for one that its sender is waiting to take back.
    pub(super) fn drop_receiver(&self) {
        let unread = self.state.update("drop the receiver of", self.site, |state, edges| {
            state.has_receiver = false;
            edges.release(NO_RECEIVER);
            if self.is_rendezvous() {
                return VecDeque::new();
            }
            let unread = std::mem::take(&mut state.queue);
            (state.received..).take(unread.len()).for_each(|number| edges.acquire(2 * number));
            unread
        });
        drop(unread);
    }
}
