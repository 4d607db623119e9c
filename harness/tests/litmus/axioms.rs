//! The models as their axioms, by brute force. It shares no code or method with the simulator.

use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::{BitAnd, BitOr};

const MOST_EVENTS: usize = 16;

#[derive(Clone, Copy, Default, PartialEq)]
struct Relation([u16; MOST_EVENTS]);

impl Relation {
    fn of(events: usize, holds: impl Fn(usize, usize) -> bool) -> Self {
        let row = |a| (0..events).filter(|&b| a < events && holds(a, b)).map(|b| 1 << b).sum();
        Self(std::array::from_fn(row))
    }

    fn then(self, other: Self) -> Self {
        let follow = |row: u16| {
            (0..MOST_EVENTS).filter(|b| row >> b & 1 == 1).fold(0, |all, b| all | other.0[b])
        };
        Self(self.0.map(|row| if row == 0 { 0 } else { follow(row) }))
    }

    fn maybe(self) -> Self {
        Self(std::array::from_fn(|a| self.0[a] | 1 << a))
    }

    fn plus(self) -> Self {
        let wider = self | self.then(self);
        if wider == self { self } else { wider.plus() }
    }

    fn is_irreflexive(self) -> bool {
        (0..MOST_EVENTS).all(|a| self.0[a] >> a & 1 == 0)
    }

    fn is_acyclic(self) -> bool {
        self.plus().is_irreflexive()
    }
}

impl BitOr for Relation {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(std::array::from_fn(|a| self.0[a] | other.0[a]))
    }
}

impl BitAnd for Relation {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(std::array::from_fn(|a| self.0[a] & other.0[a]))
    }
}

/// An operation, and what it does in one candidate execution.
#[derive(Clone)]
struct Event<'a> {
    thread: usize,
    kind: &'a str,
    location: Option<&'a str>,
    words: &'a [Value],
    /// A write's place in modification order, from 1; and the place of the write that is read.
    writes: Option<usize>,
    reads: Option<usize>,
    value_read: u64,
}

impl Event<'_> {
    fn number(&self, index: usize) -> u64 {
        self.words[index].as_u64().unwrap()
    }

    fn is(&self, orderings: &[&str]) -> bool {
        let succeeded = self.kind == "cas" && self.writes.is_some();
        orderings
            .contains(&self.words[self.words.len() - 1 - usize::from(succeeded)].as_str().unwrap())
    }
}

/// The outcomes of a program under `sc`, `tso`, `rc11`, `ordered` and `lb`, observing what it does by default.
///
/// `lb` is `rc11` with any cycle in `sb | rf`. `ordered` keeps those cycles in which some write may pass an
/// earlier read on aarch64, and so holds all that aarch64 and POWER allow.
pub fn allowed(program: &Value) -> [BTreeSet<Vec<u64>>; 5] {
    let mut events = Vec::new();
    for (thread, ops) in program["threads"].as_array().unwrap().iter().enumerate() {
        for words in ops.as_array().unwrap().iter().map(|op| op.as_array().unwrap()) {
            let kind = words[0].as_str().unwrap();
            let location = words[1].as_str().filter(|_| kind != "fence");
            events.push(Event {
                thread,
                kind,
                location,
                words,
                writes: None,
                reads: None,
                value_read: 0,
            });
        }
    }
    let values = events.iter().filter_map(|event| Some((event.location?, vec![0]))).collect();
    let mut search = Search { events, values, outcomes: Default::default() };
    search.order_writes();
    search.outcomes
}

struct Search<'a> {
    events: Vec<Event<'a>>,
    /// Each location's values, in modification order.
    values: BTreeMap<&'a str, Vec<u64>>,
    outcomes: [BTreeSet<Vec<u64>>; 5],
}

