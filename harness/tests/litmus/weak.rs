//! `weak` shows all the load buffering that a processor may, and no value from thin air.

use crate::shared::shared;
use crate::{axioms, lines, litmus, litmus_of, random};
use serde_json::{Value, json};
use std::collections::BTreeSet;
use std::path::Path;

fn outcomes(list: &Value) -> BTreeSet<Vec<u64>> {
    serde_json::from_value(list.clone()).unwrap_or_default()
}

fn is_complete(result: &Value) -> bool {
    result["search"] == "complete"
}

/// What `result` lacks of the `least` outcomes or has beyond the `most`, if anything.
fn mismatch(
    result: &Value,
    least: &BTreeSet<Vec<u64>>,
    most: &BTreeSet<Vec<u64>>,
) -> Option<String> {
    let seen = outcomes(&result["outcomes"]);
    let missing = Vec::from_iter(least.difference(&seen).filter(|_| is_complete(result)));
    let forbidden = Vec::from_iter(seen.difference(most));
    (missing.len() + forbidden.len() > 0)
        .then(|| format!("missing {missing:?}, forbidden {forbidden:?}"))
}

fn of_processors(program: &Value) -> BTreeSet<Vec<u64>> {
    ["rc11", "aarch64", "power"].iter().flat_map(|it| outcomes(&program["allowed"][it])).collect()
}

#[test]
fn it_shows_all_that_herd7_gives_the_processors_and_no_more_than_the_language() {
    let Some(file) = shared("litmus/load-buffering.jsonl") else { return };
    let programs = lines(&std::fs::read(&file).unwrap());
    let output = litmus(&file, &["--json", "--engine", "weak"]);
    let results = lines(&output.stdout);
    assert!(output.status.success() && results.len() == programs.len());
    for (program, result) in programs.iter().zip(results) {
        let lb = outcomes(&program["allowed"]["lb"]);
        assert_eq!(mismatch(&result, &of_processors(program), &lb), None, "{}", program["name"]);
        assert!(result["verdict"] == "exact" && is_complete(&result), "{result}");
    }
}

#[test]
fn the_axioms_of_load_buffering_cover_those_of_herd7() {
    let Some(file) = shared("litmus/load-buffering.jsonl") else { return };
    for program in lines(&std::fs::read(file).unwrap()) {
        let [.., ordered, lb] = axioms::allowed(&program);
        assert_eq!(lb, outcomes(&program["allowed"]["lb"]), "{}", program["name"]);
        assert!(ordered.is_superset(&of_processors(&program)), "{}", program["name"]);
    }
}

/// Set `LITMUS_SEEDS=100..2000` to try other programs.
#[test]
fn it_agrees_with_the_axioms_on_random_rings() {
    // In the last three an update closes its cycle only through one that an earlier pass has made.
    let programs = Vec::from_iter(random::seeds(0..100).chain([191, 228, 698]).map(random::ring));
    let text: String = programs.iter().map(|program| format!("{program}\n")).collect();
    let results =
        lines(&litmus_of(&text, &["--json", "--engine", "weak", "--runs", "40000"]).stdout);
    assert_eq!(results.len(), programs.len());
    assert!(4 * results.iter().filter(|it| is_complete(it)).count() > 3 * results.len());
    let mut buffering = 0;
    let mut wrong = String::new();
    for (program, result) in programs.iter().zip(results) {
        let [_, _, rc11, ordered, lb] = axioms::allowed(program);
        wrong.extend(mismatch(&result, &ordered, &lb).map(|how| format!("{program}: {how}\n")));
        buffering += usize::from(ordered != rc11);
    }
    assert!(wrong.is_empty(), "{wrong}");
    assert!(4 * buffering > programs.len(), "only {buffering} programs have load buffering");
}

#[test]
fn each_classic_case_of_thin_air_meets_its_condition() {
    let files = Vec::from_iter(Path::new("tests/litmus/thin-air").read_dir().unwrap());
    assert!(files.len() >= 13);
    for file in files.into_iter().map(|file| file.unwrap().path()) {
        let [weak, c11] = ["weak", "c11"]
            .map(|engine| lines(&litmus(&file, &["--json", "--engine", engine]).stdout).remove(0));
        assert_eq!((&weak["holds"], &weak["search"]), (&json!(true), &json!("complete")), "{weak}");
        // Each outcome that one of these files says `exists` needs load buffering.
        assert_eq!(
            c11["holds"],
            !c11["condition"].as_str().unwrap().starts_with("exists"),
            "{c11}"
        );
    }
}
