//! The script for cron.

use crate::support::{Desk, PROGRAM, Ran, SOUND, entries};
use std::fs;

fn nightly(desk: &Desk) -> Ran {
    let mut command =
        desk.command(concat!(env!("CARGO_MANIFEST_DIR"), "/../scripts/nightly"), "c.toml");
    command.env("LURCHER", PROGRAM).env("LURCHER_NIGHTS", "home").env("LURCHER_KEEP", "2");
    command.output().unwrap().into()
}

#[test]
fn a_night_that_passes_is_silent_and_old_nights_are_removed() {
    let desk = Desk::new(SOUND);
    for old in ["20200101-a", "20200102-b", "20200103-c"] {
        fs::create_dir_all(desk.path("home/nights").join(old)).unwrap();
    }
    assert_eq!(nightly(&desk).exits(0).text, "");
    assert!(desk.read("home/latest/report/summary.txt").contains("PASSED"));
    assert_eq!(entries(&desk.path("home/nights")).len(), 2);
}

#[test]
fn a_night_that_cannot_run_is_loud_and_leaves_no_green_report() {
    let desk = Desk::new(SOUND);
    nightly(&desk).exits(0);
    desk.write("c.toml", "tme = '1s'");
    nightly(&desk).exits(2).says("unknown field `tme`");
    assert!(!desk.path("home/latest/report").exists());
}
