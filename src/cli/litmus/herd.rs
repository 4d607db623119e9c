//! `lurcher litmus` on one of herd's files, whose result is printed as herd7 prints it.

use super::{Args, Verdict};
use crate::cli::output::{progress_line, say, say_json};
use crate::cli::status::Status;
use crate::runner::litmus::herd::{Condition, Quantifier};
use crate::runner::litmus::{self, Program, Seen};
use crate::scenario::Engine;
use crate::util::{Plain, Result};
use serde::Serialize;
use serde_json::Value;
use std::collections::BTreeMap;
use std::time::Instant;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
enum Observation {
    Never,
    Sometimes,
    Always,
}

crate::util::text::display_as_serialized!(Observation);

#[derive(Serialize)]
struct Line<'a> {
    name: &'a str,
    engine: Engine,
    verdict: Verdict,
    observed: &'a [String],
    /// Numbers, and for addresses the names of their variables.
    outcomes: Vec<Vec<Value>>,
    counts: Vec<u64>,
    runs: u64,
    search: &'static str,
    seconds: f64,
    condition: String,
    holds: bool,
    observation: Observation,
    /// How many states match what follows the quantifier, and how many do not.
    positive: usize,
    negative: usize,
    racy: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    cores: Option<usize>,
}

pub(super) fn run(
    program: &Program,
    condition: &Condition,
    args: &Args,
    json: bool,
) -> Result<Status> {
    let progress = progress_line(format!("litmus on {}", args.engine));
    let start = Instant::now();
    let seen = litmus::run(program, args.engine, args.effort(1))?;
    progress.finish_and_clear();
    let line = Line::new(program, condition, args.engine, &seen, start.elapsed().as_secs_f64());
    match json {
        true => say_json(&line),
        false => line.show(condition.quantifier),
    }
    Ok(if line.verdict == Verdict::Undecided { Status::Undecided } else { Status::Clean })
}

impl<'a> Line<'a> {
    fn new(
        program: &'a Program,
        condition: &Condition,
        engine: Engine,
        seen: &Seen,
        seconds: f64,
    ) -> Self {
        let mut states: BTreeMap<Vec<i64>, (bool, u64)> = BTreeMap::new();
        for (outcome, count) in seen.outcomes.iter().filter(|(it, _)| condition.admits(it)) {
            let state = outcome[..condition.shown].iter().map(|value| value.cast_signed());
            states.entry(state.collect()).or_insert((condition.matches(outcome), 0)).1 += count;
        }
        let positive = states.values().filter(|(matches, _)| *matches).count();
        let negative = states.len() - positive;
        let observation = match (positive, negative) {
            (0, _) => Observation::Never,
            (_, 0) => Observation::Always,
            _ => Observation::Sometimes,
        };
        let is_open =
            !seen.complete && engine != Engine::Hw && observation != Observation::Sometimes;
        let value = |&value: &i64| match program.variable_at(value.cast_unsigned()) {
            Some(name) => Value::from(name),
            None => Value::from(value),
        };
        Self {
            name: &program.name,
            engine,
            verdict: if is_open { Verdict::Undecided } else { Verdict::Uncompared },
            observed: &program.observed_names[..condition.shown],
            outcomes: states.keys().map(|state| state.iter().map(value).collect()).collect(),
            counts: states.values().map(|&(_, count)| count).collect(),
            runs: seen.runs,
            search: if seen.complete { "complete" } else { "sampled" },
            seconds,
            condition: condition.describe(program),
            holds: match condition.quantifier {
                Quantifier::Exists => positive > 0,
                Quantifier::NotExists => positive == 0,
                Quantifier::Forall => negative == 0,
            },
            observation,
            positive,
            negative,
            racy: seen.is_racy,
            cores: seen.cores,
        }
    }

    fn show(&self, quantifier: Quantifier) {
        let Self { positive, negative, observation, seconds, runs, .. } = *self;
        let name = Plain(self.name);
        let (kind, witnesses) = match quantifier {
            Quantifier::Exists => ("Allowed", [positive, negative]),
            Quantifier::NotExists => ("Forbidden", [negative, positive]),
            Quantifier::Forall => ("Required", [positive, negative]),
        };
        say(format_args!("Test {name} {kind}\nStates {}", self.outcomes.len()));
        let pair = |(name, value): (&String, &Value)| match value {
            Value::String(variable) => format!("{name}={variable};"),
            number => format!("{name}={number};"),
        };
        for state in &self.outcomes {
            say(Vec::from_iter(self.observed.iter().zip(state).map(pair)).join(" "));
        }
        say(match self {
            Self { racy: true, .. } => "Undef",
            Self { holds: true, .. } => "Ok",
            _ => "No",
        });
        say(format_args!("Witnesses\nPositive: {} Negative: {}", witnesses[0], witnesses[1]));
        if self.racy {
            say("Flag *undef*");
        }
        say(format_args!("Condition {}", self.condition));
        say(format_args!("Observation {name} {observation} {positive} {negative}"));
        say(format_args!("Time {name} {seconds:.2}\n"));
        if self.search == "sampled" {
            say(format_args!("These {runs} runs are a sample, so states may be missing."));
        }
    }
}
