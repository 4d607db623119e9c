//! The simulator shows every outcome that a model allows, and no other.

use crate::shared::shared;
use crate::{axioms, lines, litmus, litmus_of, random};
use serde_json::{Value, json};

const MODELS: [(&str, &str); 3] = [("sc", "sc"), ("tso", "tso"), ("c11", "rc11")];

fn assert_exact(programs: &[Value], output: &[u8], model: &str) {
    let results = lines(output);
    assert_eq!(results.len(), programs.len());
    for (program, result) in programs.iter().zip(results) {
        assert_eq!(
            result["outcomes"], program["allowed"][model],
            "{model}: {}\n{result}",
            program["threads"]
        );
    }
}

fn assert_agrees_with_the_axioms(mut programs: Vec<Value>) {
    for program in &mut programs {
        let [sc, tso, rc11, ..] = axioms::allowed(program);
        program["allowed"] = json!({ "sc": sc, "tso": tso, "rc11": rc11 });
    }
    let text: String = programs.iter().map(|program| format!("{program}\n")).collect();
    for (engine, model) in MODELS {
        assert_exact(&programs, &litmus_of(&text, &["--json", "--engine", engine]).stdout, model);
    }
}

#[test]
fn each_model_gives_exactly_the_outcomes_of_herd7() {
    let Some(file) = shared("litmus/programs.jsonl") else { return };
    let programs = lines(&std::fs::read(&file).unwrap());
    for (engine, model) in MODELS {
        let output = litmus(&file, &["--json", "--engine", engine]);
        assert_exact(&programs, &output.stdout, model);
        assert!(output.status.success());
    }
}

#[test]
fn the_axioms_give_the_outcomes_of_herd7() {
    let Some(file) = shared("litmus/programs.jsonl") else { return };
    for program in lines(&std::fs::read(file).unwrap()) {
        for ((_, model), outcomes) in MODELS.into_iter().zip(axioms::allowed(&program)) {
            assert_eq!(json!(outcomes), program["allowed"][model], "{model}: {}", program["name"]);
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[test]
fn hardware_shows_nothing_outside_tso() {
    let Some(file) = shared("litmus/programs.jsonl") else { return };
    let results = lines(&litmus(&file, &["--json", "--engine", "hw", "--runs", "256"]).stdout);
    let programs = lines(&std::fs::read(file).unwrap());
    assert_eq!(results.len(), programs.len());
    for (program, result) in programs.iter().zip(results) {
        let allowed = program["allowed"]["tso"].as_array().unwrap();
        assert_eq!(result["runs"], 256);
        assert!(
            result["outcomes"].as_array().unwrap().iter().all(|seen| allowed.contains(seen)),
            "{result}"
        );
    }
}

/// Set `LITMUS_SEEDS=300..1300` to try other programs.
#[test]
fn each_model_agrees_with_its_axioms_on_random_programs() {
    let seeds = random::seeds(0..300);
    assert_agrees_with_the_axioms(seeds.map(|seed| random::program(seed, 7)).collect());
}

/// Store buffering in which the first store reaches the load only through a chain of `hb`. Which of
/// these are cycles in `psc` turns on whether the links touch the same location, and on the fences.
#[test]
fn seq_cst_follows_happens_before_just_as_far_as_rc11_says() {
    let senders = [
        json!([["store", "x", 1, "sc"]]),
        json!([["store", "x", 1, "sc"], ["store", "x", 2, "rel"]]),
        json!([["store", "x", 1, "sc"], ["store", "y", 2, "rel"]]),
        json!([["store", "x", 1, "sc"], ["store", "z", 2, "rel"]]),
        json!([["store", "x", 1, "sc"], ["fence", "rel"], ["store", "x", 2, "rlx"]]),
        json!([["store", "x", 1, "rlx"], ["fence", "sc"], ["store", "y", 2, "rlx"]]),
        json!([["store", "x", 1, "rlx"], ["fence", "sc"], ["store", "z", 2, "rel"]]),
    ];
    let closers = [
        json!([["store", "z", 1, "sc"], ["load", "x", "c", "sc"]]),
        json!([["store", "z", 1, "rlx"], ["fence", "sc"], ["load", "x", "c", "rlx"]]),
    ];
    let mut programs = Vec::new();
    for (sender, closer) in
        senders.iter().flat_map(|sender| closers.iter().map(move |closer| (sender, closer)))
    {
        let link = &sender.as_array().unwrap().last().unwrap()[1];
        let receivers = [
            json!([["load", link, "a", "acq"], ["load", "z", "b", "sc"]]),
            json!([["load", link, "a", "sc"], ["load", "z", "b", "sc"]]),
            json!([["load", link, "a", "rlx"], ["fence", "acq"], ["load", "z", "b", "sc"]]),
            json!([["load", link, "a", "rlx"], ["fence", "sc"], ["load", "z", "b", "rlx"]]),
            json!([["load", link, "a", "acq"], ["fence", "sc"], ["load", "z", "b", "rlx"]]),
        ];
        programs.extend(
            receivers
                .map(|receiver| json!({ "name": "chain", "threads": [sender, receiver, closer] })),
        );
    }
    assert_agrees_with_the_axioms(programs);
}
