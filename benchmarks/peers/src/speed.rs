//! How fast the simulators run the same scenarios, and how the cost grows with a run's length.
//!
//! loom and shuttle are spared the oracle here. Lurcher is timed with it, as users run it, and without.

use crate::faults::Variant;
use crate::plan::Plan;
use crate::sample::{Sample, geometric_mean, table};
use crate::tools::{loom, shuttle};
use crate::{Options, Outcome, steps};
use ::shuttle::scheduler::RandomScheduler;
use lurcher::{Engine, Hunt, Scenario, Strategy, Verdict};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// How long each tool gets for each seed.
const SLICE: Duration = Duration::from_millis(100);
/// How many calls the threads of a scenario make in all.
const OPERATIONS: usize = 12;

#[derive(Clone, Copy)]
struct Rate {
    runs: f64,
    steps: f64,
    /// Whether the oracle ran out of budget on any run.
    is_undecided: bool,
}

/// The rate of `work`, which returns how many runs it made.
fn time(work: impl FnOnce() -> Outcome<u64>) -> Outcome<Rate> {
    steps::take();
    let start = Instant::now();
    let runs = work()? as f64;
    let seconds = start.elapsed().as_secs_f64();
    Ok(Rate { runs: runs / seconds, steps: steps::take() as f64 / seconds, is_undecided: false })
}

fn scenario(hunt: &Hunt, operations: usize) -> Outcome<Scenario> {
    Ok(hunt.clone().operations(operations).scenarios()?.next().ok_or("there is no scenario")?)
}

fn lurcher(hunt: Hunt, scenario: &Scenario) -> Outcome<Rate> {
    let mut verdict = Verdict::Clean;
    let rate = time(|| {
        let report = hunt.scenario(scenario.clone()).strategy(Strategy::Walk).time(SLICE).run()?;
        verdict = report.verdict();
        Ok(report.runs())
    })?;
    match verdict {
        Verdict::Clean | Verdict::Undecided => {
            Ok(Rate { is_undecided: verdict != Verdict::Clean, ..rate })
        }
        verdict => Err(format!("the verdict on a sound structure is {verdict}").into()),
    }
}

fn under_shuttle(variant: &Variant, scenario: &Scenario, seed: u64) -> Outcome<Rate> {
    let (family, scenario, start) = (variant.family, scenario.clone(), Instant::now());
    let visit = move |seed| {
        (
            Plan::new(family, "", &scenario, false).unjudged(),
            RandomScheduler::new_from_seed(seed, 64),
        )
    };
    time(|| {
        Ok(shuttle::run((seed << 32..).take_while(move |_| start.elapsed() < SLICE).map(visit)))
    })
}

fn under_loom(variant: &Variant, scenario: &Scenario, _seed: u64) -> Outcome<Rate> {
    let plan = Arc::new(Plan::new(variant.family, "", scenario, false).unjudged());
    let start = Instant::now();
    let explore = || (start.elapsed() < SLICE).then(|| loom::explore(&plan, 2, 256));
    time(|| Ok(std::iter::from_fn(explore).sum()))
}

fn portable() -> impl Iterator<Item = Variant> {
    Variant::sound().filter(|variant| variant.family.is_portable())
}

fn beside(
    options: &Options,
    (title, peer): (&str, &str),
    engine: Engine,
    theirs: fn(&Variant, &Scenario, u64) -> Outcome<Rate>,
    measure: fn(Rate) -> f64,
) -> Outcome {
    table(
        title,
        &["structure", &format!("lurcher, `{engine}`"), peer, "ratio", "ratio with no oracle"],
    );
    let mut medians: [Vec<f64>; 2] = Default::default();
    for variant in portable() {
        let rates = |seed: u64| -> Outcome<[f64; 3]> {
            let [judged, unjudged] = [variant.subject(false), variant.family.unjudged()]
                .map(|subject| Hunt::new(&subject).engine(engine).seed(seed));
            let scenario = scenario(&judged, OPERATIONS)?;
            let (ours, peers) = (lurcher(judged, &scenario)?, theirs(&variant, &scenario, seed)?);
            Ok([ours, peers, lurcher(unjudged, &scenario)?].map(measure))
        };
        let rates: Vec<[f64; 3]> = options.seeds().map(rates).collect::<Outcome<_>>()?;
        let [ours, peers]: [Sample; 2] =
            [0, 1].map(|at| rates.iter().map(|seed| seed[at]).collect());
        let [judged, unjudged]: [Sample; 2] =
            [0, 2].map(|at| rates.iter().map(|seed| seed[at] / seed[1]).collect());
        println!("| `{}` | {ours} | {peers} | {judged} | {unjudged} |", variant.name);
        medians[0].push(judged.median());
        medians[1].push(unjudged.median());
    }
    let [judged, unjudged] = medians.map(geometric_mean);
    println!("| geometric mean | | | {judged} | {unjudged} |");
    Ok(())
}

