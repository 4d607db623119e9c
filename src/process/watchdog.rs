//! Tells a hang from a busy machine.
//!
//! Time on the wall proves nothing: a thread that waits for a core has had no chance to finish. So only
//! the time in which a thread sleeps or runs is counted. A group of threads hangs once each has used up
//! the whole patience without any of them moving on.

use super::Position;
use crate::subject::{FailureKind, Fault};
use procfs::process::Process;
use rustix::process::Pid;
use std::time::Duration;

/// How often the supervisor looks at its worker.
pub(super) const TICK: Duration = Duration::from_millis(20);
/// What is counted for a thread each time that it gets a core, even if it yields at once.
const LEAST_SLICE: Duration = Duration::from_millis(1);

pub(super) struct Watchdog {
    process: Pid,
    patience: Duration,
    threads: Vec<Watched>,
}

#[derive(Default)]
struct Watched {
    position: Position,
    usage: Option<Usage>,
    asleep: Duration,
    awake: Duration,
}

/// What the kernel says of a thread.
#[derive(Clone, Copy)]
struct Usage {
    is_asleep: bool,
    processor_time: Duration,
    switches: u64,
}

impl Watchdog {
    pub(super) fn new(process: Pid, patience: Duration) -> Self {
        Self { process, patience, threads: Vec::new() }
    }

    /// Takes a reading, one [`TICK`] after the last. The threads of a group stand side by side in
    /// `positions`. If a group hangs, returns one of its threads and the fault.
    pub(super) fn look(&mut self, positions: &[Position]) -> Option<(Position, Fault)> {
        self.threads.resize_with(positions.len(), Watched::default);
        let mut rest = &mut self.threads[..];
        for group in positions.chunk_by(|one, other| one.group == other.group) {
            let threads = rest.split_off_mut(..group.len())?;
            let has_moved = !threads.iter().map(|thread| &thread.position).eq(group);
            let inside = group.iter().find(|position| position.place.is_some());
            for (thread, &position) in threads.iter_mut().zip(group) {
                if has_moved || inside.is_none() {
                    *thread = Watched { position, ..Watched::default() };
                } else {
                    thread.count(usage(self.process, position.thread_id));
                }
            }
            if threads.iter().all(|thread| thread.asleep + thread.awake >= self.patience) {
                return Some((*inside?, fault(threads, self.patience)));
            }
        }
        None
    }
}

fn fault(threads: &[Watched], patience: Duration) -> Fault {
    let patience = humantime::format_duration(patience);
    let spins = |thread: &Watched| thread.position.place.is_some() && thread.awake > thread.asleep;
    if threads.iter().any(spins) {
        let message = format!("a thread ran for {patience}, and no operation finished");
        Fault::new(FailureKind::Livelock, message)
    } else {
        Fault::new(FailureKind::Deadlock, format!("every unfinished thread slept for {patience}"))
    }
}

impl Watched {
    fn count(&mut self, usage: Option<Usage>) {
        if let Some((before, now)) = self.usage.zip(usage) {
            if before.is_asleep && now.is_asleep {
                self.asleep += TICK;
            } else {
                let slices = now.switches.saturating_sub(before.switches).min(1 << 20) as u32;
                let ran = now.processor_time.saturating_sub(before.processor_time);
                self.awake += ran.max(LEAST_SLICE * slices).min(TICK);
            }
        }
        self.usage = usage;
    }
}

fn usage(process: Pid, thread: i32) -> Option<Usage> {
    let task = Process::new(process.as_raw_pid()).ok()?.task_from_tid(thread).ok()?;
    let stat = task.stat().ok()?;
    let status = task.status().ok()?;
    let milliseconds = (stat.utime + stat.stime) * 1000 / procfs::ticks_per_second();
    let switches = [status.voluntary_ctxt_switches, status.nonvoluntary_ctxt_switches];
    Some(Usage {
        is_asleep: stat.state == 'S',
        processor_time: Duration::from_millis(milliseconds),
        switches: switches.into_iter().flatten().sum(),
    })
}
