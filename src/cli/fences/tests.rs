//! Small subjects whose barriers are known by construction.

use super::rows::{Row, Table, Tabulator, Verdict};
use crate::oracle::spec::{Register, RegisterOp};
use crate::runner::fences::{self, Conclusion, Settings};
use crate::seam::tweak::{Primitive, Strength};
use crate::shim::cell::UnsafeCell;
use crate::shim::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};
use crate::shim::sync::atomic::{AtomicBool, AtomicU64, fence};
use crate::{Engine, FailureKind, Subject};

const SETTINGS: Settings<'static> = Settings {
    engine: Engine::C11,
    seed: 1,
    time: None,
    audit_runs: 1_000,
    repair_runs: 2_000,
    threads: Some(2),
    jobs: 2,
    from_scratch: false,
    progress: &|_| {},
};

/// A register behind a spin lock.
struct Guarded {
    is_held: AtomicBool,
    value: UnsafeCell<u64>,
    orderings: [Ordering; 3],
}

// SAFETY: the simulator runs one thread at a time, and stops a run at a race.
unsafe impl Sync for Guarded {}

impl Guarded {
    fn access(&self, new: Option<u64>) -> u64 {
        let [taking, fencing, leaving] = self.orderings;
        while self.is_held.swap(true, taking) {
            crate::shim::hint::spin_loop();
        }
        if fencing != Relaxed {
            fence(fencing);
        }
        // SAFETY: as for `Sync`.
        let old = self.value.with_mut(|value| unsafe { value.replace(new.unwrap_or(*value)) });
        if old == u64::MAX {
            fence(SeqCst);
        }
        self.is_held.store(false, leaving);
        old
    }
}

fn guarded(orderings: [Ordering; 3]) -> Subject {
    let create = move |_: &_| {
        let is_held = AtomicBool::new(true);
        is_held.fetch_and(false, Release);
        Guarded { is_held, value: UnsafeCell::new(0), orderings }
    };
    Subject::builder("guarded", Register::holding(0), create)
        .anyone()
        .op_with_value("write", RegisterOp::Write, |lock, value| _ = lock.access(Some(value)))
        .op("read", RegisterOp::Read, |lock| lock.access(None))
        .build()
}

fn with_table(subject: &Subject, settings: &Settings<'_>, check: impl FnOnce(&Table<'_>)) {
    let folder = tempfile::tempdir().unwrap();
    let findings = fences::examine(subject, settings, Vec::new()).unwrap();
    check(&Tabulator::new(&findings, settings, folder.path()).table());
}

fn row<'t>(table: &'t Table<'_>, source: &str) -> &'t Row<'t> {
    let is_it =
        |row: &&Row<'_>| row.location.as_ref().unwrap().source.as_ref().unwrap().contains(source);
    table.rows.iter().find(is_it).unwrap_or_else(|| panic!("{source} is not in {table:#?}"))
}

#[test]
fn barriers_that_cover_for_each_other_are_not_proposed_together() {
    with_table(&guarded([Acquire, Acquire, SeqCst]), &SETTINGS, |table| {
        let pair = ["swap(true", "fence(fencing)"].map(|source| row(table, source));
        assert_eq!(pair.map(|row| row.verdict), [Verdict::NoFailureFound; 2]);
        let [covering] = &table.covering[..] else { panic!("{table:#?}") };
        let sites: Vec<_> = covering.members.iter().map(|member| Some(&member.site)).collect();
        assert_eq!(sites, pair.map(|row| row.site.as_ref()));
        assert_eq!(covering.saved.as_ref().unwrap().kind, FailureKind::DataRace);
        assert_eq!(pair.iter().filter(|row| row.together.is_some()).count(), 1);
        assert_eq!(table.together.as_ref().unwrap().runs, 1_000);
    });
}

#[test]
fn an_ordering_that_is_too_strong_shows_where_it_breaks() {
    with_table(&guarded([Acquire, Relaxed, SeqCst]), &SETTINGS, |table| {
        assert_eq!(row(table, "swap(true").verdict, Verdict::Needed);
        let store = row(table, "store(false");
        let tried: Vec<_> =
            store.weakenings.iter().map(|one| (one.to, one.saved.is_some())).collect();
        assert_eq!(tried, [(Strength::Release, false), (Strength::Relaxed, true)]);
        assert_eq!(store.verdict, Verdict::NoFailureFound);
    });
}

#[test]
fn barriers_that_no_run_tests_are_not_reached() {
    with_table(&guarded([Acquire, Relaxed, Release]), &SETTINGS, |table| {
        let verdicts = ["fence(SeqCst)", "fetch_and("].map(|source| row(table, source).verdict);
        assert_eq!(verdicts, [Verdict::NotReached; 2]);
    });
}

#[test]
fn a_relaxed_lock_gets_an_acquire_and_a_release_on_any_number_of_cores() {
    let repair = |jobs| {
        let mut found = Vec::new();
        with_table(&guarded([Relaxed; 3]), &Settings { jobs, ..SETTINGS }, |table| {
            let brief = |row: &Row<'_>| {
                (row.location.as_ref().unwrap().access, row.ordering.unwrap(), row.verdict)
            };
            let expected = [
                (Primitive::ReadModifyWrite, Strength::Acquire, Verdict::Needed),
                (Primitive::Store, Strength::Release, Verdict::Needed),
            ];
            assert_eq!(table.rows.iter().map(brief).collect::<Vec<_>>(), expected);
            let name = |row: &Row<'_>| {
                row.saved.as_ref().unwrap().failure.rsplit('/').next().map(str::to_owned)
            };
            found = table.rows.iter().map(name).collect();
        });
        found
    };
    assert_eq!(repair(1), repair(3));
}

#[test]
fn a_witness_that_crashes_is_repaired_too() {
    type Mailbox = (AtomicU64, AtomicBool);
    let read = |(value, is_full): &Mailbox| match (is_full.load(Relaxed), value.load(Relaxed)) {
        (true, 0) => std::process::abort(),
        (_, value) => value,
    };
    let subject = Subject::builder("mailbox", Register::holding(0), |_| Mailbox::default())
        .anyone()
        .op_with_value("write", RegisterOp::Write, |mailbox, value| {
            mailbox.0.store(value, Relaxed);
            mailbox.1.store(true, Relaxed);
        })
        .op("read", RegisterOp::Read, move |mailbox| read(mailbox))
        .fenced_only()
        .build();
    let findings = fences::examine(&subject, &SETTINGS, Vec::new()).unwrap();
    let Conclusion::Repaired(repair) = findings.conclusion else { panic!("{findings:#?}") };
    let brief = |change: &fences::Change| (change.to, change.failure.as_ref().unwrap().kind());
    let changes: Vec<_> = repair.changes.iter().map(brief).collect();
    assert_eq!(changes, [Strength::Acquire, Strength::Release].map(|to| (to, FailureKind::Crash)));
}

#[test]
fn a_subject_that_the_simulator_cannot_see_is_undecided() {
    let subject = Subject::builder("unseen", Register::holding(0), |_| std::sync::Mutex::new(0))
        .anyone()
        .op_with_value("write", RegisterOp::Write, |cell, value| *cell.lock().unwrap() = value)
        .op("read", RegisterOp::Read, |cell| *cell.lock().unwrap())
        .build();
    with_table(&subject, &SETTINGS, |table| {
        let verdicts: Vec<_> = table.rows.iter().map(|row| row.verdict).collect();
        assert_eq!(verdicts, [Verdict::Undecided]);
        assert!(table.notes[0].contains("saw no access"), "{table:#?}");
    });
}
