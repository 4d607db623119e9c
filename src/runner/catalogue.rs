//! Subjects listed with what is known of them. The engines never see this.

use crate::scenario::Engine;
use crate::subject::Subject;

/// A subject, and what a tour of the catalogue expects of it.
///
/// A plain [`Subject`] converts into the listing of a sound one.
///
/// ```
/// # use lurcher::{Engine, Subject, catalogue::{Expectation, Listing}};
/// let subject = Subject::model("broken", || panic!("oh no"));
/// let listing = Listing::known_bad(subject, "it panics").found_on(&[Engine::C11]);
/// assert_eq!(listing.expects(Engine::C11), Expectation::Bug);
/// ```
#[derive(Clone, Debug)]
pub struct Listing {
    subject: Subject,
    fault: Option<String>,
    found_on: Vec<Engine>,
    clean_on: Vec<Engine>,
}

/// What a hunt of one subject on one engine should end in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Expectation {
    /// No failure.
    Clean,
    /// A failure.
    Bug,
    /// Either: the subject is faulty, but this engine need not show it.
    Either,
}

impl Listing {
    /// A subject that should be clean on every engine.
    pub fn sound(subject: Subject) -> Self {
        Self { subject, fault: None, found_on: Vec::new(), clean_on: Engine::ALL.to_vec() }
    }

    /// A subject with a known fault, described in one line.
    pub fn known_bad(subject: Subject, fault: &str) -> Self {
        Self { subject, fault: Some(fault.to_owned()), found_on: Vec::new(), clean_on: Vec::new() }
    }

    /// Names the engines that must find the fault.
    #[must_use]
    pub fn found_on(self, engines: &[Engine]) -> Self {
        Self { found_on: engines.to_vec(), ..self }
    }

    /// Names the engines under which the subject is correct.
    #[must_use]
    pub fn clean_on(self, engines: &[Engine]) -> Self {
        Self { clean_on: engines.to_vec(), ..self }
    }

    /// The subject.
    pub fn subject(&self) -> &Subject {
        &self.subject
    }

    /// The known fault, if there is one.
    pub fn fault(&self) -> Option<&str> {
        self.fault.as_deref()
    }

    /// What a hunt on `engine` should end in.
    pub fn expects(&self, engine: Engine) -> Expectation {
        if self.found_on.contains(&engine) {
            Expectation::Bug
        } else if self.clean_on.contains(&engine) {
            Expectation::Clean
        } else {
            Expectation::Either
        }
    }
}

impl From<Subject> for Listing {
    fn from(subject: Subject) -> Self {
        Self::sound(subject)
    }
}
