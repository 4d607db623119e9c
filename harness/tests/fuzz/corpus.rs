//! Every input of the starting corpus, through the code of its target.

#[path = "../../../fuzz/fuzz_targets/oracle/comparison.rs"]
mod comparison;

use lurcher::catalogue::Expectation;
use lurcher::cli::parsers;
use lurcher::fuzz::Target;
use lurcher::{Engine, Verdict};
use lurcher_harness::catalogue;
use std::fs;
use std::path::Path;

/// A corpus that has grown by fuzzing is cut to so many inputs, or the tests would take minutes.
const MOST_INPUTS: usize = 400;

/// The names and contents of a target's inputs, the oldest first.
fn corpus(target: &str) -> Vec<(String, Vec<u8>)> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../fuzz/corpus").join(target);
    let mut paths: Vec<_> =
        fs::read_dir(folder).unwrap().map(|file| file.unwrap().path()).collect();
    paths.retain(|path| path.is_file());
    paths.sort_by_cached_key(|path| path.metadata().unwrap().modified().unwrap());
    assert!(!paths.is_empty(), "{target} has no corpus");
    let read = |path: &Path| (path.display().to_string(), fs::read(path).unwrap());
    paths.iter().take(MOST_INPUTS).map(|path| read(path)).collect()
}

fn stays_clean(target: &Target, name: &str) {
    for (path, input) in corpus(name) {
        let report = target.run(&input).unwrap();
        assert_eq!(report.verdict(), Verdict::Clean, "{path}: {report:?}");
    }
}

#[test]
fn the_sound_structures_pass_their_corpora_on_the_simulator() {
    for name in ["lace", "lace-x86", "iwsq", "chase-lev", "four-slot", "list", "skiplist"] {
        let target = Target::simulated(catalogue()).family(name);
        if name != "lace-x86" || cfg!(target_arch = "x86_64") {
            stays_clean(&target, &name.replace('-', "_"));
        }
    }
}

#[test]
fn the_corpus_of_weak_passes_and_reaches_load_buffering() {
    stays_clean(&Target::weak(catalogue()), "weak");
    let faulty = Target::weak(catalogue()).select("spsc/relaxed-free");
    let reports = corpus("weak").into_iter().map(|(_, input)| faulty.run(&input).unwrap());
    let failure = reports.into_iter().find_map(|report| report.failure().cloned()).unwrap();
    assert!(failure.engine() == Engine::Weak && failure.message().contains("Load buffering"));
}

#[test]
fn the_sound_subjects_pass_their_corpora_on_hardware_and_on_one_thread() {
    stays_clean(&Target::hardware(catalogue()), "hardware");
    stays_clean(&Target::sequential(catalogue()), "sequential");
}

#[test]
fn each_corpus_catches_the_known_bad_variants_of_its_structure() {
    for listing in catalogue() {
        let subject = listing.subject();
        let finds =
            |&engine| subject.runs_on(engine) && listing.expects(engine) == Expectation::Bug;
        if [Engine::Sc, Engine::Tso, Engine::C11].iter().any(finds) {
            let family = subject.name().split('/').next().unwrap().replace('-', "_");
            let target = crate::simulated(subject.name());
            let fails = |(_, input): &(_, Vec<u8>)| target.run(input).unwrap().failure().is_some();
            assert!(corpus(&family).iter().any(fails), "nothing catches {}", subject.name());
        }
    }
}

#[test]
fn the_checkers_agree_on_the_oracles_corpus() {
    let compare = |(_, input): &(_, Vec<u8>)| comparison::decode(input).compare();
    let verdicts: Vec<_> = corpus("oracle").iter().map(compare).collect();
    assert!(verdicts.contains(&Some(true)) && verdicts.contains(&Some(false)));
}

#[test]
fn each_parser_takes_its_corpus_and_accepts_some_of_it() {
    let listings = catalogue();
    let accepts_some = |name: &str, parse: &dyn Fn(&[u8]) -> bool| {
        let accepted = corpus(name).iter().filter(|(_, input)| parse(input)).count();
        assert!(accepted > 0 && !parse(b"\xff{"), "{name}");
    };
    accepts_some("failure_file", &|input| parsers::failure_file(input, &listings));
    accepts_some("token", &|input| parsers::token(input, &listings));
    accepts_some("history_file", &parsers::history_file);
    accepts_some("litmus_file", &parsers::litmus_file);
    accepts_some("herd_file", &parsers::herd_file);
    accepts_some("campaign_file", &|input| parsers::campaign_file(input, &listings));
    accepts_some("journal", &parsers::journal);
}
