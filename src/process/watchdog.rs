//! Tells a hang from a busy machine.
//!
//! Time on the wall proves nothing: a thread that waits for a core has had no chance to finish. So a
//! thread earns time only while it sleeps or runs, and a group hangs once all its threads have earned
//! the whole patience without any of them moving on.

use super::status::Position;
use crate::subject::fault::{FailureKind, Fault};
use std::collections::BTreeMap;
use std::fs;
use std::time::Duration;

/// What a thread that gives up its core at once earns each time that it gets one.
const TURN: Duration = Duration::from_millis(1);

pub(super) struct Watchdog {
    process: libc::pid_t,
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
    sleeping: bool,
    processor_time: Duration,
    switches: u64,
}

impl Watchdog {
    pub(super) fn new(process: libc::pid_t, patience: Duration) -> Self {
        Self { process, patience, threads: Vec::new() }
    }

    /// Takes a reading, `interval` after the last. Returns a hung group and its fault, if any.
    pub(super) fn look(
        &mut self,
        positions: &[Position],
        interval: Duration,
    ) -> Option<(u32, Fault)> {
        self.threads.resize_with(positions.len(), Watched::default);
        let mut groups: BTreeMap<u32, Vec<(&mut Watched, Position)>> = BTreeMap::new();
        for (watched, &position) in self.threads.iter_mut().zip(positions) {
            groups.entry(position.group).or_default().push((watched, position));
        }
        for (group, mut threads) in groups {
            let moved = threads.iter().any(|(watched, position)| watched.position != *position);
            if moved || threads.iter().all(|(_, position)| position.place.is_none()) {
                threads.into_iter().for_each(|(watched, position)| {
                    *watched = Watched { position, ..Watched::default() }
                });
                continue;
            }
            for (watched, position) in &mut threads {
                watched.earn(usage(self.process, position.thread_id), interval);
            }
            if threads.iter().all(|(watched, _)| watched.asleep + watched.awake >= self.patience) {
                let spins = threads.iter().any(|(watched, position)| {
                    position.place.is_some() && watched.awake > watched.asleep
                });
                return Some((group, Self::fault(self.patience, spins)));
            }
        }
        None
    }

    fn fault(patience: Duration, spins: bool) -> Fault {
        let patience = humantime::format_duration(patience);
        if spins {
            Fault::new(
                FailureKind::Livelock,
                format!("a thread ran for {patience}, and no operation finished"),
            )
        } else {
            Fault::new(
                FailureKind::Deadlock,
                format!("every unfinished thread slept for {patience}"),
            )
        }
    }
}

impl Watched {
    fn earn(&mut self, usage: Option<Usage>, interval: Duration) {
        if let Some((before, now)) = self.usage.zip(usage) {
            if before.sleeping && now.sleeping {
                self.asleep += interval;
            } else {
                let turns = TURN * now.switches.saturating_sub(before.switches).min(1 << 20) as u32;
                self.awake += now
                    .processor_time
                    .saturating_sub(before.processor_time)
                    .max(turns)
                    .min(interval);
            }
        }
        self.usage = usage;
    }
}

fn usage(process: libc::pid_t, thread: i32) -> Option<Usage> {
    let read =
        |name: &str| fs::read_to_string(format!("/proc/{process}/task/{thread}/{name}")).ok();
    let (stat, status) = (read("stat")?, read("status")?);
    // After the name come the state, ten other fields, and the user and system times in ticks.
    let fields: Vec<&str> = stat.rsplit_once(')')?.1.split_whitespace().collect();
    let ticks: u64 = fields.get(11..13)?.iter().filter_map(|ticks| ticks.parse::<u64>().ok()).sum();
    // SAFETY: `sysconf` only reads a setting.
    let ticks_a_second = unsafe { libc::sysconf(libc::_SC_CLK_TCK) }.max(1) as u64;
    let switches = status
        .lines()
        .filter_map(|line| line.split_once("ctxt_switches:")?.1.trim().parse::<u64>().ok())
        .sum();
    Some(Usage {
        sleeping: fields[0] == "S",
        processor_time: Duration::from_millis(ticks * 1000 / ticks_a_second),
        switches,
    })
}
