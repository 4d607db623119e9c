//! Looks for an option with which a violation would vanish.

use super::options::Settings;
use super::parts::{Part, Reading, Step};
use super::read::Transcript;
use super::schedule;
use super::specs::{Goal, SpecName};
use super::tally::counted;
use super::value::{Value, Values};
use super::verb::{Access, Action, Answer};
use crate::oracle::Budget;
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;
use std::time::Instant;

/// `failed` are the parts of `reading` that have a violation. Each hint is checked before it is given.
pub(super) fn find(
    transcript: &Transcript,
    reading: &Reading,
    failed: &[&Part],
    budget: Budget,
) -> Vec<String> {
    let began = Instant::now();
    let values = &transcript.values;
    let settings = &reading.settings;
    let hint = |(option, settings): (String, Settings)| {
        let other =
            Reading::new(transcript, settings, budget.less(began.elapsed(), 0).ok()?).ok()?;
        let budget = budget.less(began.elapsed(), other.bytes()).ok()?;
        let is_same_split = other.keys == reading.keys;
        if other.is_empty()
            || is_same_split && other.settings.independent != reading.settings.independent
        {
            return None;
        }
        let outcomes = schedule::check(&other, values, Goal::Verdict, budget);
        let left = outcomes.iter().filter(|outcome| !matches!(outcome, Ok(None))).count();
        let result = match left {
            0 => "the history is linearizable".to_owned(),
            _ if is_same_split && left < failed.len() => {
                format!("all but {} would pass", counted(left, "key"))
            }
            _ => return None,
        };
        Some((left, format!("With {option}, {result}.")))
    };
    let best = |candidates: Vec<(String, Settings)>| candidates.into_iter().filter_map(hint).min();
    let initial = initial_values(settings, failed[0], values);
    let mut kinds = vec![initial.clone()];
    let mut combined = Vec::new();
    let reads_nil =
        |step: &Step| observed(step, values).iter().any(|&(_, value)| value == Value::NIL);
    if !settings.nil_unknown && failed.iter().flat_map(|part| &part.steps).any(reads_nil) {
        let option =
            "--nil-unknown, which takes a read of nil for an unknown value as Knossos does";
        kinds.push(vec![(option.to_owned(), Settings { nil_unknown: true, ..settings.clone() })]);
        combined.extend(initial.into_iter().map(|(first, settings)| {
            (format!("{first} and {option}"), Settings { nil_unknown: true, ..settings })
        }));
    }
    if settings.independent.is_none() && !reading.keys.in_tuples {
        let option = "--independent, which takes each pair for [key value]";
        kinds.push(vec![(
            option.to_owned(),
            Settings { independent: Some(true), ..settings.clone() },
        )]);
    }
    let mut hints: Vec<(usize, String)> = kinds.into_iter().filter_map(best).collect();
    // Two options together are worth a hint only if they do more than any one alone.
    let fewest = hints.iter().map(|&(left, _)| left).min().unwrap_or(usize::MAX);
    if fewest > 0 {
        hints.extend(best(combined).filter(|&(left, _)| left < fewest));
    }
    hints.into_iter().map(|(_, hint)| hint).collect()
}

/// The values that a finished step found, each after its register's key if it is one of several.
fn observed(step: &Step, values: &Values) -> Vec<(Value, Value)> {
    match (step.call.action, step.answer) {
        (_, Answer::Pending | Answer::Bool(false)) => Vec::new(),
        (Action::Read | Action::Clear, Answer::Value(value)) => vec![(Value::ABSENT, value)],
        (Action::Cas, _) => vec![(Value::ABSENT, step.call.first)],
        (Action::Transaction, _) => {
            let reads = Access::all(step.call.value, values).filter(|access| !access.writes);
            reads.map(|read| (read.key, read.value)).collect()
        }
        _ => Vec::new(),
    }
}

/// Settings with the values that the first steps of `part` found, as what it starts with.
fn initial_values(settings: &Settings, part: &Part, values: &Values) -> Vec<(String, Settings)> {
    const MOST: usize = 4;
    if settings.initial != Value::ABSENT || !settings.initial_by_key.is_empty() {
        return Vec::new();
    }
    let option = |text: String| {
        let quoted = shlex::try_quote(&text).map_or_else(|_| text.clone(), Into::into);
        format!("--initial {quoted}")
    };
    let of_value =
        |initial: Value| (option(values.show(initial)), Settings { initial, ..settings.clone() });
    if settings.spec == SpecName::Mutex {
        return vec![of_value(Value::TRUE)];
    }
    if settings.spec.is_collection() {
        let of_elements = |initial_elements: Vec<Value>| {
            let text = format!("[{}]", values.show_all(&initial_elements));
            (option(text), Settings { initial_elements, ..settings.clone() })
        };
        return initial_elements(part, values).into_iter().map(of_elements).collect();
    }
    // Once a write has finished, the initial value is gone.
    let writes = part
        .steps
        .iter()
        .filter(|step| !matches!(step.call.action, Action::Read | Action::Transaction));
    let gone = writes.map(|step| step.end).min().unwrap_or(u32::MAX);
    let early = part.steps.iter().take_while(|step| step.start < gone);
    let mut candidates = Vec::new();
    let mut by_key = BTreeMap::new();
    for (key, value) in early.flat_map(|step| observed(step, values)) {
        by_key.entry(key).or_insert(value);
        if value != Value::NIL && candidates.len() < MOST && !candidates.contains(&value) {
            candidates.push(value);
        }
    }
    let mut found: Vec<(String, Settings)> = candidates.into_iter().map(of_value).collect();
    let differ = by_key.values().min() != by_key.values().max();
    if settings.spec == SpecName::MultiRegister && differ {
        let initial_by_key: Vec<[Value; 2]> = by_key.into_iter().map(Into::into).collect();
        let text = format!("{{{}}}", values.show_all(initial_by_key.as_flattened()));
        found.push((option(text), Settings { initial_by_key, ..settings.clone() }));
    }
    found
}

/// The elements that came out of a collection and never went in, in the order in which they came and
/// in the opposite one. Nothing if there are none, or too many to list.
fn initial_elements(part: &Part, values: &Values) -> Vec<Vec<Value>> {
    const MOST: usize = 12;
    let adds = part
        .steps
        .iter()
        .filter(|step| step.call.action == Action::Add && step.answer != Answer::Bool(false));
    let mut known: FxHashSet<Value> = adds.map(|step| step.call.value).collect();
    let came_out = part.steps.iter().flat_map(|step| {
        let one = match step.answer {
            Answer::Value(value) => Some(value),
            Answer::Bool(answer) if answer != (step.call.action == Action::Add) => {
                Some(step.call.value)
            }
            _ => None,
        };
        step.answer.items(values).iter().copied().chain(one)
    });
    let elements: Vec<Value> =
        came_out.filter(|&value| known.insert(value)).take(MOST + 1).collect();
    match elements.len() {
        1 => vec![elements],
        2..=MOST => vec![elements.iter().rev().copied().collect(), elements],
        _ => Vec::new(),
    }
}
