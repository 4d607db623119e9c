//! One tool's search for one fault, in a process of its own, since a fault may crash or hang it.

use crate::Outcome;
use crate::family::Act;
use crate::faults::Variant;
use crate::plan::Plan;
use crate::tools::{loom, shuttle, stress};
use ::shuttle::scheduler::PctScheduler;
use clap::{Args, ValueEnum};
use lurcher::history::History;
use lurcher::{Engine, Hunt};
use std::process::{Command, Stdio};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Tool {
    /// Lurcher as the others run: with no fork, and timed until a run fails
    Lurcher,
    /// Lurcher by default, from before its fork until it has replayed the failure and returned it
    Whole,
    Loom,
    Shuttle,
    Stress,
}

impl Tool {
    pub const ALL: [Self; 5] =
        [Self::Lurcher, Self::Whole, Self::Loom, Self::Shuttle, Self::Stress];

    pub fn name(self) -> &'static str {
        ["lurcher", "whole", "loom", "shuttle", "stress"][self as usize]
    }

    pub fn is_ours(self) -> bool {
        matches!(self, Self::Lurcher | Self::Whole)
    }

    pub fn can_run(self, variant: &Variant) -> bool {
        self.is_ours() || self == Self::Stress || variant.family.is_portable()
    }
}

/// The other tools' settings. The defaults are the best that `peers settings` has found.
#[derive(Args, Clone, Copy, Debug)]
pub struct Settings {
    /// loom's bound on preemptions
    #[arg(long, global = true, default_value_t = 2)]
    pub loom_preemptions: usize,
    /// The most executions that loom makes of one scenario
    #[arg(long, global = true, default_value_t = 4)]
    pub loom_visit: usize,
    /// The depth of shuttle's PCT
    #[arg(long, global = true, default_value_t = 12)]
    pub shuttle_depth: usize,
    /// How often shuttle runs one scenario
    #[arg(long, global = true, default_value_t = 8)]
    pub shuttle_visit: usize,
    /// How often the stress loop runs one scenario
    #[arg(long, global = true, default_value_t = 16)]
    pub stress_visit: usize,
}

impl Settings {
    fn flags(self) -> [String; 5] {
        [
            format!("--loom-preemptions={}", self.loom_preemptions),
            format!("--loom-visit={}", self.loom_visit),
            format!("--shuttle-depth={}", self.shuttle_depth),
            format!("--shuttle-visit={}", self.shuttle_visit),
            format!("--stress-visit={}", self.stress_visit),
        ]
    }
}

#[derive(Clone, Copy)]
pub struct Trial<'a> {
    pub tool: Tool,
    pub variant: &'a Variant,
    pub seed: u64,
    pub limit: Duration,
    pub settings: Settings,
}

static START: OnceLock<Instant> = OnceLock::new();

/// Ends the process, and tells its parent how soon it found a failure. A signal handler can call it.
fn finish(found: Option<Duration>) -> ! {
    let nanoseconds = found.map_or(u64::MAX, |time| time.as_nanos() as u64).to_le_bytes();
    // SAFETY: the buffer holds so many bytes, and both calls are async-signal-safe.
    unsafe {
        libc::write(libc::STDOUT_FILENO, nanoseconds.as_ptr().cast(), nanoseconds.len());
        libc::_exit(0)
    }
}

extern "C" fn on_failure(_signal: libc::c_int) {
    finish(START.get().map(Instant::elapsed))
}

extern "C" fn on_time_out(_signal: libc::c_int) {
    finish(None)
}

fn handle(signal: libc::c_int, handler: extern "C" fn(libc::c_int)) {
    // SAFETY: all zeros are a valid action, and the handlers are async-signal-safe.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        (action.sa_sigaction, action.sa_flags) = (handler as usize, libc::SA_ONSTACK);
        libc::sigaction(signal, &action, std::ptr::null_mut());
    }
}

fn catch_crashes() {
    for signal in [libc::SIGSEGV, libc::SIGBUS, libc::SIGABRT, libc::SIGILL] {
        handle(signal, on_failure);
    }
}