pub fn compare(options: &Options) -> Outcome {
    steps::share()?;
    let (title, peer) = ("Millions of steps a second", "shuttle, random");
    beside(options, (title, peer), Engine::Sc, under_shuttle, |rate| rate.steps / 1e6)?;
    let title = "Thousands of executions a second";
    beside(options, (title, "loom"), Engine::C11, under_loom, |rate| rate.runs / 1e3)
}

/// The default hunt of each sound subject in the catalogue, on `weak` and on `c11`. A run counts once,
/// however many passes it has.
pub fn weak(options: &Options) -> Outcome {
    table(
        "Thousands of runs a second, with load buffering",
        &["subject", "`weak`", "`c11`", "ratio"],
    );
    let mut medians = Vec::new();
    for listing in lurcher_harness::catalogue() {
        let subject = listing.subject();
        if listing.fault().is_some() || !subject.runs_on(Engine::Weak) {
            continue;
        }
        let rate = |engine, seed| -> Outcome<f64> {
            let report = Hunt::new(subject).engine(engine).seed(seed).time(3 * SLICE).run()?;
            match report.verdict() {
                Verdict::Clean => Ok(report.runs() as f64 / report.time().as_secs_f64() / 1e3),
                verdict => Err(format!("the verdict on {} is {verdict}", subject.name()).into()),
            }
        };
        let rates = |seed| Ok([rate(Engine::Weak, seed)?, rate(Engine::C11, seed)?]);
        let rates: Vec<[f64; 2]> = options.seeds().map(rates).collect::<Outcome<_>>()?;
        let [weak, c11]: [Sample; 2] = [0, 1].map(|at| rates.iter().map(|seed| seed[at]).collect());
        let ratio: Sample = rates.iter().map(|[weak, c11]| weak / c11).collect();
        println!("| `{}` | {weak} | {c11} | {ratio} |", subject.name());
        medians.push(ratio.median());
    }
    println!("| geometric mean | | | {} |", geometric_mean(medians));
    Ok(())
}

/// A run's cost beside that of a tenth as many operations.
pub fn scaling(options: &Options) -> Outcome {
    const LENGTHS: [usize; 3] = [100, 1_000, 10_000];
    let columns = [
        "structure",
        "engine",
        "1,000 operations over 100",
        "10,000 over 1,000",
        "undecided hunts",
    ];
    table("The cost of a run ten times as long", &columns);
    for variant in portable() {
        for engine in [Engine::Sc, Engine::Tso, Engine::C11] {
            let rates = |seed: u64| -> Outcome<Vec<Rate>> {
                let hunt = Hunt::new(&variant.subject(false)).engine(engine).seed(seed);
                let rate = |length| lurcher(hunt.clone(), &scenario(&hunt, length)?);
                LENGTHS.into_iter().map(rate).collect()
            };
            let rates: Vec<Vec<Rate>> = options.seeds().map(rates).collect::<Outcome<_>>()?;
            let [first, second]: [Sample; 2] = [1, 2]
                .map(|to| rates.iter().map(|seed| seed[to - 1].runs / seed[to].runs).collect());
            let undecided = rates.iter().flatten().filter(|rate| rate.is_undecided).count();
            println!("| `{}` | `{engine}` | {first} | {second} | {undecided} |", variant.name);
        }
    }
    Ok(())
}
