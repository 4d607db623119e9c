//! Lays a history out as chains of steps, one chain a thread.

use crate::oracle::audit;
use crate::oracle::history::{History, Reply};
use crate::oracle::order::Order;
use crate::oracle::problem::Member;
use crate::oracle::spec::{Ledger, Spec};
use crate::util::sort;
use std::ops::Range;

pub(super) const NONE: u32 = u32::MAX;

/// One atomic step: an entry, or a part of one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    pub entry: u32,
    /// The index among the plan's parts, or `NONE` for a whole entry.
    pub part: u32,
    pub chain: u32,
    pub rank: u32,
    pub start: u64,
    pub end: u64,
    pub optional: bool,
    pub observes: bool,
}

impl Node {
    /// Ends each chain, and holds nothing back.
    const LAST: Self = Self {
        entry: NONE,
        part: NONE,
        chain: NONE,
        rank: u32::MAX,
        start: u64::MAX,
        end: u64::MAX,
        optional: false,
        observes: false,
    };
}

/// The finished steps of one thread.
#[derive(Clone, Copy, Debug)]
pub(super) struct Chain {
    pub thread: u32,
    thread_index: u32,
    first: u32,
    length: u32,
    /// The index of its first node that is not yet ordered.
    pub head: u32,
    /// Its progress is a bit field in this word, whose lowest bit is `unit`.
    pub word: u32,
    pub unit: u64,
}

/// A step that may take effect at any time after its start, or never.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pending {
    pub node: Node,
    /// The nearest earlier pending step that is interchangeable with this one, or `NONE`.
    pub twin: u32,
    /// The step whose twin this is, if that is of no use while this one is unspent; or `NONE`.
    pub heir: u32,
}

/// Stands apart from the plan so that it is not compiled again for each type of operation.
fn sort_by_start(pending: &mut [Pending]) {
    sort::by_key(pending, |pending| pending.node.start);
}

pub(super) struct Plan<Op> {
    /// The chains' nodes, chain after chain.
    pub nodes: Vec<Node>,
    pub chains: Vec<Chain>,
    /// By start.
    pub pending: Vec<Pending>,
    /// The number of words that the chains' progress takes.
    pub words: usize,
    parts: Vec<(Op, Option<Reply>)>,
    unsorted: Vec<Node>,
    chain_of_thread: Vec<u32>,
    /// If some members are optional, the values that the others mention.
    mentioned: Ledger,
}

impl<Op> Default for Plan<Op> {
    fn default() -> Self {
        Self {
            nodes: Vec::new(),
            chains: Vec::new(),
            pending: Vec::new(),
            words: 0,
            parts: Vec::new(),
            unsorted: Vec::new(),
            chain_of_thread: Vec::new(),
            mentioned: Ledger::default(),
        }
    }
}

impl<Op> Plan<Op> {
    /// How far back a pending step looks for its twin.
    const TWIN_DISTANCE: usize = 256;

    /// Plans `members`, which stand in the history's order.
    pub(super) fn lay_out<S: Spec<Op = Op>>(
        &mut self,
        spec: &S,
        history: &History<Op>,
        order: &Order,
        members: &[Member],
    ) {
        for chain in self.chains.drain(..) {
            self.chain_of_thread[chain.thread_index as usize] = NONE;
        }
        self.chain_of_thread.resize(order.threads.max(self.chain_of_thread.len()), NONE);
        self.pending.clear();
        self.parts.clear();
        self.unsorted.clear();
        if members.iter().any(|member| member.optional) {
            let required = members.iter().filter(|member| !member.optional);
            audit::account(
                spec,
                history,
                required.map(|member| member.entry as usize),
                &mut self.mentioned,
            );
        }
        for &Member { entry: index, optional } in members {
            let entry = &history.entries[index as usize];
            let place = order.places[index as usize];
            let chain = self.chain(place.thread_index, entry.thread);
            let rank = place.rank;
            let start = place.start;
            let end = place.end;
            let whole = Node { entry: index, chain, rank, start, end, optional, ..Node::LAST };
            let first_part = self.parts.len();
            spec.split(&entry.op, entry.reply.as_ref(), members.len(), &mut self.parts);
            if optional
                && let Some((op, reply)) = spec.renamed(&entry.op, &|value| self.rename(value))
            {
                self.parts.push((op, entry.reply.is_some().then_some(reply)));
            }
            if self.parts.len() == first_part {
                self.add(spec, history, whole);
            }
            for part in first_part..self.parts.len() {
                self.add(spec, history, Node { part: part as u32, ..whole });
            }
        }
        self.sort_into_chains();
        self.find_twins(spec, history);
    }

