//! Runs a program in step with the native code, and checks that the two do the same.
//!
//! Each access of the code must be the one that the thread's next step makes. The steps that make
//! no access are taken as soon as they can be, as the code runs on to its next access.

use super::native::{INSERTS, Instance, Native};
use crate::properties::{Check, require};
use crate::structures::chain::Node;
use crate::subjects::sets::Linked;
use lurcher::watch::{Access, AccessKind, Event, Moment, Operation};
use lurcher::{Payload, Reply, Subject};
use lurcher_prove::{AccessKind as Kind, Cell, Model, Successor};
use std::ptr;
use std::sync::Arc;

/// More steps than this with no access are a loop that the code does not have.
const MAX_SILENT_STEPS: usize = 16;

/// The program's key for the code's, which must lie above `-inf`.
fn program_key(key: u64) -> u32 {
    key as u32 + 1
}

impl Native {
    /// The code with a watcher that fails unless each access is the program's next step, and leaves
    /// the heap that the program predicts. After each step it also evaluates the invariants and
    /// claims whose names are `wanted`. It is meant for the engine `sc`.
    pub fn followed(&self, wanted: impl Fn(&str) -> bool + Send + Sync + 'static) -> Subject {
        self.operations(Arc::new(wanted)).watch("the transition system", Follower::observe).build()
    }
}

#[derive(Default)]
struct Follower {
    state: Option<Model>,
    /// The real node at each of the program's addresses, from when a link first leads to it.
    nodes: Vec<*const Node<Payload>>,
    /// The nodes that links led to at the last comparison.
    linked: Vec<*const Node<Payload>>,
    /// The accesses to nodes that no link has led to yet.
    unchecked: Vec<(Access, lurcher_prove::Access)>,
}

impl Follower {
    fn observe(&mut self, instance: &Instance, moment: &Moment<'_>) -> Check {
        let program = &instance.native.program;
        let thread = moment.thread() as u32 + 1;
        let mut state = self.state.take().unwrap_or_else(|| program.start(moment.threads() as u32));
        let place = |state: &Model| {
            let location =
                state.local("pc", thread).and_then(|location| program.value_name("pc", location));
            format!("thread {} at `{}`", moment.thread(), location.unwrap_or_default())
        };
        let only = |state: &Model, call: Option<Operation>| {
            let mut steps = program.successors(state, thread, &|name| choice(instance, call, name));
            require!(steps.len() <= 1, "the program gives {} a choice of steps", place(state));
            Ok(steps.pop())
        };
        match moment.event() {
            Event::Begin(operation) => {
                let step = only(&state, Some(operation))?.filter(|step| step.accesses.is_empty());
                let step =
                    step.ok_or_else(|| format!("the program has no call for {}", place(&state)))?;
                state = self.take(instance, step)?;
            }
            Event::Access(access) => {
                let differs = |state: &Model| {
                    format!(
                        "{} made a {:?} that is no step of the program",
                        place(state),
                        access.kind()
                    )
                };
                let step = only(&state, None)?.ok_or_else(|| differs(&state))?;
                require!(
                    matches!(step.accesses[..], [only] if self.is_same(instance, access, only)),
                    "{}",
                    differs(&state)
                );
                state = self.take(instance, step)?;
            }
            Event::End(operation, reply) => {
                require!(
                    state.local("pc", thread) == Some(0),
                    "the code has returned, with {}",
                    place(&state)
                );
                let found = state.local("found", thread) == Some(1);
                let expected = found != INSERTS.contains(&operation.name);
                require!(
                    *reply == Reply::Bool(expected),
                    "the code returned {reply}, and the program {expected}"
                );
            }
            _ => {}
        }
        for _ in 0..MAX_SILENT_STEPS {
            let busy = state.local("pc", thread) != Some(0);
            let step = if busy { only(&state, None)? } else { None };
            let Some(step) = step.filter(|step| step.accesses.is_empty()) else { break };
            state = self.take(instance, step)?;
        }
        self.compare(instance, &state, moment)?;
        self.state = Some(state);
        Ok(())
    }

