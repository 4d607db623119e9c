//! The catalogue's table on the simulator, with every subject's properties watched.

#![cfg(feature = "catalogue")]

use lurcher::catalogue::Expectation;
use lurcher::hunt::Report;
use lurcher::{Engine, Hunt, Subject, Verdict};
use lurcher_harness::catalogue;

/// The subjects that a hunt on `engine` should end as `expected` for.
fn subjects(engine: Engine, expected: Expectation) -> Vec<Subject> {
    let listings = catalogue().into_iter().filter(|listing| listing.expects(engine) == expected);
    listings.map(|listing| listing.subject().clone()).filter(|it| it.runs_on(engine)).collect()
}

fn hunt(subject: &Subject, engine: Engine, runs: u64) -> Report {
    Hunt::new(subject).engine(engine).seed(1).runs(runs).run().unwrap()
}

fn assert_clean(engine: Engine) {
    let subjects = subjects(engine, Expectation::Clean);
    assert!(subjects.len() >= 6);
    for subject in subjects {
        let report = hunt(&subject, engine, 3000);
        assert_eq!(report.verdict(), Verdict::Clean, "{subject:?}: {:?}", report.failure());
    }
}

fn assert_found(engine: Engine) {
    let subjects = subjects(engine, Expectation::Bug);
    assert!(subjects.len() >= 4);
    for subject in subjects {
        let report = hunt(&subject, engine, 2_000_000);
        let failure = report.failure().unwrap_or_else(|| panic!("{subject:?} went unfound"));
        let most = if subject.name().starts_with("iwsq/") { 8 } else { 12 };
        assert!(failure.operations() <= most, "{failure}");
    }
}

macro_rules! table {
    ($name:ident, $engine:expr) => {
        mod $name {
            use super::*;

            #[test]
            fn clears_what_the_catalogue_says_is_correct_there() {
                assert_clean($engine);
            }

            #[test]
            fn finds_and_shrinks_what_the_catalogue_says_it_must() {
                assert_found($engine);
            }
        }
    };
}

table!(sc, Engine::Sc);
table!(tso, Engine::Tso);
table!(c11, Engine::C11);
table!(weak, Engine::Weak);

#[test]
fn every_subject_has_a_name_of_its_own_and_each_variant_a_fault() {
    let listings = catalogue();
    for (index, listing) in listings.iter().enumerate() {
        let name = listing.subject().name();
        assert!(listings[..index].iter().all(|other| other.subject().name() != name), "{name}");
        assert!(!name.contains('/') || listing.fault().is_some(), "{name}");
    }
}