impl Trial<'_> {
    /// The time to the first failure, or `None` if there is none within the limit.
    pub fn run(&self) -> Outcome<Option<Duration>> {
        let output = Command::new(std::env::current_exe()?)
            .args(["trial", self.tool.name(), &self.variant.name, &self.seed.to_string()])
            .arg(format!("--time={}", humantime::format_duration(self.limit)))
            .args(self.settings.flags())
            .stdin(Stdio::null())
            .output()?;
        let Some(&nanoseconds) = output.stdout.first_chunk() else {
            let (tool, said) = (self.tool.name(), String::from_utf8_lossy(&output.stderr));
            return Err(
                format!("{tool} on {}: {}: {said}", self.variant.name, output.status).into()
            );
        };
        Ok(Some(Duration::from_nanos(u64::from_le_bytes(nanoseconds))).filter(|t| *t <= self.limit))
    }

    /// The trial's own side of [`run`](Self::run).
    pub fn perform(&self) -> Outcome {
        let hunt = self.variant.hunt(self.seed).time(self.limit).shrink_time(Duration::ZERO);
        if self.tool.is_ours() {
            let is_whole = self.tool == Tool::Whole;
            if !is_whole && self.variant.family.engine() != Engine::Hw {
                catch_crashes();
            }
            let start = START.get_or_init(Instant::now);
            let found = hunt.isolated(is_whole).run()?.found_after();
            finish(if is_whole { found.map(|_| start.elapsed()) } else { found });
        }
        let Settings { loom_preemptions, loom_visit, shuttle_depth, shuttle_visit, stress_visit } =
            self.settings;
        let plans = self.plans(Box::leak(Box::new(hunt)))?;
        self.start()?;
        match self.tool {
            Tool::Loom => plans.for_each(|plan| {
                loom::explore(&Arc::new(plan), loom_preemptions, loom_visit);
            }),
            Tool::Shuttle => {
                let scheduler =
                    move |seed| PctScheduler::new_from_seed(seed, shuttle_depth, shuttle_visit);
                shuttle::run(plans.zip((self.seed << 32..).map(scheduler)));
            }
            _ => plans.for_each(|plan| stress::repeat(&plan, stress_visit)),
        }
        Err("the scenarios came to an end".into())
    }

    /// Lurcher's scenarios, fenced and unfenced in turn. shuttle has no weak memory, so its times hold.
    fn plans(&self, hunt: &'static Hunt) -> Outcome<impl Iterator<Item = Plan> + use<>> {
        let (&Variant { family, form, .. }, is_strong) = (self.variant, self.tool == Tool::Shuttle);
        let scenarios = hunt.scenarios()?.enumerate();
        Ok(scenarios.map(move |(index, scenario)| {
            Plan::new(family, form, &scenario, is_strong || index % 2 == 1)
        }))
    }

    /// Starts the clock. The first panic or crash stops it, before any unwinding or reporting.
    fn start(&self) -> Outcome {
        std::panic::set_hook(Box::new(|panic| {
            let time = START.get().map(Instant::elapsed);
            match panic.payload().downcast_ref::<History<Act>>() {
                Some(wrong) => wrong.entries.iter().for_each(|entry| eprintln!("{entry:?}")),
                None => eprintln!("{panic}"),
            }
            finish(time)
        }));
        catch_crashes();
        handle(libc::SIGALRM, on_time_out);
        let never = libc::timeval { tv_sec: 0, tv_usec: 0 };
        let (tv_sec, tv_usec) =
            (self.limit.as_secs().try_into()?, self.limit.subsec_micros().into());
        let timer =
            libc::itimerval { it_interval: never, it_value: libc::timeval { tv_sec, tv_usec } };
        // SAFETY: the timer is valid for a read, and the old one is not asked for.
        unsafe { libc::setitimer(libc::ITIMER_REAL, &timer, std::ptr::null_mut()) };
        START.get_or_init(Instant::now);
        Ok(())
    }
}
