//! Pairs each invocation with its completion.

use super::event::{Event, Phase, word};
use super::syntax::Parsed;
use super::{literal, stream};
use crate::oracle::{Budget, Undecided};
use crate::runner::check::error::{ReadError, excerpt, malformed};
use crate::runner::check::tally::{Ignored, Tally};
use crate::runner::check::value::{Value, Values};
use crate::runner::check::verb::{Action, Verb};
use crate::util::pages;
use rustc_hash::FxHashMap;
use std::io::Read;
use std::time::Instant;

/// An invocation and its completion, with their fields as the file has them.
#[derive(Clone, Copy, Debug)]
pub(in crate::runner::check) struct Operation {
    pub process: Value,
    /// Its index among the spec's verbs.
    pub verb: u8,
    /// The type of its last event.
    pub phase: Phase,
    pub key: Value,
    /// The invocation's `value`.
    pub argument: Value,
    /// The `value` and the `result` of its `ok`.
    pub value: Value,
    pub result: Value,
    /// The lines of its events, and their numbers among all events. Both ends are 0 if it has only one.
    pub line: u32,
    pub end_line: u32,
    pub start: u32,
    pub end: u32,
}

/// What a file says, before any of its values is given a meaning.
#[derive(Default)]
pub(in crate::runner::check) struct Transcript {
    /// By start.
    pub operations: Vec<Operation>,
    pub values: Values,
    /// What was passed over while reading.
    pub tally: Tally,
}

impl Transcript {
    /// Reads operations whose `f` is among `verbs`, and passes over those whose `f` is `ignored`.
    pub(in crate::runner::check) fn read(
        &mut self,
        source: &mut dyn Read,
        verbs: &[Verb],
        ignored: &[String],
        budget: Budget,
    ) -> Result<(), ReadError> {
        let mut pairing = Pairing {
            transcript: self,
            verbs,
            ignored,
            budget,
            began: Instant::now(),
            running: Running::default(),
            meanings: Vec::new(),
            events: 0,
        };
        let warning = stream::read(source, &mut pairing)?;
        self.tally.warnings.extend(warning);
        Ok(())
    }

    /// The memory held.
    pub(in crate::runner::check) fn bytes(&self) -> usize {
        size_of_val(self.operations.as_slice()) + self.values.bytes()
    }
}

/// What an event's `type` and `f` say.
#[derive(Clone, Copy)]
struct Meaning {
    phase: Option<Phase>,
    verb: Option<u8>,
    is_ignored: bool,
}

/// The operation that each process is running, if any.
#[derive(Default)]
struct Running {
    /// For the processes that are small numbers.
    numbered: Vec<Option<u32>>,
    others: FxHashMap<Value, Option<u32>>,
}

impl Running {
    const SMALL: u32 = 1 << 16;

    #[inline(always)]
    fn of(&mut self, process: Value) -> &mut Option<u32> {
        if process.0 >= Self::SMALL {
            return self.others.entry(process).or_default();
        }
        let number = process.0 as usize;
        if number >= self.numbered.len() {
            self.numbered.resize(number + 1, None);
        }
        &mut self.numbered[number]
    }
}

pub(super) struct Pairing<'a> {
    transcript: &'a mut Transcript,
    verbs: &'a [Verb],
    ignored: &'a [String],
    budget: Budget,
    began: Instant,
    running: Running,
    /// By an event's layout.
    meanings: Vec<Option<Meaning>>,
    events: u32,
}

