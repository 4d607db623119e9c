//! Campaigns that name a crate's tests.

use crate::support::{Desk, Ran, each};
use std::io::Write;
use std::{env, fs, io};

const CAMPAIGN: &str =
    "subjects = []\nengines = ['sc']\nruns = 20\nseed = 1\n[[crates]]\npath = 'app'\n";
const TESTS: &str = "
use std::sync::atomic::{AtomicU8, Ordering::SeqCst};

fn sum() -> u8 {
    let count = AtomicU8::new(0);
    std::thread::scope(|scope| {
        scope.spawn(|| count.fetch_add(1, SeqCst));
        count.fetch_add(1, SeqCst);
    });
    count.into_inner()
}

#[test]
fn passes() { assert_eq!(sum(), 2) }

#[test]
fn fails() { assert_eq!(sum(), 3) }

#[test]
fn starts_no_thread() {}
";

#[test]
fn a_crates_failing_test_fails_the_campaign_and_is_known_to_the_next() {
    let desk = Desk::new(CAMPAIGN);
    if desk.command("cargo-lurcher", "--version").output().is_err() {
        assert!(env::var("CI").as_deref() != Ok("true"), "CI=true needs cargo-lurcher");
        let _ = writeln!(io::stderr(), "skipped the campaign of a crate: cargo-lurcher is missing");
        return;
    }
    fs::create_dir_all(desk.path("app/src")).unwrap();
    desk.write("app/Cargo.toml", "[workspace]\n[package]\nname = 'app'\nedition = '2024'\n");
    desk.write("app/src/lib.rs", TESTS);
    desk.run("campaign c.toml --out a").exits(1);
    let report = desk.report("a --remember known", 1);
    assert_eq!(each(&report["cells"], "subject"), ["app fails", "app passes"]);
    assert_eq!(each(&report["cells"], "standing"), ["new", "clean"]);
    let replay = report["failures"][0]["example"]["replay"].as_str().unwrap();
    let replayed = desk.command("sh", "-c").arg(replay).current_dir(desk.path("app")).output();
    Ran::from(replayed.unwrap()).exits(1).says("left: 2");

    desk.write("c.toml", &CAMPAIGN.replace("runs = 20", "runs = 1"));
    desk.run("campaign c.toml --out b --known known").exits(1);
    let report = desk.report("b", 1);
    assert_eq!(each(&report["known"], "reproduced"), [true]);
    assert_eq!(each(&report["failures"], "novelty"), ["known"]);
}

#[test]
fn a_crate_that_is_not_there_is_refused_before_anything_is_written() {
    let desk = Desk::new(CAMPAIGN);
    desk.run("campaign c.toml --out a").exits(2).says("app: No such file");
    assert!(!desk.path("a").exists());
}
