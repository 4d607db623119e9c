//! The subjects that a command can name, and `lurcher list`.

use super::output::{say, say_json};
use super::status::Status;
use crate::runner::catalogue::{Expectation, Listing};
use crate::scenario::engine::Engine;
use crate::util::error::Error;
use crate::util::text::Plain;
use std::collections::BTreeMap;

/// Listings with distinct names.
pub(crate) struct Subjects(Vec<Listing>);

impl Subjects {
    pub(crate) fn new(listings: Vec<Listing>) -> Result<Self, Error> {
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

    pub(crate) fn find(&self, name: &str) -> Result<&Listing, Error> {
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
            let (subject, fault) = (listing.subject(), listing.fault());
            let engines: Vec<Engine> =
                Engine::ALL.iter().copied().filter(|&engine| subject.runs_on(engine)).collect();
            if json {
                let expected: BTreeMap<Engine, Expectation> =
                    engines.iter().map(|&engine| (engine, listing.expects(engine))).collect();
                say_json(
                    &serde_json::json!({ "subject": subject.name(), "engines": engines, "fault": fault, "expected": expected }),
                );
            } else {
                let engines =
                    engines.iter().map(|engine| engine.name()).collect::<Vec<_>>().join(" ");
                let standing = fault
                    .map_or("sound".to_owned(), |fault| format!("known bad: {}", Plain(fault)));
                say(format_args!(
                    "{:width$}  {engines:13}  {standing}",
                    Plain(subject.name()).to_string()
                ));
            }
        }
        Status::Clean
    }
}