impl Pairing<'_> {
    /// A long file gets memory for so many operations at a time.
    const STRIDE: usize = 1 << 15;

    /// Asked now and then, so that a long file cannot outlast the budget. The reader is about to
    /// need `extra` bytes.
    pub(super) fn within_budget(&self, extra: usize) -> Result<(), Undecided> {
        let bytes = self.transcript.bytes() + self.running.others.len() * 48 + extra;
        self.budget.less(self.began.elapsed(), bytes).map(drop)
    }

    #[inline(never)]
    fn meaning(&mut self, event: &Event<'_>) -> Meaning {
        let f = word(event.f);
        let is_f = |name: &str| f == name.as_bytes() || f.eq_ignore_ascii_case(name.as_bytes());
        let verb = self.verbs.iter().position(|verb| verb.names.iter().any(|name| is_f(name)));
        let meaning = Meaning {
            phase: Phase::of(event.phase),
            verb: verb.map(|verb| verb as u8),
            is_ignored: self.ignored.iter().any(|name| is_f(name.trim_start_matches(':'))),
        };
        if let Some(layout) = event.layout {
            self.meanings.resize(self.meanings.len().max(layout + 1), None);
            self.meanings[layout] = Some(meaning);
        }
        meaning
    }

    #[inline(always)]
    pub(super) fn event(&mut self, event: &Event<'_>, line: u32) -> Parsed<()> {
        let known = event.layout.and_then(|layout| *self.meanings.get(layout)?);
        let meaning = known.unwrap_or_else(|| self.meaning(event));
        let Transcript { operations, values, tally } = &mut *self.transcript;
        let wrong = |cause: String| Err(Box::new(malformed(line, cause)));
        if event.is_nemesis() {
            tally.ignore(Ignored::Nemesis);
            return Ok(());
        }
        let process = literal::field(event.process, event.json, line, values)?;
        if !process.is_given() {
            return wrong("the event has no process".to_owned());
        }
        let Some(phase) = meaning.phase else { return wrong(unknown_type(event)) };
        let running = self.running.of(process);
        if meaning.is_ignored {
            if phase == Phase::Invoke {
                tally.ignore(Ignored::Asked);
            }
            return Ok(());
        }
        if phase == Phase::Info && running.is_none() {
            tally.ignore(Ignored::Note);
            return Ok(());
        }
        let Some(verb) = meaning.verb.map(usize::from) else {
            return wrong(unknown_f(event, self.verbs));
        };
        self.events += 1;
        let key = literal::field(event.key, event.json, line, values)?;
        let is_drain = |verb: usize| self.verbs[verb].action == Action::Drain;
        let earlier = running.take().map(|index| &mut operations[index as usize]);
        if phase == Phase::Invoke {
            match earlier {
                None => {}
                // Some clients record a drain as the dequeues within it.
                Some(drain) if is_drain(drain.verb.into()) && !is_drain(verb) => {
                    drain.phase = Phase::Fail;
                }
                Some(earlier) => {
                    return wrong(format!(
                        "process {} invokes again, but its invoke on line {} has not completed",
                        values.show(process),
                        earlier.line
                    ));
                }
            }
            *running = Some(operations.len() as u32);
            if operations.len() % Self::STRIDE == Self::STRIDE - 1 {
                pages::reserve(operations, Self::STRIDE);
            }
            operations.push(Operation {
                process,
                verb: verb as u8,
                phase,
                key,
                argument: literal::field(event.value, event.json, line, values)?,
                value: Value::ABSENT,
                result: Value::ABSENT,
                line,
                end_line: 0,
                start: self.events,
                end: 0,
            });
            return Ok(());
        }
        let Some(operation) = earlier else {
            if is_drain(verb) && !matches!(event.value, [b'[' | b'(' | b'#', ..]) {
                return Ok(());
            }
            let process = values.show(process);
            return wrong(format!(
                "process {process} completes an operation that it has not invoked"
            ));
        };
        if usize::from(operation.verb) != verb {
            return wrong(format!(
                "process {} completes {}, but invoked {} on line {}",
                values.show(process),
                self.verbs[verb].names[0],
                self.verbs[usize::from(operation.verb)].names[0],
                operation.line
            ));
        }
        if key.is_given() {
            if operation.key.is_given() && operation.key != key {
                return wrong(format!("the key differs from that on line {}", operation.line));
            }
            operation.key = key;
        }
        operation.phase = phase;
        operation.end_line = line;
        operation.end = self.events;
        if phase == Phase::Ok {
            operation.value = literal::field(event.value, event.json, line, values)?;
            // Most specs never look at it, so it may hold anything.
            operation.result =
                literal::field(event.result, event.json, line, values).unwrap_or(Value::ABSENT);
        }
        Ok(())
    }
}

#[cold]
fn unknown_type(event: &Event<'_>) -> String {
    match event.phase {
        [] => "the event has no type".to_owned(),
        phase => format!("the type is {}, not invoke, ok, fail or info", excerpt(phase)),
    }
}

#[cold]
fn unknown_f(event: &Event<'_>, verbs: &[Verb]) -> String {
    let known: Vec<&str> = verbs.iter().map(|verb| verb.names[0]).collect();
    match event.f {
        [] => "the event has no f".to_owned(),
        f => format!(
            "this spec has no operation {}; it has {}. Choose another --spec, or leave it out with --ignore",
            excerpt(f),
            known.join(", ")
        ),
    }
}
