//! Each folder of `samples/artifacts` has what one fuzz target left: an input, its note and its failure.

use super::json::{self, assert_kept, entries};
use super::samples;
use crate::lurcher_in;
use lurcher::{Engine, Failure};
use std::fs;

#[test]
fn an_artifact_replays_on_the_subject_that_its_note_names() {
    for sample in entries(samples("artifacts")) {
        let stored = Failure::load(sample.join("failure.json")).unwrap();
        // The copy's folder is not named after a target, so only the note can say what the input is for.
        let folder = tempfile::tempdir().unwrap();
        let artifact = entries(&sample).remove(0);
        let note = entries(sample.join("origins")).remove(0);
        fs::create_dir(folder.path().join("origins")).unwrap();
        for file in [&artifact, &note] {
            fs::copy(file, folder.path().join(file.strip_prefix(&sample).unwrap())).unwrap();
        }

        let name = artifact.file_name().unwrap().to_str().unwrap();
        let ran = lurcher_in(folder.path(), &["replay", name, "--runs=1", "--time=2m", "--json"]);
        assert_eq!(ran.code, 1, "{sample:?}: {}{}", ran.stdout, ran.stderr);
        let line = &ran.lines()[0];
        assert_eq!(line["subject"], stored.subject(), "{sample:?}");
        assert_eq!(line["engine"], stored.engine().name(), "{sample:?}");
        if stored.engine() != Engine::Hw {
            assert_eq!(line["kind"], stored.kind().to_string(), "{sample:?}");
            assert_eq!(line["mode"], stored.mode().to_string(), "{sample:?}");
        }
    }
}

#[test]
fn a_fuzz_targets_failure_opens_whole_and_replays() {
    let folder = tempfile::tempdir().unwrap();
    for path in entries(samples("artifacts")).iter().map(|sample| sample.join("failure.json")) {
        let name = path.to_str().unwrap();
        let saved_again = Failure::load(&path).unwrap().save(&folder).unwrap();
        assert_kept(&json::read(&path), &json::read(saved_again), &["version"], name);
        let ran = lurcher_in(folder.path(), &["replay", name, "--runs=1", "--time=2m"]);
        assert_eq!(ran.code, 1, "{name}: {}{}", ran.stdout, ran.stderr);
    }
}
