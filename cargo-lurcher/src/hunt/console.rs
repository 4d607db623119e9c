//! Shows results as they come, under a bar of progress if standard error is a terminal.

use super::record::Record;
use indicatif::{ProgressBar, ProgressStyle};
use lurcher::Verdict;
use lurcher::suite::Plain;
use std::io::{self, Write};
use std::sync::Mutex;
use std::time::{Duration, Instant};

pub(crate) struct Console {
    json: bool,
    quiet: bool,
    bar: ProgressBar,
    running: Mutex<Vec<String>>,
    start: Instant,
}

impl Console {
    /// A console for so many `tests`.
    pub(crate) fn new(tests: usize, json: bool, quiet: bool) -> Self {
        let template = "     Hunting [{elapsed_precise}] [{bar:20}] {pos}/{len} {wide_msg}";
        let style = ProgressStyle::with_template(template).expect("the template is valid");
        let bar = if quiet { ProgressBar::hidden() } else { ProgressBar::new(tests as u64) };
        bar.set_style(style.progress_chars("=> "));
        bar.enable_steady_tick(Duration::from_millis(200));
        Self { json, quiet, bar, running: Mutex::default(), start: Instant::now() }
    }

    pub(crate) fn begin(&self, test: &str) {
        self.change_running(|running| running.push(test.to_owned()));
    }

    pub(crate) fn end(&self, record: &Record<'_>) {
        self.change_running(|running| {
            let position = running.iter().position(|test| *test == record.test);
            position.map(|position| running.remove(position));
        });
        self.bar.inc(1);
        let is_dull = matches!(record.outcome.verdict, Verdict::Clean | Verdict::Skipped);
        if self.json {
            self.print(&record.json().to_string());
        } else if !(self.quiet && is_dull) {
            let report = record.report().map(|report| format!("\n\n{report}\n"));
            self.print(&(record.line() + &report.unwrap_or_default()));
        }
    }

    fn change_running(&self, change: impl FnOnce(&mut Vec<String>)) {
        let mut running = self.running.lock().expect("no holder panics");
        change(&mut running);
        self.bar.set_message(Plain(&running.join(", ")).to_string());
    }

    fn print(&self, text: &str) {
        // With no reader left, the saved failures and the exit code still tell.
        self.bar.suspend(|| _ = writeln!(io::stdout(), "{text}"));
    }

    /// Sums up `records`, which leave `untried` tests out. Beside JSON, this goes to standard error.
    pub(crate) fn summarise(&self, records: &[Record<'_>], untried: usize) {
        self.bar.finish_and_clear();
        let with = |verdict| records.iter().filter(move |record| record.outcome.verdict == verdict);
        let tests = if records.len() == 1 { "test" } else { "tests" };
        let mut text = format!(
            "{:>12} [{:>7.2}s] {} {tests}: {} clean, {} failing, {} undecided, {} skipped",
            "Summary",
            self.start.elapsed().as_secs_f64(),
            records.len(),
            with(Verdict::Clean).count(),
            with(Verdict::Bug).count(),
            with(Verdict::Undecided).count(),
            with(Verdict::Skipped).count(),
        );
        if untried > 0 {
            text += &format!("; {untried} more not tried, for want of --keep-going");
        }
        for record in with(Verdict::Bug).chain(with(Verdict::Undecided)) {
            text = format!("{text}\n{}", record.line().lines().next().unwrap_or_default());
        }
        if self.json { crate::say(format_args!("{text}")) } else { self.print(&text) }
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
