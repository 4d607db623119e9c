//! Lurcher's parsers, as its own fuzz targets call them. This is no part of the API.
//!
//! Each function goes as far as its command does before anything runs, and says whether the input
//! was accepted. It panics if what was accepted does not survive being written and read again.

use super::output::replay_command;
use super::subjects::Subjects;
use crate::engine::sim::program;
use crate::explore::replay;
use crate::failure::{Failure, Recipe};
use crate::oracle::Budget;
use crate::runner::campaign::report::{Scope, Summary};
use crate::runner::catalogue::Listing;
use crate::runner::check::{Options, Recording, SpecName};
use crate::runner::hunt::Replay;
use crate::runner::litmus::{Program, herd};
use crate::subject::Subject;
use crate::util::files;
use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use clap::ValueEnum;
use std::hint::black_box;

/// Reads a failure file, shows it, and checks its evidence.
pub fn failure_file(bytes: &[u8], listings: &[Listing]) -> bool {
    let Ok(failure) = Failure::parse(&String::from_utf8_lossy(bytes)) else { return false };
    assert_harmless(&failure.to_string());
    let text = serde_json::to_string(&failure).expect("a failure can be written");
    assert_eq!(serde_json::from_str::<Failure>(&text).ok().as_ref(), Some(&failure));
    let subject = prepare(&failure.recipe, listings);
    subject.is_some_and(|subject| Replay::of(&failure).evidence(subject).is_ok())
}

/// Reads `bytes` as a token, and also as a token's content, to get past the checksum.
pub fn token(bytes: &[u8], listings: &[Listing]) -> bool {
    let sealed = [bytes, &files::digest(bytes).to_le_bytes()[..3]].concat();
    let sealed = format!("lurcher1_{}", URL_SAFE_NO_PAD.encode(sealed));
    let recipe = Recipe::from_token(&String::from_utf8_lossy(bytes));
    let recipe = recipe.or_else(|_| Recipe::from_token(&sealed));
    recipe.is_ok_and(|recipe| prepare(&recipe, listings).is_some())
}

fn prepare<'a>(recipe: &Recipe, listings: &'a [Listing]) -> Option<&'a Subject> {
    let token = recipe.token();
    match Recipe::from_token(&token) {
        Ok(again) => assert_eq!(&again, recipe),
        Err(error) => assert!(error.to_string().contains("is longer than"), "{error}"),
    }
    let listing = listings.iter().find(|listing| listing.subject().name() == recipe.subject)?;
    let program = &mut *program::of(listing.subject());
    program.load(recipe.scenario.clone()).ok()?;
    black_box(replay::load(program, recipe).is_ok());
    Some(listing.subject())
}

/// Reads a spec's name from the first line and a history from the rest, and checks that briefly.
/// Words after the name choose options: `independent`, `nil-unknown`, or else the initial value.
pub fn history_file(bytes: &[u8]) -> bool {
    let mut pieces = bytes.splitn(2, |&byte| byte == b'\n');
    let name = String::from_utf8_lossy(pieces.next().unwrap_or_default());
    let text = pieces.next().unwrap_or_default();
    let mut words = name.split(' ');
    let Ok(spec) = SpecName::from_str(words.next().unwrap_or_default(), false) else {
        return false;
    };
    let mut options = Options::default();
    for word in words {
        match word {
            "independent" => options.independent = Some(true),
            "nil-unknown" => options.nil_unknown = true,
            _ => options.initial = Some(word.to_owned()),
        }
    }
    // A few bytes of gzip can stand for very many.
    let budget = Budget::UNLIMITED.steps(10_000).memory(64 << 20);
    let Ok(recording) = Recording::read_with(text, spec, &options, budget) else { return false };
    let witnesses = recording.findings(budget).witnesses;
    witnesses.iter().for_each(|witness| assert_harmless(&witness.to_string()));
    black_box((recording.hints(&witnesses, budget), recording.timelines(&witnesses, budget)));
    true
}

/// Reads a line of a litmus file.
pub fn litmus_file(bytes: &[u8]) -> bool {
    Program::parse(&String::from_utf8_lossy(bytes)).is_ok()
}

/// Reads one of herd's `.litmus` files, and prints and evaluates its condition.
pub fn herd_file(bytes: &[u8]) -> bool {
    let Ok((program, condition)) = herd::parse(&String::from_utf8_lossy(bytes)) else {
        return false;
    };
    assert_harmless(&condition.describe(&program));
    let outcome = vec![0; program.observed_names.len()];
    black_box([condition.admits(&outcome), condition.matches(&outcome[..condition.shown])]);
    true
}

/// Reads a campaign file, and makes its plan.
pub fn campaign_file(bytes: &[u8], listings: &[Listing]) -> bool {
    let subjects = Subjects::new(listings.to_vec()).expect("the subjects' names are distinct");
    super::campaign::vet(&String::from_utf8_lossy(bytes), &subjects).is_ok()
}

/// Reads a campaign's journal, and makes the summary of it in text and JSON.
pub fn journal(bytes: &[u8]) -> bool {
    let folder = tempfile::tempdir().expect("there is room for temporary files");
    std::fs::write(folder.path().join("journal.jsonl"), bytes).expect("and for this one");
    let scope = Scope { whole: true, architectures: &[], replay_command };
    let Ok(summary) = Summary::read(&[folder.path().to_owned()], &scope) else { return false };
    assert_harmless(&summary.to_string());
    let json = serde_json::to_value(&summary).expect("a summary can be written");
    json["campaigns"].as_array().is_some_and(|campaigns| !campaigns.is_empty())
}

/// Text from a file must not act on the terminal that shows it.
fn assert_harmless(shown: &str) {
    assert!(!shown.contains(|letter: char| letter.is_control() && letter != '\n'), "{shown:?}");
}
