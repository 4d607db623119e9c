//! What the report makes of failures, and of journals that it cannot trust.

use crate::support::{Desk, FAULTY, SOUND, each, entries};
use std::fs;

/// Makes a journal of [`FAULTY`] one of a subject that the catalogue takes to be sound.
const AS_IF_SOUND: [(&str, &str); 2] = [
    ("\"expected\":\"bug\"", "\"expected\":\"clean\""),
    ("\"fault\":\"", "\"fault\":null,\"was\":\""),
];

#[test]
fn a_catalogued_fault_passes_when_found_and_its_replay_command_works() {
    let desk = Desk::new(FAULTY);
    desk.run("campaign c.toml --out a").exits(0);
    let report = desk.report("a", 0);
    assert_eq!(report["cells"][0]["standing"], "expected");
    let example = &report["failures"][0]["example"];
    let command = example["replay"].as_str().unwrap();
    assert_eq!(desk.command("sh", "-c").arg(command).output().unwrap().status.code(), Some(1));
    desk.run(&format!("replay {}", example["failure"].as_str().unwrap())).exits(1);

    let page = desk.read("lurcher-report/index.html");
    assert!(
        page.contains(command.rsplit(' ').next().unwrap()) && page.contains("class=\"timeline\"")
    );
    assert!(!["<script", "src=", "<link", "url("].iter().any(|outside| page.contains(outside)));
}

#[test]
fn a_catalogued_fault_that_is_not_found_is_a_gap_even_if_its_replay_fails() {
    let desk = Desk::new(&format!("{}threads = [1]", FAULTY.replace("time = '1h'", "runs = 16")));
    desk.run("hunt list/early-unlock --engine sc --seed 1 --out known").exits(1);
    desk.run("campaign c.toml --out a --known known").exits(3).says("MISSED");
    let report = desk.report("a", 3);
    assert_eq!(each(&report["gaps"], "kind"), ["missed"]);
    assert_eq!(report["known"][0]["reproduced"], true);
    assert!(desk.read("lurcher-report/junit.xml").contains("<error type=\"missed\""));
}

#[test]
fn a_failure_is_new_once_and_then_known_and_replayed_first() {
    let desk = Desk::new(FAULTY);
    desk.run("campaign c.toml --out a").exits(0);
    desk.forge("a", &AS_IF_SOUND);
    let first = desk.report("a --remember known", 1);
    assert_eq!(each(&first["failures"], "novelty"), ["new"]);
    assert_eq!(entries(&desk.path("known")).len(), 1);
    assert!(desk.read("lurcher-report/junit.xml").contains("<failure type="));

    let ran = desk.run("campaign c.toml --out b --known known --json").exits(0);
    let replays = ran.text.lines().take_while(|line| line.contains("\"task\":{\"replay\""));
    assert_eq!(replays.count(), 1);
    desk.forge("b", &AS_IF_SOUND);
    assert_eq!(each(&desk.report("b", 1)["failures"], "novelty"), ["known"]);

    desk.forge("b", &[("\"tolerate_known\":false", "\"tolerate_known\":true")]);
    assert_eq!(desk.report("b", 0)["cells"][0]["standing"], "known");
}

#[test]
fn a_known_failure_that_no_longer_fits_its_subject_is_a_gap() {
    let desk = Desk::new(FAULTY);
    desk.run("hunt list/early-unlock --engine sc --seed 1 --out known").exits(1);
    let file = entries(&desk.path("known")).remove(0);
    fs::write(&file, fs::read_to_string(&file).unwrap().replace("\"op\": \"", "\"op\": \"x"))
        .unwrap();
    desk.run("campaign c.toml --known known").exits(3).says("could not be replayed");
}

