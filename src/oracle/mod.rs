//! Decides whether a history is linearizable.
