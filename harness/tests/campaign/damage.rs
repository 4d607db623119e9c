//! A campaign goes on from a damaged journal, and records the commit of its build.

use crate::support::{Desk, PROGRAM, Ran, SOUND, entries};
use std::fs;
use std::process::Command;

/// Damages the lines of a finished campaign's journal, and runs the campaign again. All results must
/// be there in the end, once each, and the damaged file too.
fn resume_after(damage: impl Fn(&mut Vec<String>)) -> Ran {
    let desk = Desk::new(SOUND);
    desk.run("campaign c.toml --out a").exits(0);
    let all = desk.results("a");
    let whole = fs::read_to_string(desk.journal("a")).unwrap();
    let mut lines = whole.split_inclusive('\n').map(str::to_owned).collect();
    damage(&mut lines);
    fs::write(desk.journal("a"), lines.concat()).unwrap();
    let failure = desk.shard("a").join("failures/kept.json");
    fs::write(&failure, "{}").unwrap();

    let ran = desk.run("campaign c.toml --out a").exits(0).says("journal.damaged-1");
    assert_eq!(desk.results("a"), all);
    assert_eq!(
        fs::read_to_string(desk.shard("a").join("journal.damaged-1")).unwrap(),
        lines.concat()
    );
    assert!(failure.exists());
    assert_eq!(desk.report("a", 0)["hunts"], 16);
    assert!(!desk.run("campaign c.toml --out a").exits(0).text.contains("damaged"));
    ran
}

#[test]
fn an_empty_journal_starts_again() {
    resume_after(Vec::clear).says("is empty").says("Kept 0 results");
}

#[test]
fn only_the_damaged_records_are_lost() {
    let ran = resume_after(|lines| {
        lines[3] = lines[3].replace("task", "\0\0\0\0");
        // The record on the next line is whole, although it now shares a line with the debris.
        lines[7].truncate(40);
    });
    ran.says("lines 4, 8").says("Kept 14 results").says("resuming after 14 results");
}

#[test]
fn the_records_outlive_their_header() {
    resume_after(|lines| lines[0].replace_range(..30, "?")).says("header").says("Kept 16 results");
    resume_after(|lines| drop(lines.remove(0))).says("header").says("Kept 16 results");
}

#[test]
fn a_journal_of_a_later_version_is_left_alone() {
    let desk = Desk::new(SOUND);
    desk.run("campaign c.toml --out a").exits(0);
    desk.forge("a", &[("\"version\":1", "\"version\":9")]);
    let before = entries(&desk.shard("a"));
    desk.run("campaign c.toml --out a").exits(2).says("version 9");
    assert_eq!(entries(&desk.shard("a")), before);
}

#[test]
fn the_commit_is_the_builds_wherever_the_program_runs() {
    let desk = Desk::new(SOUND);
    let identity = "-c user.name=test -c user.email=test@example.org -c commit.gpgsign=false";
    for arguments in ["init -q".to_owned(), format!("{identity} commit -q --allow-empty -m other")]
    {
        assert!(desk.command("git", &arguments).status().unwrap().success());
    }
    // Another process makes the copy, so that no thread here holds it open for writing.
    assert!(desk.command("cp", "").args([PROGRAM, "copy"]).status().unwrap().success());
    let mut campaign = desk.command(desk.path("copy"), "campaign c.toml --out a");
    Ran::from(campaign.env_remove("LURCHER_COMMIT").output().unwrap()).exits(0);
    let report = desk.report("a", 0);
    let recorded = report["machines"][0]["commit"].as_str().unwrap().trim_end_matches("-dirty");
    let head = Command::new("git")
        .args(["-C", env!("CARGO_MANIFEST_DIR"), "rev-parse", "HEAD"])
        .output()
        .unwrap();
    let expected = if head.status.success() {
        String::from_utf8(head.stdout).unwrap()
    } else {
        "unknown".to_owned()
    };
    assert!(recorded.len() >= 7 && expected.starts_with(recorded), "{recorded}, not {expected}");
}