#[test]
fn an_undecided_hunt_is_not_green() {
    let desk = Desk::new(SOUND);
    desk.run("campaign c.toml --out a").exits(0);
    desk.forge(
        "a",
        &[("\"task\":{\"hunt\":3}", "\"task\":{\"hunt\":3},\"notes\":[\"too large\"]")],
    );
    desk.forge("a", &[("\"verdict\":\"clean\"", "\"verdict\":\"undecided\"")]);
    assert_eq!(desk.report("a", 3)["cells"][0]["standing"], "undecided");
}

#[test]
fn a_subject_asked_for_by_name_that_nothing_can_run_is_not_green() {
    let desk = Desk::new(&SOUND.replace("'chase-lev'", "'chase-lev', 'crossbeam-queue'"));
    desk.run("campaign c.toml").exits(3).says("none of the engines can run crossbeam-queue");
}

#[test]
fn a_damaged_journal_is_a_gap_and_the_rest_is_still_reported() {
    let desk = Desk::new(SOUND);
    desk.run("campaign c.toml --out a").exits(0);
    desk.forge("a", &[("\"task\":{\"hunt\":3}", "\0\0\0")]);
    let report = desk.report("a", 3);
    assert_eq!(each(&report["gaps"], "kind"), ["damaged"]);
    assert_eq!(report["hunts"], 15);
    desk.forge("a", &[("\"version\":1", "\"version\":9")]);
    desk.run("report a").exits(3).says("version 9");
    fs::write(desk.journal("a"), "").unwrap();
    desk.run("report a").exits(3).says("not a campaign's journal");
}

#[test]
fn a_failure_whose_file_is_gone_still_fails() {
    let desk = Desk::new(FAULTY);
    desk.run("campaign c.toml --out a").exits(0);
    desk.forge("a", &AS_IF_SOUND);
    fs::remove_dir_all(desk.shard("a").join("failures")).unwrap();
    desk.run("report a").exits(1).says("its file is missing");
}

#[test]
fn names_stay_text_in_every_form() {
    let desk = Desk::new(FAULTY);
    desk.run("campaign c.toml --out a").exits(0);
    desk.forge("a", &AS_IF_SOUND);
    let odd = r#"<i x=\"1\">&]]>\u001b[31m\u0000"#;
    desk.forge(
        "a",
        &[
            ("list/early-unlock", odd),
            ("abc123", odd),
            ("\"name\":\"c\"", &format!("\"name\":\"{odd}\"")),
        ],
    );
    assert!(!desk.run("report a").exits(1).text.contains(['\x1b', '\0']));
    for form in ["junit.xml", "index.html"] {
        let text = desk.read(&format!("lurcher-report/{form}"));
        assert!(text.contains("&lt;i x=&quot;1&quot;&gt;&amp;]]&gt;"), "{form}");
        assert!(!text.contains("<i x") && !text.contains(['\x1b', '\0']), "{form}");
    }
}

#[test]
fn results_say_where_they_were_made() {
    let desk = Desk::new(SOUND);
    desk.run("campaign c.toml --out a").exits(0);
    let machine = &desk.report("a", 0)["machines"][0];
    assert!(machine["architecture"].as_str().unwrap().starts_with(std::env::consts::ARCH));
    assert!(machine["compiler"].as_str().unwrap().starts_with("rustc 1."));
    assert_eq!(machine["commit"], "abc123");
    assert_ne!(machine["cpu"], "unknown");
    if machine["cores"].as_u64().unwrap() > 1 {
        assert_eq!(machine["calibration"][0]["name"], "SB");
        assert!(machine["calibration"][0]["runs"].as_u64() > Some(0));
    }
}

#[test]
fn a_journal_of_version_1_is_still_read() {
    let desk = Desk::new("");
    fs::create_dir(desk.path("a")).unwrap();
    desk.write("a/journal.jsonl", include_str!("version-1.jsonl"));
    let report = desk.report("a", 0);
    assert_eq!(each(&report["cells"], "standing"), ["expected"]);
    assert_eq!(report["known"][0]["reproduced"], true);
    assert_eq!(report["hunts"], 1);
}