    /// Optional writes keep every old value possible, which would make as many states. But values
    /// that no required member mentions are all alike, so they become one.
    fn rename(&self, value: u64) -> u64 {
        let mentioned = self.mentioned.movements.binary_search_by_key(&value, |moved| moved.0);
        if mentioned.is_ok() { value } else { u64::MAX }
    }

    fn chain(&mut self, thread_index: u32, thread: u32) -> u32 {
        let chain = &mut self.chain_of_thread[thread_index as usize];
        if *chain == NONE {
            *chain = self.chains.len() as u32;
            self.chains.push(Chain {
                thread,
                thread_index,
                first: 0,
                length: 0,
                head: 0,
                word: 0,
                unit: 0,
            });
        }
        *chain
    }

    #[inline]
    fn add<S: Spec<Op = Op>>(&mut self, spec: &S, history: &History<Op>, mut node: Node) {
        let (op, reply) = self.call(history, &node);
        node.observes = spec.observes(op, reply);
        if node.observes && (node.optional || reply.is_none()) {
            return;
        }
        if reply.is_some() {
            self.chains[node.chain as usize].length += 1;
            self.unsorted.push(node);
        } else {
            self.pending.push(Pending { node, twin: NONE, heir: NONE });
        }
    }

    fn sort_into_chains(&mut self) {
        let mut next = 0;
        let mut word = 0;
        let mut bit = 0;
        for chain in &mut self.chains {
            let width = (chain.length | 1).ilog2() + 1;
            if bit + width > u64::BITS {
                word += 1;
                bit = 0;
            }
            chain.head = next + chain.length;
            chain.word = word;
            chain.unit = 1 << bit;
            chain.first = next;
            next += chain.length + 1;
            bit += width;
        }
        self.words = word as usize + 1;
        self.nodes.clear();
        self.nodes.resize(next as usize, Node::LAST);
        for node in self.unsorted.iter().rev() {
            let head = &mut self.chains[node.chain as usize].head;
            *head -= 1;
            self.nodes[*head as usize] = *node;
        }
    }

    fn find_twins<S: Spec<Op = Op>>(&mut self, spec: &S, history: &History<Op>) {
        sort_by_start(&mut self.pending);
        for index in 1..self.pending.len() {
            let op = |index: usize| self.call(history, &self.pending[index].node).0;
            let mut earlier = (0..index).rev().take(Self::TWIN_DISTANCE);
            let twin = earlier.find(|&other| spec.same(op(other), op(index)));
            let Some(twin) = twin else { continue };
            self.pending[index].twin = twin as u32;
            let later = self.pending[index].node;
            let earlier = &mut self.pending[twin];
            if history.clocks.is_none()
                && earlier.heir == NONE
                && earlier.node.chain == later.chain
                && earlier.node.rank <= later.rank
            {
                earlier.heir = index as u32;
            }
        }
    }

    /// The operation of `node` and its reply.
    #[inline]
    pub(super) fn call<'a>(
        &'a self,
        history: &'a History<Op>,
        node: &Node,
    ) -> (&'a Op, Option<&'a Reply>) {
        let (op, reply) = match self.parts.get(node.part as usize) {
            Some((op, reply)) => (op, reply),
            None => {
                let entry = &history.entries[node.entry as usize];
                (&entry.op, &entry.reply)
            }
        };
        (op, reply.as_ref())
    }

    #[inline]
    pub(super) fn head(&self, chain: usize) -> &Node {
        &self.nodes[self.chains[chain].head as usize]
    }

    /// The indices of a chain's nodes.
    pub(super) fn range(&self, chain: usize) -> Range<usize> {
        let Chain { first, length, .. } = self.chains[chain];
        first as usize..(first + length) as usize
    }

    pub(super) fn bytes(&self) -> usize {
        (2 * self.nodes.len() + self.pending.len()) * size_of::<Pending>()
            + self.parts.len() * size_of::<(Op, Option<Reply>)>()
    }
}