    fn take(&mut self, instance: &Instance, step: Successor<'_>) -> Result<Model, String> {
        instance.native.note_taken(step.step);
        for &address in &step.allocated {
            if let Some(node) = self.nodes.get_mut(address as usize) {
                *node = ptr::null();
            }
        }
        match instance.native.program.broken(&step.state, &*instance.wanted).first() {
            Some(broken) => Err(format!(
                "the code has reached a state that breaks `{broken}`, by step `{}`",
                step.step
            )),
            None => Ok(step.state),
        }
    }

    /// Whether the code's access is the program's. If the node is not known yet, that is settled
    /// once it is.
    fn is_same(
        &mut self,
        instance: &Instance,
        real: Access,
        expected: lurcher_prove::Access,
    ) -> bool {
        match (real.kind(), expected.kind) {
            // The code may have gone on to free the node. The holders of all locks are compared instead.
            (AccessKind::Unlock, Kind::Unlock) => return true,
            (AccessKind::Read, Kind::Read)
            | (AccessKind::Write, Kind::Write)
            | (AccessKind::Lock, Kind::Lock) => {}
            _ => return false,
        }
        let known = self.nodes.get(expected.address as usize).copied().unwrap_or(ptr::null());
        if !(known.is_null() || self.linked.contains(&known) || instance.native.unlocks_early()) {
            return false;
        }
        // SAFETY: a node that was linked before this access is not freed before a later unlock, and
        // the form that unlocks early frees no node.
        match unsafe { known.as_ref() } {
            Some(node) => node.levels.get(expected.level).is_some_and(|level| real.touches(level)),
            None => {
                self.unchecked.push((real, expected));
                true
            }
        }
    }

    /// Walks each level of both heaps from the head, and compares nodes, keys and locks.
    fn compare(&mut self, instance: &Instance, state: &Model, moment: &Moment<'_>) -> Check {
        let cells = state.memory("heap").unwrap_or_default();
        let head = state.global("head").ok_or("the program has no `head`")?;
        self.nodes.resize(cells.len(), ptr::null());
        self.linked.clear();
        for level in 0..instance.native.program.levels() {
            let mut real = Some(instance.chain().head());
            for address in Cell::walk(cells, head, level) {
                let node = real.ok_or_else(|| {
                    format!("level {level} of the code ends before the program's")
                })?;
                let cell = &cells[address as usize];
                let known = &mut self.nodes[address as usize];
                require!(
                    known.is_null() || ptr::eq(*known, node),
                    "level {level} of the code leads to another node"
                );
                *known = node;
                self.linked.push(node);
                let sentinel = if address == head { 0 } else { u32::MAX };
                let key =
                    node.val.as_ref().map_or(Some(sentinel), |val| val.value().map(program_key));
                require!(
                    key == Some(cell.key),
                    "a node in level {level} of the code has another key"
                );
                let link = node
                    .levels
                    .get(level)
                    .ok_or_else(|| format!("a node of the code has no level {level}"))?;
                let holder = moment.holder(&link.lock).map_or(0, |thread| thread as u32 + 1);
                require!(
                    holder == cell.lock[level],
                    "a lock in level {level} of the code has another holder"
                );
                // SAFETY: no thread is running, and a node is freed only once no level leads to it.
                real = link.next.with(|next| unsafe { (*next).as_ref() });
            }
            require!(real.is_none(), "level {level} of the code goes on after the program's");
        }
        let thread = moment.thread();
        let held = cells
            .iter()
            .flat_map(|cell| cell.lock)
            .filter(|&holder| holder == thread as u32 + 1)
            .count();
        require!(
            held == moment.locks_held(thread),
            "thread {thread} holds {held} locks in the program, but not in the code"
        );
        for (real, expected) in std::mem::take(&mut self.unchecked) {
            require!(
                self.is_same(instance, real, expected),
                "an access to a new node was not the program's"
            );
        }
        Ok(())
    }
}

/// What `any` chooses for the variable `name`, in the step that starts `call`.
fn choice(instance: &Instance, call: Option<Operation>, name: &str) -> u32 {
    let Some(call) = call else { return 0 };
    let top = INSERTS.iter().position(|insert| *insert == call.name);
    match name {
        "op" => {
            let operation = if top.is_some() { "insert" } else { call.name };
            instance.native.program.value_named("op", operation).unwrap_or(0)
        }
        "e" => call.key.map_or(0, program_key),
        "top" => top.unwrap_or(0) as u32,
        _ => 0,
    }
}
