//! The subjects that a command can name, and `lurcher list`.

use super::output::{say, say_json};
use super::status::Status;
use crate::runner::catalogue::{Expectation, Listing};
use crate::scenario::Engine;
use crate::util::{Error, Plain, Result};
use std::collections::BTreeMap;

/// Listings with distinct names.
pub(crate) struct Subjects(Vec<Listing>);

impl Subjects {
    pub(crate) fn new(listings: Vec<Listing>) -> Result<Self> {
        for (index, listing) in listings.iter().enumerate() {
            let name = listing.subject().name();
            if listings[..index].iter().any(|earlier| earlier.subject().name() == name) {
                return Err(Error::Input(format!("two subjects are named {name:?}")));
            }
        }
        Ok(Self(listings))
    }

    pub(crate) fn all(&self) -> &[Listing] {
        &self.0
    }

    pub(crate) fn find(&self, name: &str) -> Result<&Listing> {
        self.0.iter().find(|listing| listing.subject().name() == name).ok_or_else(|| {
            let likeness = |other: &&str| (strsim::jaro_winkler(name, other) * 100.0) as u32;
            let nearest =
                self.0.iter().map(|listing| listing.subject().name()).max_by_key(likeness);
            Error::Input(match nearest.filter(|nearest| likeness(nearest) >= 80) {
                Some(nearest) => format!("there is no subject {name:?}; did you mean {nearest:?}?"),
                None => format!("there is no subject {name:?}; the command list names them all"),
            })
        })
    }

    pub(super) fn list(&self, json: bool) -> Status {
        let width = self.0.iter().map(|listing| listing.subject().name().len()).max().unwrap_or(0);
        for listing in &self.0 {
            let subject = listing.subject().name();
            let fault = listing.fault();
            let mut engines = Engine::ALL.to_vec();
            engines.retain(|&engine| listing.subject().runs_on(engine));
            if json {
                let expected = engines.iter().map(|&engine| (engine, listing.expects(engine)));
                let expected: BTreeMap<Engine, Expectation> = expected.collect();
                say_json(&serde_json::json!({
                    "subject": subject, "engines": engines, "fault": fault, "expected": expected
                }));
            } else {
                let subject = Plain(subject).to_string();
                let engines = Vec::from_iter(engines.iter().map(|engine| engine.name())).join(" ");
                let state =
                    fault.map_or("sound".into(), |why| format!("known bad: {}", Plain(why)));
                say(format_args!("{subject:width$}  {engines:13}  {state}"));
            }
        }
        Status::Clean
    }
}
