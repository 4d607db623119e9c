//! Subjects that fail.

use crate::command::{Findings, fences, json, witness};
use lurcher::{Engine, Hunt, Subject, Tweak, Verdict};

/// The subject with the printed changes, each of which must be needed.
fn repaired(name: &str, found: &Findings) -> Subject {
    assert_eq!(found.needed().count(), found.rows.len(), "{:#?}", found.rows);
    found.assert_witnesses_replay();
    let tweaks = found
        .rows
        .iter()
        .filter_map(|row| serde_json::from_value::<Option<Tweak>>(row["tweak"].clone()).unwrap());
    let listings = lurcher_harness::catalogue();
    let listing = listings.iter().find(|listing| listing.subject().name() == name).unwrap();
    listing.subject().variant("repaired", tweaks)
}

fn assert_clean_under_a_new_seed(subject: &Subject, engine: Engine, runs: u64) {
    let report = Hunt::new(subject).engine(engine).seed(0xfe_ce5).runs(runs).run().unwrap();
    assert_eq!(report.verdict(), Verdict::Clean, "{:?}", report.failure().map(ToString::to_string));
}

fn assert_repairs(name: &str, engine: Engine, runs: u64) -> Findings {
    let found = fences(&format!("{name} --engine {engine} --runs {runs}"));
    assert_eq!((found.code, found.rows.len()), (1, 1), "{:#?}", found.rows);
    assert_clean_under_a_new_seed(&repaired(name, &found), engine, runs);
    found
}

#[test]
fn missing_full_fences_are_repaired() {
    for name in ["chase-lev/no-fence", "four-slot/no-reader-fence", "four-slot/no-writer-fence"] {
        for engine in [Engine::Tso, Engine::C11] {
            let found = assert_repairs(name, engine, 4_000);
            assert_eq!(found.rows[0]["ordering"], "SeqCst");
            assert_ne!(found.rows[0]["cost"]["x86"]["weight"], 0);
        }
    }
}

#[test]
#[cfg(target_arch = "x86_64")]
fn a_fence_is_put_between_instructions_that_have_no_ordering() {
    let found = assert_repairs("lace-x86/no-fence", Engine::Tso, 20_000);
    assert!(found.rows[0]["change"].as_str().unwrap().contains("fence(SeqCst)"));
}

#[test]
fn iwsqs_missing_barriers_are_repaired_at_no_cost_on_x86() {
    for name in ["iwsq/empty-steal", "iwsq/overwrite"] {
        assert_eq!(assert_repairs(name, Engine::C11, 20_000).rows[0]["cost"]["x86"]["weight"], 0);
    }
}

#[test]
fn a_failure_under_sc_gets_no_repair() {
    let found = fences("list/early-unlock --runs 50000");
    let [row] = &found.rows[..] else { panic!("{:#?}", found.rows) };
    assert_eq!((found.code, row["verdict"].as_str()), (1, Some("no-repair")));
    assert!(row["reason"].as_str().unwrap().contains("no barrier can mend it"));
    let (code, lines) = json("replay", witness(row));
    assert_eq!((code, lines[0]["engine"].as_str()), (1, Some("sc")));
}

#[test]
fn four_slot_gets_its_barriers_from_scratch() {
    let found = fences("four-slot --from-scratch --runs 20000");
    assert_eq!(found.code, 0);
    assert!(found.rows.iter().filter(|row| row["ordering"] == "SeqCst").count() >= 2);
    let subject = repaired("four-slot", &found);
    let adds_fence =
        found.rows.iter().any(|row| row["part"].as_str().unwrap().starts_with("fence"));
    assert_eq!(subject.runs_on(Engine::Hw), !adds_fence);
}
