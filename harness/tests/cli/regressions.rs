//! The failures kept in results/failures replay exactly, in a new process.

use crate::lurcher_in;
use lurcher::{Engine, Failure};
use std::path::{Path, PathBuf};

fn kept() -> Vec<(PathBuf, Failure)> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../results/failures");
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), Failure::load(path).unwrap())).collect()
}

#[test]
fn every_known_bad_subject_has_a_failure_kept() {
    let kept = kept();
    for listing in lurcher_harness::catalogue().iter().filter(|listing| listing.fault().is_some()) {
        let name = listing.subject().name();
        assert!(
            kept.iter().any(|(_, failure)| failure.subject() == name),
            "none is kept for {name}"
        );
    }
}

#[test]
fn each_simulator_failure_replays_identically_from_its_file_and_its_token() {
    let catalogue = lurcher_harness::catalogue();
    for (path, stored) in kept().into_iter().filter(|(_, failure)| failure.engine() != Engine::Hw) {
        let subject = catalogue
            .iter()
            .map(|listing| listing.subject())
            .find(|subject| subject.name() == stored.subject())
            .unwrap();
        if !subject.runs_on(stored.engine()) {
            continue;
        }
        let replayed = lurcher::hunt::Replay::of(&stored).run(subject).unwrap();
        let again = replayed.report.failure().unwrap_or_else(|| panic!("{path:?} no longer fails"));
        assert_eq!(
            (again.kind(), again.history(), again.token()),
            (stored.kind(), stored.history(), stored.token()),
            "{path:?}"
        );
        for failure in [path.to_str().unwrap(), &stored.token()] {
            let ran = lurcher_in(Path::new("."), &["replay", failure, "--json"]);
            let line = &ran.lines()[0];
            assert_eq!(
                (ran.code, &line["kind"], &line["token"]),
                (1, &stored.kind().to_string().into(), &stored.token().into()),
                "{path:?}"
            );
        }
    }
}

#[test]
fn each_hardware_failure_still_breaks_its_spec() {
    let on_hardware: Vec<_> =
        kept().into_iter().filter(|(_, failure)| failure.engine() == Engine::Hw).collect();
    assert!(!on_hardware.is_empty());
    for (path, _) in on_hardware {
        let ran = lurcher_in(
            Path::new("."),
            &["replay", path.to_str().unwrap(), "--runs=1", "--time=10ms", "--json"],
        );
        assert_eq!(ran.lines()[0]["evidence"], "confirmed", "{path:?}");
    }
}
