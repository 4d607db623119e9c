//! The end of a search's time, by the wall clock or by the processor's.

use std::time::{Duration, Instant};

/// However little of the processor a search gets, it ends after so many times its time.
const MOST_STRETCH: u32 = 10;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Deadline {
    end: Instant,
    /// If only this thread's processor time counts, the wall clock and that time at the start.
    start: Option<(Instant, Duration)>,
}

impl Deadline {
    pub(crate) fn at(end: Instant) -> Self {
        Self { end, start: None }
    }

    /// Passes once this thread has had the processor for as long as it is from now until `end`.
    pub(crate) fn in_processor_time(end: Instant) -> Self {
        Self { end, start: Some((Instant::now(), processor_time())) }
    }

    pub(crate) fn extended(self, time: Duration) -> Self {
        Self { end: self.end.checked_add(time).unwrap_or(self.end), ..self }
    }

    pub(crate) fn has_passed(&self) -> bool {
        let now = Instant::now();
        let is_used_up = |(start, used): (Instant, Duration)| {
            let time = self.end.saturating_duration_since(start);
            processor_time() - used >= time || (now - start) / MOST_STRETCH >= time
        };
        now >= self.end && self.start.is_none_or(is_used_up)
    }
}

fn processor_time() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the argument is a place for the time, and Linux always has this clock.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_without_the_processor_does_not_count() {
        let start = Instant::now().checked_sub(Duration::from_secs(20)).unwrap_or(Instant::now());
        let end = start + (Instant::now() - start) / 2;
        assert!(Deadline::at(end).has_passed());
        assert!(!Deadline { end, start: Some((start, processor_time())) }.has_passed());
    }
}
