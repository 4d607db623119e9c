//! A campaign that is stopped in any way keeps its results, and goes on from them.

use crate::support::{Desk, PROGRAM, Ran, SOUND, each, entries, essence};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::CommandExt;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

const MIXED: &str = "subjects = ['chase-lev*']\nengines = ['sc', 'tso']\nthreads = [2, 3]\nruns = 1200\nseed = 3\nworkers = 2";
const ENDLESS: &str = "subjects = ['chase-lev']\ntime = '1h'\nseed = 1\nworkers = 2";

/// A campaign under way, with its workers in a process group of their own.
struct Running(Child);

impl Running {
    fn new(desk: &Desk, arguments: &str) -> Self {
        let mut command = desk.command(PROGRAM, arguments);
        Self(command.stdout(Stdio::piped()).process_group(0).spawn().unwrap())
    }

    fn signal(&self, desk: &Desk, name: &str, whole_group: bool) {
        let target = format!("{}{}", if whole_group { "-" } else { "" }, self.0.id());
        desk.command("bash", "-c").arg(format!("kill -s {name} -- {target}")).status().unwrap();
    }

    /// How many processes of its group are alive.
    fn processes(&self) -> usize {
        let states = entries("/proc".as_ref())
            .into_iter()
            .map(|process| fs::read_to_string(process.join("stat")));
        let is_member = |stat: &String| {
            let fields: Vec<&str> = stat.rsplit(')').next().unwrap().split_whitespace().collect();
            fields.first() != Some(&"Z") && fields.get(2) == Some(&&*self.0.id().to_string())
        };
        states.flatten().filter(is_member).count()
    }

