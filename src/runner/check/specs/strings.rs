//! The `kv` spec: a string for each key.
//!
//! Appends in different orders make different strings, and there are very many orders. But a string
//! matters only if some get returned it or a continuation of it. All other strings behave alike
//! until the next put, so here they are one state.

use crate::oracle::history::Reply;
use crate::oracle::spec::Spec;
use crate::runner::check::error::excerpt;
use crate::runner::check::read::Operations;
use crate::runner::check::value::Names;
use crate::runner::check::verb::Call;
use rustc_hash::FxHashMap;
use std::sync::Arc;

const GET: u8 = 0;
const PUT: u8 = 1;

#[derive(Clone)]
pub(super) struct Strings {
    /// The text of each value that the history mentions.
    texts: Arc<FxHashMap<u64, Box<[u8]>>>,
    /// What the gets returned, sorted.
    seen: Arc<[Box<[u8]>]>,
    /// The place in `seen` of each value that a get returned.
    places: Arc<FxHashMap<u64, u32>>,
}

/// The first `length` bytes of the strings in `seen[from..to]`, and of no others.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Prefix {
    from: u32,
    to: u32,
    length: u32,
}

impl Strings {
    pub(super) fn of(read: &Operations<Call>) -> Self {
        let text = |number: u64| -> Box<[u8]> {
            match &*read.names.spelling(number) {
                b"nil" => [].into(),
                [b'"', quoted @ .., b'"'] => quoted.into(),
                digits => digits.into(),
            }
        };
        let (mut texts, mut results) = (FxHashMap::default(), vec![u64::from(Names::NIL)]);
        for entry in &read.entries {
            match (entry.op.parts(), &entry.reply) {
                ((GET, ..), &Some(Reply::Value(result))) => results.push(result),
                ((GET, ..), _) => {}
                ((_, _, value), _) => drop(texts.entry(value).or_insert_with(|| text(value))),
            }
        }
        results.sort_unstable();
        results.dedup();
        let mut results: Vec<_> =
            results.into_iter().map(|result| (text(result), result)).collect();
        results.sort_unstable();
        let places = results.iter().zip(0..).map(|(&(_, result), place)| (result, place)).collect();
        let seen = results.into_iter().map(|(text, _)| text).collect();
        Self { texts: Arc::new(texts), seen, places: Arc::new(places) }
    }

    fn extended(&self, prefix: Prefix, value: u64) -> Prefix {
        let (text, length) = (&*self.texts[&value], prefix.length as usize);
        let seen = &self.seen[prefix.from as usize..prefix.to as usize];
        let before = seen.partition_point(|string| string[length..] < *text);
        let matching = seen[before..].partition_point(|string| string[length..].starts_with(text));
        let from = prefix.from + before as u32;
        match matching {
            0 => Prefix::default(),
            _ => Prefix { from, to: from + matching as u32, length: (length + text.len()) as u32 },
        }
    }

    pub(super) fn describe(&self, prefix: &Prefix, _: &Names) -> Option<String> {
        const SHOWN: usize = 50;
        let text =
            &self.seen[prefix.from as usize..prefix.to as usize].first()?[..prefix.length as usize];
        Some(match text.len().checked_sub(SHOWN) {
            None | Some(0) => format!("the key holds \"{}\"", excerpt(text)),
            Some(hidden) => format!("the key's string ends in \"{}\"", excerpt(&text[hidden..])),
        })
    }
}

impl Spec for Strings {
    type State = Prefix;
    type Op = Call;

    fn initial(&self) -> Prefix {
        Prefix { from: 0, to: self.seen.len() as u32, length: 0 }
    }

    fn step(&self, &state: &Prefix, op: &Call, reply: Option<&Reply>, next: &mut Vec<Prefix>) {
        let holds = |result: u64| {
            let place = self.places[&result];
            (state.from..state.to).contains(&place)
                && self.seen[place as usize].len() == state.length as usize
        };
        next.extend(match (op.parts(), reply) {
            ((GET, ..), None) => Some(state),
            ((GET, ..), Some(&Reply::Value(result))) => holds(result).then_some(state),
            ((GET, ..), Some(_)) => holds(Names::NIL.into()).then_some(state),
            ((PUT, _, value), _) => Some(self.extended(self.initial(), value)),
            ((_, _, value), _) => Some(self.extended(state, value)),
        });
    }

    fn key(&self, op: &Call) -> Option<u64> {
        Some(op.parts().1)
    }

    fn observes(&self, op: &Call, _reply: Option<&Reply>) -> bool {
        op.verb == GET
    }

    fn same(&self, one: &Call, other: &Call) -> bool {
        one == other
    }
}
