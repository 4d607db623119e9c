//! Checks a file in a process of its own, so that the peak of its memory is the check's.

use crate::{Outcome, least_of, milliseconds};
use clap::ValueEnum;
use lurcher::check::{Conclusion, Recording, SpecName};
use lurcher::oracle::Budget;
use std::error::Error;
use std::fs::File;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

pub struct Cost {
    pub milliseconds: f64,
    pub megabytes: f64,
    pub verdict: String,
}

pub fn measure(spec: SpecName, path: &Path) -> Result<Cost, Box<dyn Error>> {
    let spec = spec.to_possible_value().ok_or("the spec has no name")?;
    let mut child = Command::new(std::env::current_exe()?);
    let output = child.args(["file", spec.get_name()]).arg(path).output()?;
    let report = String::from_utf8(output.stdout)?;
    let [time, peak, verdict] = report.trim().splitn(3, ' ').collect::<Vec<_>>()[..] else {
        return Err(String::from_utf8(output.stderr)?.into());
    };
    let megabytes = peak.parse::<f64>()? * 1024.0 / 1e6;
    Ok(Cost { milliseconds: time.parse()?, megabytes, verdict: verdict.to_owned() })
}

/// Reads and checks with the command's default limits. Prints the time, the peak in KiB and the verdict.
pub fn check(spec: &str, path: &str) -> Outcome {
    let spec = SpecName::from_str(spec, false)?;
    let budget = Budget::UNLIMITED.time(Duration::from_secs(60)).memory(2 << 30);
    let mut verdict = String::new();
    let mut check = || {
        let recording = Recording::read(File::open(path).unwrap(), spec, budget).unwrap();
        verdict = match recording.check(budget) {
            Conclusion::Linearizable => "linearizable".to_owned(),
            // The table has a heading and a reason besides its rows.
            Conclusion::Violation(witness) => {
                let others = 2 + usize::from(witness.key().is_some());
                format!("a witness of {}", witness.to_string().lines().count() - others)
            }
            Conclusion::Undecided(reason) => reason.to_string(),
        };
    };
    let time = least_of(3, || milliseconds(&mut check));
    let status = std::fs::read_to_string("/proc/self/status")?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).ok_or("no peak")?;
    println!("{time} {} {verdict}", peak.trim_end_matches("kB").trim());
    Ok(())
}
