//! Shards divide a campaign, and the report puts it together again.

use crate::support::{Desk, SOUND, each};
use serde_json::json;

#[test]
fn four_shards_find_exactly_what_one_run_finds() {
    let desk =
        Desk::new("subjects = ['chase-lev/no-*']\nengines = ['sc', 'c11']\nruns = 3200\nseed = 5");
    desk.run("campaign c.toml --out whole").exits(0);
    for shard in 1..=4 {
        desk.run(&format!("campaign c.toml --shard {shard}/4 --workers {shard} --out parts"))
            .exits(0);
    }
    assert_eq!(desk.results("parts"), desk.results("whole"));

    let (whole, parts) = (desk.report("whole", 0), desk.report("parts", 0));
    assert_eq!(each(&whole["cells"], "standing"), ["clean", "expected"]);
    for key in ["subject", "kind", "place", "count", "seen"] {
        assert_eq!(each(&parts["failures"], key), each(&whole["failures"], key));
    }
    assert_eq!(
        parts["failures"][0]["example"]["replay"],
        whole["failures"][0]["example"]["replay"]
    );
    for key in ["reads_from", "stale_reads", "preemptions"] {
        let [whole, parts] =
            [&whole, &parts].map(|report| each(&report["coverage"]["all"], key).pop());
        assert!(whole.unwrap().as_u64() > Some(0) && whole == parts, "{key}: {whole:?} {parts:?}");
    }
}

#[test]
fn a_missing_shard_is_named_in_every_form_of_the_report() {
    let desk = Desk::new(SOUND);
    for shard in [1, 4] {
        desk.run(&format!("campaign c.toml --shard {shard}/5 --out a")).exits(0);
    }
    let words = "no results from shards 2-3,5 of 5";
    desk.run("report a").exits(3).says(words).says("INCOMPLETE");
    for form in ["summary.txt", "report.json", "junit.xml", "index.html"] {
        assert!(desk.read(&format!("lurcher-report/{form}")).contains(words), "{form}");
    }
    assert!(desk.read("lurcher-report/junit.xml").contains("<error type=\"missing-shards\""));
    assert_eq!(desk.report("a", 3)["campaigns"][0]["missing"], json!([2, 3, 5]));
}

#[test]
fn a_shard_of_another_seed_commit_or_architecture_does_not_fill_the_gap() {
    let desk = Desk::new(SOUND);
    desk.run("campaign c.toml --shard 1/2 --out first").exits(0);
    desk.run("campaign c.toml --shard 2/2 --out second").exits(0);
    desk.report("first second", 0);
    let changes = [
        ("\"seed\":1,", "\"seed\":2,"),
        ("abc123", "def456"),
        ("\"architecture\":\"", "\"architecture\":\"z"),
    ];
    for (old, new) in changes {
        desk.forge("second", &[(old, new)]);
        assert_eq!(each(&desk.report("first second", 3)["campaigns"], "missing").len(), 2);
        desk.forge("second", &[(new, old)]);
    }
}

#[test]
fn the_same_work_counts_once_however_often_it_is_given() {
    let desk = Desk::new(SOUND);
    desk.run("campaign c.toml --out a").exits(0);
    desk.run("campaign c.toml --out b").exits(0);
    assert_eq!(desk.report("a a b .", 0)["runs"], 160);
}

#[test]
fn a_job_that_never_ran_is_not_green() {
    let desk = Desk::new(SOUND);
    std::fs::create_dir(desk.path("empty")).unwrap();
    desk.run("report empty").exits(3).says("empty holds no campaign's results");
    assert!(desk.read("lurcher-report/junit.xml").contains("<error type=\"no-results\""));

    let mut emulated = desk.command(crate::support::PROGRAM, "campaign c.toml --out a");
    assert!(emulated.env("LURCHER_EMULATED", "1").output().unwrap().status.success());
    let machine = &desk.report("a", 0)["machines"][0];
    let architecture = machine["architecture"].as_str().unwrap();
    desk.run(&format!("report a --expect {architecture}"))
        .exits(3)
        .says(&format!("no results from {architecture} hardware"));
    desk.report("a empty", 3);
}
