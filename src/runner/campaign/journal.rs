//! A shard's journal: a header and then records, one JSON object a line.
//!
//! Lines are only ever appended, and one counts once its newline is there. So whatever stops the writer
//! can leave nothing worse than the start of a last line, which readers pass over. A disk or a person
//! can do worse, so readers also take every whole record from among damaged lines.

use super::machine::Machine;
use super::paths::about;
use super::record::{Header, Outcome, Record, Task};
use crate::util::error::Error;
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

pub(super) const FILE: &str = "journal.jsonl";
/// The folder of failure files beside it.
pub(super) const FAILURES: &str = "failures";
const FORMAT: &str = "lurcher-journal";
const VERSION: u64 = 1;
const LONGEST_LINE: u64 = 256 << 20;

/// A journal as it was read.
#[derive(Debug)]
pub(crate) struct Journal {
    /// The shard's folder.
    pub folder: PathBuf,
    pub header: Header,
    /// The header's machine, and any on which the shard was resumed.
    pub machines: Vec<Machine>,
    /// Each with the index of its machine.
    pub outcomes: Vec<(Outcome, usize)>,
    pub finished: bool,
    /// The numbers of the whole lines that made no sense.
    pub damaged: Vec<usize>,
    /// The bytes of the whole lines.
    pub(super) length: u64,
}

#[derive(Serialize)]
struct Stored<'a> {
    format: &'a str,
    version: u64,
    #[serde(flatten)]
    header: &'a Header,
}

#[derive(Deserialize)]
struct Stamp {
    format: String,
    version: u64,
}

pub(super) fn first_line(header: &Header) -> io::Result<Vec<u8>> {
    line(&Stored { format: FORMAT, version: VERSION, header })
}

pub(super) fn line(content: &impl Serialize) -> io::Result<Vec<u8>> {
    let mut line = serde_json::to_vec(content)?;
    line.push(b'\n');
    Ok(line)
}

impl Journal {
    pub(super) fn read(path: &Path) -> Result<Self, Error> {
        Self::salvage(path, None)
    }

    /// As [`read`](Self::read), but a lost header is no error if there is a `substitute`. The first
    /// line then counts as damaged, and so does each result that is not of the substitute's work.
    pub(super) fn salvage(
        path: &Path,
        substitute: Option<&dyn Fn() -> Header>,
    ) -> Result<Self, Error> {
        let mut reader = BufReader::new(File::open(path).map_err(about(path))?);
        // A line beyond the limit is read as several, all damaged.
        let mut next_line = || -> io::Result<Option<Vec<u8>>> {
            let mut line = Vec::new();
            let length = (&mut reader).take(LONGEST_LINE).read_until(b'\n', &mut line)?;
            Ok((line.ends_with(b"\n") || length as u64 == LONGEST_LINE).then_some(line))
        };
        let first = next_line().map_err(about(path))?.unwrap_or_default();
        let (header, is_own) = match (parse_header(&first), substitute) {
            (Ok(header), _) => (header, true),
            (Err(BadHeader::Lost(_)), Some(substitute)) => (substitute(), false),
            (Err(BadHeader::Lost(problem) | BadHeader::OtherVersion(problem)), _) => {
                return Err(Error::Stored(format!("{}: {problem}", path.display())));
            }
        };
        let mut journal = Self {
            folder: path.parent().unwrap_or(path).to_owned(),
            machines: vec![header.machine.clone()],
            header,
            outcomes: Vec::new(),
            finished: false,
            damaged: Vec::new(),
            length: first.len() as u64,
        };
        if !is_own {
            journal.damaged.push(1);
            journal.add_line(&first, is_own);
        }
        for number in 2.. {
            let Some(line) = next_line().map_err(about(path))? else { break };
            journal.length += line.len() as u64;
            if !journal.add_line(&line, is_own) {
                journal.damaged.push(number);
            }
        }
        Ok(journal)
    }

    /// Adds the whole records in `line`, and says whether it was one record and no more.
    fn add_line(&mut self, line: &[u8], has_own_header: bool) -> bool {
        let mut add = |text: &[u8]| {
            let record = serde_json::from_slice(text).ok();
            let record = record.filter(|record| has_own_header || self.is_planned(record));
            record.map(|record| self.add(record)).is_some()
        };
        if add(line) {
            return true;
        }
        // Damage that takes a newline leaves a whole record on one line with the debris.
        for rest in (0..line.len()).map(|at| &line[at..]) {
            let may_start =
                rest.starts_with(br#"{"result":"#) || rest.starts_with(br#"{"machine":"#);
            if may_start && let Some(length) = length_of_value(rest) {
                add(&rest[..length]);
            }
        }
        false
    }

    fn is_planned(&self, record: &Record) -> bool {
        let Record::Result(outcome) = record else { return true };
        match outcome.task {
            Task::Replay(index) => self.header.replays().any(|own| own == index),
            Task::Hunt(_) => self.header.targets.iter().any(|target| target.cell == outcome.cell),
        }
    }

    /// The header and the results as a file has them, with no word of being finished.
    pub(super) fn text(&self) -> io::Result<Vec<u8>> {
        let mut text = first_line(&self.header)?;
        let mut current = 0;
        for (outcome, machine) in &self.outcomes {
            if std::mem::replace(&mut current, *machine) != *machine {
                text.extend(line(&Record::Machine(self.machines[*machine].clone()))?);
            }
            text.extend(line(&Record::Result(Box::new(outcome.clone())))?);
        }
        Ok(text)
    }

    pub(super) fn add(&mut self, record: Record) {
        match record {
            Record::Machine(machine) => self.machines.push(machine),
            Record::Result(outcome) => self.outcomes.push((*outcome, self.machines.len() - 1)),
            Record::Finished => self.finished = true,
        }
    }

    /// How many seconds of the shard's time its results account for.
    pub(crate) fn elapsed(&self) -> f64 {
        self.outcomes.iter().map(|(outcome, _)| outcome.elapsed).fold(0.0, f64::max)
    }
}

/// The length of the JSON value that starts `text`, if a whole one does.
fn length_of_value(text: &[u8]) -> Option<usize> {
    let mut values =
        serde_json::Deserializer::from_slice(text).into_iter::<serde::de::IgnoredAny>();
    values.next()?.ok().map(|_| values.byte_offset())
}

enum BadHeader {
    Lost(String),
    OtherVersion(String),
}

fn parse_header(line: &[u8]) -> Result<Header, BadHeader> {
    match serde_json::from_slice::<Stamp>(line).ok().filter(|stamp| stamp.format == FORMAT) {
        Some(Stamp { version: VERSION, .. }) => serde_json::from_slice(line)
            .map_err(|error| BadHeader::Lost(format!("its header is damaged: {error}"))),
        Some(Stamp { version, .. }) => Err(BadHeader::OtherVersion(format!(
            "its format is version {version}, and this Lurcher reads version {VERSION}"
        ))),
        None => Err(BadHeader::Lost("it is not a campaign's journal".to_owned())),
    }
}
