//! Specs of the work-stealing structures that promise less than a deque.
