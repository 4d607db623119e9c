//! Pairs each invocation with its completion.

use super::event::Phase;
use super::stream::{self, Sink};
use crate::oracle::history::{Entry, Reply};
use crate::oracle::{Budget, Undecided};
use crate::runner::check::error::ReadError;
use crate::runner::check::read::Event;
use crate::runner::check::value::{Names, Value};
use crate::runner::check::verb::{Call, Verb};
use rustc_hash::FxHashMap;
use std::io::Read;
use std::time::Instant;

/// Where an entry came from.
#[derive(Clone, Copy, Debug)]
pub(in crate::runner::check) struct Origin {
    pub process: i64,
    pub call: Call,
    pub line: u32,
    /// The line of its completion, or 0.
    pub end_line: u32,
}

/// What a file holds. The times count its events, and a thread is reused once its process is done.
pub(in crate::runner::check) struct Operations<Op> {
    pub entries: Vec<Entry<Op>>,
    pub origins: Vec<Origin>,
    pub names: Names,
    pub warnings: Vec<String>,
    /// The memory held.
    pub bytes: usize,
}

struct Pairing<'a, Op> {
    read: Operations<Op>,
    verbs: &'a [Verb],
    translate: fn(Call) -> Op,
    budget: Budget,
    began: Instant,
    /// The entry that each process is running.
    running: FxHashMap<i64, usize>,
    idle_threads: Vec<u32>,
    failed: Vec<bool>,
    events: u64,
}

pub(in crate::runner::check) fn operations<Op>(
    source: &mut dyn Read,
    verbs: &[Verb],
    translate: fn(Call) -> Op,
    budget: Budget,
) -> Result<Operations<Op>, ReadError> {
    let mut pairing = Pairing {
        read: Operations {
            entries: Vec::new(),
            origins: Vec::new(),
            names: Names::default(),
            warnings: Vec::new(),
            bytes: 0,
        },
        verbs,
        translate,
        budget,
        began: Instant::now(),
        running: FxHashMap::default(),
        idle_threads: Vec::new(),
        failed: Vec::new(),
        events: 0,
    };
    let warning = stream::read(source, &mut pairing)?;
    let bytes = pairing.bytes();
    let Pairing { mut read, failed, .. } = pairing;
    let mut failures = failed.iter().chain(&failed);
    read.entries.retain(|_| failures.next() == Some(&false));
    read.origins.retain(|_| failures.next() == Some(&false));
    read.warnings.extend(warning);
    if failed.is_empty() {
        read.warnings.push("there are no client operations, so nothing was checked".to_owned());
    } else if read.entries.iter().all(|entry| entry.reply.is_none()) {
        read.warnings
            .push("no client operation completed with ok, so nothing was checked".to_owned());
    }
    Ok(Operations { bytes, ..read })
}

impl<Op> Pairing<'_, Op> {
    fn bytes(&self) -> usize {
        let each = size_of::<Entry<Op>>() + size_of::<Origin>();
        self.read.bytes
            + self.read.names.bytes()
            + self.read.entries.len() * each
            + self.running.len() * 48
    }

    fn invoke(
        &mut self,
        process: i64,
        verb: usize,
        event: &Event<'_>,
        line: u32,
    ) -> Result<(), String> {
        let thread = self.idle_threads.pop().unwrap_or(self.running.len() as u32);
        if let Some(earlier) = self.running.insert(process, self.read.entries.len()) {
            let earlier = self.read.origins[earlier].line;
            return Err(format!(
                "process {process} invokes again, but its invoke on line {earlier} has not completed"
            ));
        }
        let arguments = self.verbs[verb].arguments(event, &mut self.read.names)?;
        let call = Call { verb: verb as u8, arguments };
        self.read.entries.push(Entry::pending(thread, (self.translate)(call), self.events));
        self.read.origins.push(Origin { process, call, line, end_line: 0 });
        self.failed.push(false);
        Ok(())
    }

    fn complete(
        &mut self,
        process: i64,
        verb: usize,
        phase: Phase,
        event: &Event<'_>,
        line: u32,
    ) -> Result<(), String> {
        let index = self.running.remove(&process);
        let index = index.ok_or_else(|| {
            format!("process {process} completes an operation that it has not invoked")
        })?;
        let (entry, origin) = (&mut self.read.entries[index], &mut self.read.origins[index]);
        if usize::from(origin.call.verb) != verb {
            let [completed, invoked] =
                [verb, origin.call.verb.into()].map(|verb| self.verbs[verb].names[0]);
            return Err(format!(
                "process {process} completes {completed}, but invoked {invoked} on line {}",
                origin.line
            ));
        }
        self.idle_threads.push(entry.thread);
        self.failed[index] = phase == Phase::Fail;
        origin.end_line = line;
        if phase == Phase::Ok {
            let reply = self.verbs[verb].reply(event, &mut self.read.names)?;
            if let Reply::Values(values) = &reply {
                self.read.bytes += size_of_val(&**values);
            }
            (entry.reply, entry.end) = (Some(reply), self.events);
        }
        Ok(())
    }

    fn verb(&self, f: Option<&Value<'_>>) -> Result<usize, String> {
        let f = f.ok_or("the event has no f")?;
        let word = f.word().unwrap_or_default();
        let named =
            |verb: &Verb| verb.names.iter().any(|name| word.eq_ignore_ascii_case(name.as_bytes()));
        self.verbs.iter().position(named).ok_or_else(|| {
            let known: Vec<&str> = self.verbs.iter().map(|verb| verb.names[0]).collect();
            format!("this spec has no operation {}; it has {}", f.excerpt(), known.join(", "))
        })
    }
}

impl<Op> Sink for Pairing<'_, Op> {
    #[inline]
    fn event(&mut self, event: &Event<'_>, line: u32) -> Result<(), String> {
        let Some((process, phase)) = event.client()? else { return Ok(()) };
        let verb = self.verb(event.f.as_ref())?;
        self.events += 1;
        match phase {
            Phase::Invoke => self.invoke(process, verb, event, line),
            _ => self.complete(process, verb, phase, event, line),
        }
    }

    fn within_budget(&self) -> Result<(), Undecided> {
        self.budget.less(self.began.elapsed(), self.bytes()).map(drop)
    }
}
