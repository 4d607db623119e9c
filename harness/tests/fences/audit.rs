//! Subjects that pass.

use crate::command::{fences, json, lurcher, witness};
use serde_json::Value;

#[test]
fn iwsq_needs_the_barriers_of_put_expand_and_the_papers_bugs() {
    let found = fences("iwsq --runs 30000");
    assert_eq!(found.code, 0);
    assert_eq!(found.verdicts("tail-barrier"), ["needed"]);
    // Those of `put`, `expand` and a full queue's `take`.
    assert_eq!(found.verdicts("fence(Release)"), ["needed"; 3]);
    assert!(found.needed().all(|row| row["operations"].as_u64().unwrap() <= 10));
    found.assert_witnesses_replay();
}

#[test]
fn iwsq_needs_every_barrier_with_load_buffering() {
    let found = fences("iwsq --engine weak --runs 30000");
    assert_eq!((found.code, found.rows.len(), found.needed().count()), (0, 10, 10));
    found.assert_witnesses_replay();
}

#[test]
fn chase_lev_needs_both_full_fences_under_c11() {
    let found = fences("chase-lev --runs 9000");
    assert_eq!(found.verdicts("fence(SeqCst)"), ["needed"; 2]);
    found.assert_witnesses_replay();
}

#[test]
fn chase_lev_needs_only_pops_fence_under_tso() {
    let found = fences("chase-lev --engine tso --runs 9000");
    assert_eq!(found.verdicts("fence(SeqCst)"), ["needed", "no-failure-found"]);
    assert_eq!(found.verdicts("pop-fence"), ["needed"]);
    assert_eq!(found.needed().count(), 1);
    assert!(found.rows.iter().all(|row| row["caveat"].as_str().unwrap().contains("not proof")));
}

#[test]
fn witnesses_from_an_earlier_time_are_tried_first() {
    let first = fences("four-slot --runs 3000");
    std::fs::write(first.folder.path().join("four-slot-c11-damaged.json"), "{").unwrap();
    let (_, again) = json("fences four-slot --runs 1 --seed 2 --out", first.folder.path());
    assert!(first.needed().count() >= 4);
    for earlier in first.needed() {
        let row = again.iter().find(|row| row["site"] == earlier["site"]).unwrap();
        let weakenings = row["weakenings"].as_array().unwrap();
        assert_eq!(row["verdict"], "needed");
        assert!(weakenings.iter().any(|one| one["reused"] == true && one["runs"] == 0), "{row}");
    }
}

#[test]
fn a_witness_whose_lines_have_moved_is_undecided() {
    let found = fences("chase-lev --engine tso --runs 3000");
    let path = witness(found.needed().next().unwrap());
    let shown = String::from_utf8(lurcher("replay", path).stdout).unwrap();
    assert!(
        shown.contains("not the subject as it stands") && shown.contains("the SeqCst fence is")
    );

    let mut stored: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    let line = &mut stored["tweaks"][0]["line"];
    *line = (line.as_u64().unwrap() + 1).into();
    std::fs::write(path, stored.to_string()).unwrap();
    let (code, lines) = json("replay", path);
    assert_eq!((code, lines[0]["verdict"].as_str()), (3, Some("undecided")));
    assert!(lines[0]["notes"][0].as_str().unwrap().contains("matched nothing"));
}
