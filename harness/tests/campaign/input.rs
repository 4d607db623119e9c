//! Campaign files and options, good and bad.

use crate::support::{Desk, SOUND, each, entries};
use std::path::Path;

#[test]
fn a_mistake_in_the_file_is_named_before_anything_is_written() {
    let cases = [
        ("time = '1s'\nsubject = ['lace']", "c.toml:2: unknown field `subject`"),
        ("time = '1s'\n[extra]\nx = 1", "unknown field `extra`"),
        ("time = '1s'\nsubjects = ['chase-lv']", "did you mean \"chase-lev\""),
        ("time = '1s'\nsubjects = ['zz*']", "there is no subject \"zz*\""),
        ("time = '1s'\nengines = ['arm']", "unknown variant `arm`"),
        ("time = '1s'\nengines = []", "engines is empty"),
        ("time = '1s'\nthreads = [2, 65]", "threads is 65"),
        ("time = '1s'\nhardware_percent = 100", "hardware_percent is 100"),
        ("time = '1s'\nworkers = 0", "workers is 0"),
        ("time = '1s'\nseed = -1", "in `seed = -1`"),
        ("time = '1s'\nmax_disk = 'lots'", "write a size"),
        ("time = '1s'\nknown = ['nowhere']", "nowhere: No such file"),
        ("time = '1s'\nknown = ['c.toml']", "not a failure file"),
        ("time = 'soon'", "write a time"),
        ("time = 0", "more than 0"),
        ("time = '900years'", "at most a year"),
        ("runs = 0", "runs is 0"),
        ("", "no budget"),
        ("time = ", "c.toml:1"),
        ("runs = 1\nsubjects = ['crossbeam-queue']\nengines = ['sc']", "none of its engines"),
    ];
    for (file, complaint) in cases {
        let desk = Desk::new(file);
        desk.run("campaign c.toml").exits(2).says(complaint);
        assert_eq!(entries(&desk.path(".")).len(), 1, "{file}");
    }
}

#[test]
fn a_bad_shard_or_folder_is_refused() {
    let desk = Desk::new(SOUND);
    desk.run("campaign c.toml --shard 0/4").exits(2).says("I from 1 to N");
    desk.run("campaign c.toml --out c.toml").exits(2).says("Not a directory");
    desk.run("campaign none.toml").exits(2).says("none.toml: No such file");
    desk.run("report nowhere").exits(2).says("nowhere: No such file");
}

#[test]
fn the_seed_is_the_date_unless_one_is_given() {
    let desk = Desk::new(&SOUND.replace("seed = 1", ""));
    let today = || desk.command("date", "-u +%Y%m%d").output().unwrap().stdout;
    let before = today();
    desk.run("campaign c.toml --out a").exits(0);
    let seed = format!("{}\n", desk.report("a", 0)["campaigns"][0]["seed"]).into_bytes();
    assert!(seed == before || seed == today());
    desk.run("campaign c.toml --out b --seed 7").exits(0).says("seed 7,");
    assert_ne!(desk.results("a"), desk.results("b"));
}

#[test]
fn a_timed_campaign_visits_every_subject_engine_and_thread_count() {
    let desk = Desk::new("subjects = ['chase-lev', 'crossbeam-q*']\nthreads = [2, 3]\ntime = 0.2");
    // How far it gets in this time depends on the machine, but it must not pass for what it left out.
    let code = desk.run("campaign c.toml --out a").code.unwrap();
    let report = desk.report("a", code);
    let standings = each(&report["cells"], "standing");
    assert_eq!(standings[6..], ["skipped"; 4]);
    assert_eq!(code == 0, standings[..6] == ["clean"; 6], "{report}");
    assert_eq!(report["campaigns"][0]["finished"][0], 1);

    desk.write("c.toml", &desk.read("c.toml").replace("time = 0.2", "runs = 2"));
    desk.run("campaign c.toml --out b").exits(0);
    assert_eq!(each(&desk.report("b", 0)["cells"], "runs"), [4, 4, 4, 4, 4, 4, 0, 0, 0, 0]);
}

#[test]
fn the_sample_files_are_accepted() {
    let samples = entries(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../campaigns"));
    assert!(!samples.is_empty());
    for sample in samples {
        let desk = Desk::new("");
        let mut command = desk.command(crate::support::PROGRAM, "campaign --time 1ns");
        let ran: crate::support::Ran = command.arg(sample).output().unwrap().into();
        ran.exits(3).says("no hunt was made");
    }
}
