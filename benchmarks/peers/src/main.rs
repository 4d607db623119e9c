//! Measures Lurcher beside loom, shuttle and a plain stress loop. See docs/benchmarks.md.

mod bugs;
mod family;
mod faults;
mod hardware;
mod plan;
mod sample;
mod speed;
mod steps;
mod switches;
mod tools;
mod trial;

use clap::builder::RangedU64ValueParser;
use clap::{Args, Parser, Subcommand};
use faults::Variant;
use sample::Sample;
use std::process::ExitCode;
use std::time::Duration;
use trial::{Settings, Tool, Trial};

#[global_allocator]
static ALLOCATOR: lurcher::Allocator = lurcher::Allocator::system();

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// Measures Lurcher beside loom, shuttle and a plain stress loop, and prints Markdown tables.
#[derive(Parser)]
struct Arguments {
    /// One part; without it, speed, weak, scaling, hardware, bugs and alarms
    #[command(subcommand)]
    part: Option<Part>,
    #[command(flatten)]
    options: Options,
}

#[derive(Subcommand)]
enum Part {
    /// Steps and executions a second
    Speed,
    /// The runs a second of weak beside c11's
    Weak,
    /// The cost of a run ten times as long
    Scaling,
    /// The hardware engine with and without its delays
    Hardware,
    /// The time to each fault
    Bugs,
    /// False alarms on the sound structures
    Alarms,
    /// Try a grid of the other tools' settings
    Settings,
    /// Try every mechanical fault, and print a new faults.txt
    Confirm,
    #[command(hide = true)]
    Trial { tool: Tool, variant: String, seed: u64 },
}

#[derive(Args, Clone)]
struct Options {
    /// How long a tool may search, for each fault and seed
    #[arg(long, global = true, default_value = "10s", value_parser = humantime::parse_duration)]
    time: Duration,
    /// How many seeds to take
    #[arg(long, global = true, default_value_t = 11, value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    seeds: usize,
    /// The first of them
    #[arg(long, global = true, default_value_t = 1)]
    first_seed: u64,
    /// Take no more seeds for a tool whose first so many all miss
    #[arg(long, global = true)]
    give_up: Option<usize>,
    /// Hunt only the faults whose names contain this
    #[arg(long, global = true, default_value = "")]
    only: String,
    /// The tools that hunt
    #[arg(
        long,
        global = true,
        value_delimiter = ',',
        default_value = "lurcher,whole,loom,shuttle,stress"
    )]
    tools: Vec<Tool>,
    #[command(flatten)]
    settings: Settings,
}

impl Options {
    fn seeds(&self) -> impl Iterator<Item = u64> + use<> {
        (self.first_seed..=u64::MAX).take(self.seeds)
    }

    /// The milliseconds that `search` takes to a failure, for each seed.
    fn sample(&self, search: impl Fn(u64) -> Outcome<Option<Duration>>) -> Outcome<Sample> {
        let mut times: Vec<f64> = Vec::new();
        for seed in self.seeds() {
            times.push(search(seed)?.map_or(f64::INFINITY, |time| time.as_secs_f64() * 1e3));
            if Some(times.len()) == self.give_up && times.iter().all(|time| time.is_infinite()) {
                break;
            }
        }
        Ok(times.into_iter().collect())
    }
}

fn run(Arguments { part, options }: &Arguments) -> Outcome {
    if options.time < Duration::from_millis(1) {
        return Err("--time must be at least 1ms".into());
    }
    match part {
        None => [
            speed::compare,
            speed::weak,
            speed::scaling,
            hardware::compare,
            bugs::compare,
            bugs::false_alarms,
        ]
        .iter()
        .try_for_each(|part| part(options)),
        Some(Part::Speed) => speed::compare(options),
        Some(Part::Weak) => speed::weak(options),
        Some(Part::Scaling) => speed::scaling(options),
        Some(Part::Hardware) => hardware::compare(options),
        Some(Part::Bugs) => bugs::compare(options),
        Some(Part::Alarms) => bugs::false_alarms(options),
        Some(Part::Settings) => bugs::sweep(options),
        Some(Part::Confirm) => bugs::confirm(options),
        &Some(Part::Trial { tool, ref variant, seed }) => {
            let (variant, limit) = (&Variant::named(variant)?, options.time);
            Trial { tool, variant, seed, limit, settings: options.settings }.perform()
        }
    }
}

fn main() -> ExitCode {
    match run(&Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}