impl Search<'_> {
    /// Tries every modification order, location by location. A `cas` that is left out fails.
    fn order_writes(&mut self) {
        let is_unplaced =
            |event: &Event<'_>| event.writes.is_none() && !["load", "fence"].contains(&event.kind);
        if self.events.iter().all(|event| !is_unplaced(event) || event.kind == "cas") {
            self.choose_reads(0);
        }
        let current = self
            .events
            .iter()
            .filter(|event| event.writes.is_some())
            .map(|event| event.location)
            .max();
        for index in 0..self.events.len() {
            let event = self.events[index].clone();
            let Some(location) =
                event.location.filter(|_| is_unplaced(&event) && Some(event.location) >= current)
            else {
                continue;
            };
            let values = self.values.get_mut(location).unwrap();
            let (place, old) = (values.len(), *values.last().unwrap());
            values.push(match event.kind {
                "fetch_add" => old + event.number(2),
                "cas" if old == event.number(2) => event.number(3),
                "cas" => continue,
                _ => event.number(2),
            });
            let reads = (event.kind != "store").then_some(place - 1);
            self.events[index] = Event { writes: Some(place), reads, value_read: old, ..event };
            self.order_writes();
            self.events[index] = event;
            self.values.get_mut(location).unwrap().pop();
        }
    }

    fn choose_reads(&mut self, index: usize) {
        let Some(event) = self.events.get(index).cloned() else { return self.judge() };
        let Some(location) = event.location.filter(|_| event.writes.is_none()) else {
            return self.choose_reads(index + 1);
        };
        for (place, value_read) in self.values[location].clone().into_iter().enumerate() {
            if event.kind == "load" || value_read != event.number(2) {
                self.events[index] = Event { reads: Some(place), value_read, ..event };
                self.choose_reads(index + 1);
            }
        }
        self.events[index] = event;
    }

    fn judge(&mut self) {
        let registers =
            self.events.iter().filter(|event| event.reads.is_some()).map(|event| event.value_read);
        let outcome: Vec<u64> =
            registers.chain(self.values.values().map(|values| values[values.len() - 1])).collect();
        if !self.outcomes[0].contains(&outcome) {
            for (outcomes, _) in
                self.outcomes.iter_mut().zip(consistent(&self.events)).filter(|(_, is)| *is)
            {
                outcomes.insert(outcome.clone());
            }
        }
    }
}

fn consistent(events: &[Event<'_>]) -> [bool; 5] {
    let relation = |holds: &dyn Fn(&Event<'_>, &Event<'_>) -> bool| {
        Relation::of(events.len(), |a, b| a != b && holds(&events[a], &events[b]))
    };
    let set = |holds: &dyn Fn(&Event<'_>) -> bool| {
        Relation::of(events.len(), |a, b| a == b && holds(&events[a]))
    };
    let before = |a: Option<usize>, b: Option<usize>| a.zip(b).is_some_and(|(a, b)| a < b);
    let loc = relation(&|a, b| a.location.is_some() && a.location == b.location);
    let sb = Relation::of(events.len(), |a, b| a < b && events[a].thread == events[b].thread);
    let rf = loc & relation(&|a, b| a.writes.is_some() && a.writes == b.reads);
    let mo = loc & relation(&|a, b| before(a.writes, b.writes));
    let rb = loc & relation(&|a, b| before(a.reads, b.writes));
    if !(sb & loc | rf | mo | rb).is_acyclic() {
        return [false; 5];
    }
    let sc = (sb | rf | mo | rb).is_acyclic();

    let is_buffered = |event: &Event<'_>| event.kind == "store" && !event.is(&["sc"]);
    let is_nothing = |event: &Event<'_>| event.kind == "fence" && !event.is(&["sc"]);
    let kept =
        relation(&|a, b| !(is_nothing(a) || is_nothing(b) || is_buffered(a) && b.kind == "load"));
    let tso = (sb & kept | rf & relation(&|a, b| a.thread != b.thread) | mo | rb).is_acyclic();

    let fences = set(&|event| event.kind == "fence");
    let (seq_cst, updates) =
        (set(&|event| event.is(&["sc"])), set(&|event| event.reads.and(event.writes).is_some()));
    let release = set(&|event| event.is(&["rel", "acq_rel", "sc"])).then(fences.then(sb).maybe());
    let acquire = sb.then(fences).maybe().then(set(&|event| event.is(&["acq", "acq_rel", "sc"])));
    let sw = release.then(rf.then(updates).plus().maybe()).then(rf).then(acquire);
    let (hb, eco) = ((sb | sw).plus(), (rf | mo | rb).plus());
    let elsewhere = sb & relation(&|a, b| a.location.is_none() || a.location != b.location);
    let scb = sb | elsewhere.then(hb).then(elsewhere) | hb & loc | mo | rb;
    let full = fences & seq_cst;
    let base = (seq_cst | full.then(hb.maybe())).then(scb).then(seq_cst | hb.maybe().then(full));
    let psc = base | full.then(hb | hb.then(eco).then(hb)).then(full);
    let lb = hb.then(eco.maybe()).is_irreflexive() && psc.is_acyclic();

    let acquires = set(&|event| event.is(&["acq", "acq_rel", "sc"]));
    let releases = set(&|event| event.is(&["rel", "acq_rel", "sc"]));
    let preserved = sb.then(fences).then(sb) | acquires.then(sb) | sb.then(releases) | sb & loc;
    [sc, tso, lb && (sb | rf).is_acyclic(), lb && rf.then(preserved.maybe()).is_acyclic(), lb]
}
