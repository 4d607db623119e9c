//! A Treiber stack. It is the tutorial's, repaired. Running it puts the mistake back, and finds it.

use lurcher::cell::UnsafeCell;
use lurcher::sync::atomic::{AtomicPtr, Ordering};
use std::ptr;

/// A lock-free stack. It never frees a node, which another thread may still be reading.
#[derive(Default)]
pub struct Stack {
    head: AtomicPtr<Node>,
}

struct Node {
    value: u64,
    next: UnsafeCell<*mut Node>,
}

impl Stack {
    /// Adds a value.
    pub fn push(&self, value: u64) {
        let node = Box::leak(Box::new(Node { value, next: UnsafeCell::new(ptr::null_mut()) }));
        let order = Ordering::Release;
        loop {
            let head = self.head.load(Ordering::Relaxed);
            // SAFETY: no other thread has the node yet.
            node.next.with_mut(|next| unsafe { *next = head });
            if self.head.compare_exchange(head, node, order, Ordering::Relaxed).is_ok() {
                return;
            }
        }
    }

    /// Removes the newest value.
    pub fn pop(&self) -> Option<u64> {
        loop {
            let head = self.head.load(Ordering::Acquire);
            // SAFETY: nodes are never freed.
            let node = unsafe { head.as_ref() }?;
            // SAFETY: a node on the stack is never written.
            let next = node.next.with(|next| unsafe { *next });
            if self.head.compare_exchange(head, next, Ordering::Relaxed, Ordering::Relaxed).is_ok()
            {
                return Some(node.value);
            }
        }
    }
}

use lurcher::spec::{self, StackOp};
use lurcher::{Hunt, Subject, Tweak};

fn subject() -> Subject {
    Subject::builder("treiber", spec::Stack, |_| Stack::default())
        .anyone()
        .op_with_value("push", StackOp::Push, |stack, value| stack.push(value))
        .op("pop", StackOp::Pop, |stack| stack.pop())
        .drain("pop")
        .build()
}

#[test]
fn behaves_as_a_stack() {
    subject().check();
}

#[test]
fn two_pops_cannot_share_the_last_value() {
    use lurcher::{Call, Hunt, Scenario};

    let scenario = Scenario::new()
        .before(0, Call::new("push").value(1))
        .thread("anyone", [Call::new("pop")])
        .thread("anyone", [Call::new("pop")]);
    Hunt::new(&subject()).scenario(scenario).check();
}

#[test]
fn a_value_is_popped_once() {
    lurcher::model(|| {
        let stack = Stack::default();
        let early = lurcher::thread::scope(|scope| {
            scope.spawn(|| stack.push(7));
            stack.pop()
        });
        assert_eq!(early.xor(stack.pop()), Some(7));
    });
}

/// The subject, with a push that publishes its node with `Relaxed`.
pub fn mistaken() -> Subject {
    let line = include_str!("treiber.rs").lines().position(|line| line.contains("node, order"));
    let line = line.expect("the push has a compare-exchange") as u32 + 1;
    subject().variant("treiber", [Tweak::reorder("treiber.rs", line, Ordering::Relaxed)])
}

fn main() -> Result<(), lurcher::Error> {
    match Hunt::new(&mistaken()).run()?.failure() {
        Some(failure) => println!("{failure}"),
        None => println!("nothing was found"),
    }
    Ok(())
}