    #[track_caller]
    fn await_processes(&self, wanted: impl Fn(usize) -> bool) {
        let start = Instant::now();
        while !wanted(self.processes()) {
            assert!(start.elapsed() < Duration::from_secs(20), "{} processes", self.processes());
            thread::sleep(Duration::from_millis(10));
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
fn twenty_kills_at_random_moments_lose_nothing_and_count_nothing_twice() {
    let (desk, mut random) = (Desk::new(MIXED), Xoshiro256PlusPlus::seed_from_u64(1));
    desk.run("campaign c.toml --out calm").exits(0);
    let (all, mut kills, mut round) = (desk.results("calm"), 0, 0);
    // If a campaign ends before the twentieth kill, another takes the rest.
    while kills < 20 {
        round += 1;
        let (out, mut recorded) = (format!("killed-{round}"), Vec::new());
        let arguments = format!("campaign c.toml --json --out {out}");
        while kills < 20 && recorded.len() < all.len() {
            let mut running = Running::new(&desk, &arguments);
            let (mut output, mut text) =
                (BufReader::new(running.0.stdout.take().unwrap()), String::new());
            // Some kills come during the start, and the others among the results.
            if random.random_ratio(3, 4) {
                output.read_line(&mut text).unwrap();
            }
            thread::sleep(Duration::from_micros(random.random_range(0..30_000)));
            match random.random_range(0..4) {
                0 => running.signal(&desk, "TERM", random.random()),
                1 => running.signal(&desk, "KILL", true),
                _ => running.0.kill().unwrap(),
            }
            running.0.wait().unwrap();
            output.read_to_string(&mut text).unwrap();
            recorded.extend(text.lines().map(|line| essence(&serde_json::from_str(line).unwrap())));
            let kept = desk.results(&out);
            assert!(
                recorded.iter().all(|result| kept.contains(result)),
                "kill {kills} lost a result"
            );
            kills += usize::from(kept.len() < all.len());
            recorded = kept;
        }
        desk.run(&arguments).exits(0);
        assert_eq!(desk.results(&out), all);
        let (calm, killed) = (desk.report("calm", 0), desk.report(&out, 0));
        assert_eq!(each(&killed["failures"], "count"), each(&calm["failures"], "count"));
        assert!(each(&killed["failures"], "example").iter().all(|example| example.is_object()));
    }
}

#[test]
fn workers_do_not_outlive_their_parent_and_its_shard_is_not_green() {
    for (signal, code) in [("KILL", None), ("TERM", Some(3))] {
        let desk = Desk::new(ENDLESS);
        let mut running = Running::new(&desk, "campaign c.toml --out a");
        // The parent, two workers, and the process of each one's hunt.
        running.await_processes(|count| count >= 5);
        desk.run("campaign c.toml --out a").exits(2).says("already running");
        running.signal(&desk, signal, false);
        assert_eq!(running.0.wait().unwrap().code(), code);
        running.await_processes(|count| count == 0);
        desk.run("report a").exits(3).says("only part of the results from shard 1 of 1");
    }
}

#[test]
fn a_write_that_fails_halfway_loses_nothing_and_the_campaign_resumes() {
    let desk = Desk::new(SOUND);
    desk.run("campaign c.toml --out calm").exits(0);
    let whole = fs::read(desk.journal("calm")).unwrap();
    // As a full disk leaves it: some whole results, and the start of another.
    let cut = whole.len() - 600;
    fs::write(desk.journal("calm"), &whole[..cut - usize::from(whole[cut - 1] == b'\n')]).unwrap();
    fs::write(desk.shard("calm").join("failures/.tmpAbC123"), "{\"form").unwrap();
    let kept = desk.results("calm").len();
    assert_eq!(desk.report("calm", 3)["hunts"], kept);

    desk.run("campaign c.toml --out calm").exits(0).says(&format!("resuming after {kept} results"));
    assert_eq!(desk.report("calm", 0)["runs"], 160);
    assert!(entries(&desk.shard("calm").join("failures")).is_empty());
}

#[test]
fn results_stay_within_max_disk_and_go_on_when_it_is_raised() {
    let desk = Desk::new(&format!("{SOUND}max_disk = 4000"));
    desk.run("campaign c.toml --out a").exits(2).says("would outgrow max_disk");
    assert!(fs::metadata(desk.journal("a")).unwrap().len() <= 4000);
    desk.report("a", 3);
    desk.write("c.toml", SOUND);
    desk.run("campaign c.toml --out a").exits(0);
    assert_eq!(desk.results("a").len(), 16);
}

#[test]
fn a_finished_campaign_does_nothing_more() {
    let desk = Desk::new(SOUND);
    desk.run("campaign c.toml --out a").exits(0);
    let before = fs::read(desk.journal("a")).unwrap();
    desk.run("campaign c.toml --out a").exits(0).says("already finished");
    assert_eq!(fs::read(desk.journal("a")).unwrap(), before);
}

#[test]
fn results_of_other_settings_or_another_build_are_not_resumed() {
    let desk = Desk::new(SOUND);
    desk.run("campaign c.toml --out a").exits(0);
    desk.forge("a", &[("\"build\":\"", "\"build\":\"0")]);
    desk.run("campaign c.toml --out a").exits(2).says("another build");
    desk.write("c.toml", &SOUND.replace("160", "32"));
    desk.run("campaign c.toml --out a").exits(2).says("other settings");
    assert_eq!(desk.report("a", 0)["runs"], 160);
    desk.run("campaign c.toml --out a --restart").exits(0);
    assert_eq!(desk.report("a", 0)["runs"], 32);
}

#[test]
fn a_campaign_resumed_after_midnight_keeps_its_seed() {
    let desk = Desk::new(&SOUND.replace("seed = 1", ""));
    let date = Ran::from(desk.command("date", "-u -d yesterday +%Y%m%d").output().unwrap());
    let yesterday = date.text.trim();
    desk.run(&format!("campaign c.toml --out a --seed {yesterday}")).exits(0);
    desk.forge("a", &[("\"finished\"\n", "")]);
    desk.run("campaign c.toml --out a")
        .exits(0)
        .says(&format!("seed {yesterday}, shard 1/1: resuming"));
    desk.run("campaign c.toml --out a").exits(0).says("starting");
}
