use super::*;
use crate::runner::campaign::machine::Machine;
use crate::runner::campaign::plan::{Cell, Plan, Shard, Target};

const MINUTE: Duration = Duration::from_secs(60);

/// A campaign of `subjects` on every engine, each of which expects the same of a subject.
fn header(time: Option<Duration>, runs: Option<u64>, subjects: &[Expectation]) -> Header {
    let target = |(index, &expected): (usize, &Expectation), engine| Target {
        cell: Cell { subject: index.to_string(), engine, threads: None },
        expected,
    };
    let targets = (subjects.iter().enumerate())
        .flat_map(|subject| Engine::ALL.iter().map(move |&engine| target(subject, engine)));
    Header {
        id: 0,
        plan: Plan { time, runs, hardware_percent: 60, ..Plan::default() },
        shard: Shard { index: 1, count: 1 },
        build: String::new(),
        targets: targets.collect(),
        known: Vec::new(),
        machine: Machine::default(),
    }
}

/// Plays the scheduler out on a made-up clock. Subjects that should fail do so at once.
fn play(header: &Header, workers: usize, mut recorded: Vec<Outcome>) -> Vec<Outcome> {
    let mut scheduler = Scheduler::new(header, workers, &Vec::from_iter(&recorded));
    let elapsed = recorded.iter().map(|done| done.elapsed).fold(0.0, f64::max);
    let mut now = Duration::from_secs_f64(elapsed);
    let mut running: Vec<(Duration, Job, Outcome)> = Vec::new();
    loop {
        while let Some(job) =
            scheduler.next(now, &running.iter().map(|held| &held.1).collect::<Vec<_>>())
        {
            let Cell { subject, engine, .. } = &job.cell;
            let fails = header.expects(subject, *engine) == Some(Expectation::Bug);
            let time = job.time.filter(|_| !fails).unwrap_or(Duration::from_millis(10));
            let outcome = Outcome {
                verdict: if fails { Verdict::Bug } else { Verdict::Clean },
                seconds: time.as_secs_f64(),
                spent: time.as_secs_f64(),
                elapsed: (now + time).as_secs_f64(),
                ..job.blank(header)
            };
            running.push((now + time, job, outcome));
            let on_hardware = running.iter().any(|held| held.1.cell.engine == Engine::Hw);
            assert!(running.len() <= if on_hardware { 1 } else { workers });
        }
        running.sort_by_key(|held| std::cmp::Reverse(held.0));
        let Some((end, _, outcome)) = running.pop() else { return recorded };
        now = end;
        scheduler.record(&outcome);
        recorded.push(outcome);
    }
}

fn seconds(outcomes: &[Outcome], wanted: impl Fn(&Cell) -> bool) -> f64 {
    outcomes.iter().filter(|outcome| wanted(&outcome.cell)).map(|outcome| outcome.seconds).sum()
}

#[test]
fn hardware_runs_alone_and_the_simulator_fills_every_worker() {
    for workers in [1, 2, 64] {
        let outcomes =
            play(&header(Some(20 * MINUTE), None, &[Expectation::Clean; 9]), workers, Vec::new());
        let hardware = seconds(&outcomes, |cell| cell.engine == Engine::Hw);
        let simulator = seconds(&outcomes, |cell| cell.engine != Engine::Hw) / workers as f64;
        assert!((hardware - 720.0).abs() < 1.0, "{hardware}");
        assert!((simulator - 480.0).abs() < 1.0, "{simulator}");
    }
}

#[test]
fn a_found_fault_leaves_its_time_to_the_sound_subjects() {
    let subjects = [Expectation::Clean, Expectation::Clean, Expectation::Bug, Expectation::Either];
    let outcomes = play(&header(Some(20 * MINUTE), None, &subjects), 2, Vec::new());
    let on_hardware =
        |subject| seconds(&outcomes, |cell| cell.subject == subject && cell.engine == Engine::Hw);
    let [one, other, found, indifferent] = ["0", "1", "2", "3"].map(on_hardware);
    assert!(one > 300.0 && other > 300.0 && found < 1.0, "{one} {other} {found}");
    assert!((20.0..70.0).contains(&indifferent), "{indifferent}");
}

#[test]
fn a_resumed_shard_makes_exactly_the_hunts_that_it_lacks() {
    let header = header(None, Some(1000), &[Expectation::Clean, Expectation::Bug]);
    let tasks = |outcomes: &[Outcome]| {
        let mut tasks: Vec<_> =
            outcomes.iter().map(|done| (done.cell.clone(), done.task)).collect();
        tasks.sort();
        tasks
    };
    let whole = play(&header, 3, Vec::new());
    assert_eq!(whole.len(), 2 * Engine::ALL.len() * 16);
    let with_holes = whole.iter().step_by(3).cloned().collect();
    assert_eq!(tasks(&play(&header, 2, with_holes)), tasks(&whole));
}

#[test]
fn a_resumed_shard_spends_only_the_time_that_is_left() {
    let header = header(Some(MINUTE), None, &[Expectation::Clean]);
    let mut begun = play(&header, 2, Vec::new());
    begun.truncate(begun.len() / 2);
    let end = play(&header, 2, begun).pop().unwrap().elapsed;
    assert!((end - 60.0).abs() < 0.1, "{end}");
}
