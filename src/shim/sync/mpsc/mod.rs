//! Channels with the methods of [`std::sync::mpsc`]'s, visible to the engines.

mod channel;

pub use std::sync::mpsc::{RecvError, RecvTimeoutError, SendError, TryRecvError, TrySendError};

use super::monitor::Timeout;
use channel::Channel;
use std::cell::Cell;
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Duration;

/// The sending end of a [`channel()`].
pub struct Sender<T>(SyncSender<T>);

/// The sending end of a [`sync_channel`].
pub struct SyncSender<T>(Arc<Channel<T>>);

/// The receiving end of a channel. Only one thread can use it at a time.
pub struct Receiver<T>(Arc<Channel<T>>, PhantomData<Cell<()>>);

/// Blocks for each message, until every sender is gone.
#[derive(Debug)]
pub struct Iter<'a, T>(&'a Receiver<T>);

/// Gives the messages that are there.
#[derive(Debug)]
pub struct TryIter<'a, T>(&'a Receiver<T>);

/// As [`Iter`], but it owns the receiver.
#[derive(Debug)]
pub struct IntoIter<T>(Receiver<T>);

/// A channel that holds any number of messages.
#[track_caller]
pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let channel = Arc::new(Channel::new(None));
    (Sender(SyncSender(Arc::clone(&channel))), Receiver(channel, PhantomData))
}

/// A channel that holds `bound` messages. With 0, each send waits for its receipt.
#[track_caller]
pub fn sync_channel<T>(bound: usize) -> (SyncSender<T>, Receiver<T>) {
    let channel = Arc::new(Channel::new(Some(bound)));
    (SyncSender(Arc::clone(&channel)), Receiver(channel, PhantomData))
}

impl<T> Sender<T> {
    /// Sends `message`, unless the receiver is gone.
    #[track_caller]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        self.0.send(message)
    }
}

impl<T> SyncSender<T> {
    /// Blocks until there is room and sends `message`, unless the receiver is gone.
    #[track_caller]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        if self.0.is_rendezvous() {
            return self.0.hand_over(message).map_err(SendError);
        }
        let refused = |(TrySendError::Full(message) | TrySendError::Disconnected(message))| {
            SendError(message)
        };
        self.0.send(message, Timeout::Never).map_err(refused)
    }

    /// Sends `message` if there is room.
    #[track_caller]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        self.0.send(message, Timeout::Zero)
    }
}

impl<T> Receiver<T> {
    /// Blocks until there is a message, or every sender is gone.
    #[track_caller]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.0.receive(Timeout::Never).map_err(|_| RecvError)
    }

    /// As [`recv`](Self::recv), for at most `time`.
    #[track_caller]
    pub fn recv_timeout(&self, time: Duration) -> Result<T, RecvTimeoutError> {
        self.0.receive(Timeout::After(time))
    }

    /// The next message, if there is one.
    #[track_caller]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        self.0.receive(Timeout::Zero).map_err(|error| match error {
            RecvTimeoutError::Timeout => TryRecvError::Empty,
            RecvTimeoutError::Disconnected => TryRecvError::Disconnected,
        })
    }

    /// The messages, as they come.
    pub fn iter(&self) -> Iter<'_, T> {
        Iter(self)
    }

    /// The messages that are there.
    pub fn try_iter(&self) -> TryIter<'_, T> {
        TryIter(self)
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Clone for SyncSender<T> {
    fn clone(&self) -> Self {
        self.0.add_sender();
        Self(Arc::clone(&self.0))
    }
}

impl<T> Drop for SyncSender<T> {
    fn drop(&mut self) {
        self.0.drop_sender();
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        self.0.drop_receiver();
    }
}

macro_rules! iterators {
    ($($iterator:ty => $method:ident),*) => {$(
        impl<T> Iterator for $iterator {
            type Item = T;

            #[track_caller]
            fn next(&mut self) -> Option<T> {
                self.0.$method().ok()
            }
        }
    )*};
}

iterators!(Iter<'_, T> => recv, TryIter<'_, T> => try_recv, IntoIter<T> => recv);

impl<'a, T> IntoIterator for &'a Receiver<T> {
    type Item = T;
    type IntoIter = Iter<'a, T>;

    fn into_iter(self) -> Iter<'a, T> {
        self.iter()
    }
}

impl<T> IntoIterator for Receiver<T> {
    type Item = T;
    type IntoIter = IntoIter<T>;

    fn into_iter(self) -> IntoIter<T> {
        IntoIter(self)
    }
}

print_as_name!(Sender<T>);
print_as_name!(SyncSender<T>);
print_as_name!(Receiver<T>);
