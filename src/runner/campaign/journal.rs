//! A shard's journal: a header and then records, one JSON object a line.
//!
//! Lines are only ever appended, and one counts once its newline is there. So whatever stops the writer
//! can leave nothing worse than the start of a last line, which readers pass over.

use super::machine::Machine;
use super::paths::about;
use super::record::{Header, Outcome, Record};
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
        let mut reader = BufReader::new(File::open(path).map_err(about(path))?);
        let mut next_line = || -> io::Result<Option<Vec<u8>>> {
            let mut line = Vec::new();
            if (&mut reader).take(LONGEST_LINE).read_until(b'\n', &mut line)? as u64 == LONGEST_LINE
            {
                return Err(io::Error::other("a line is longer than the limit of 256 MiB"));
            }
            Ok(line.ends_with(b"\n").then_some(line))
        };
        let first = next_line().map_err(about(path))?.unwrap_or_default();
        let header = parse_header(&first)
            .map_err(|problem| Error::Stored(format!("{}: {problem}", path.display())))?;
        let mut journal = Self {
            folder: path.parent().unwrap_or(path).to_owned(),
            machines: vec![header.machine.clone()],
            header,
            outcomes: Vec::new(),
            finished: false,
            damaged: Vec::new(),
            length: first.len() as u64,
        };
        for number in 2.. {
            let Some(line) = next_line().map_err(about(path))? else { break };
            journal.length += line.len() as u64;
            match serde_json::from_slice(&line) {
                Ok(record) => journal.add(record),
                Err(_) => journal.damaged.push(number),
            }
        }
        Ok(journal)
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

fn parse_header(line: &[u8]) -> Result<Header, String> {
    match serde_json::from_slice::<Stamp>(line).ok().filter(|stamp| stamp.format == FORMAT) {
        Some(Stamp { version: VERSION, .. }) => {
            serde_json::from_slice(line).map_err(|error| format!("its header is damaged: {error}"))
        }
        Some(Stamp { version, .. }) => Err(format!(
            "its format is version {version}, and this Lurcher reads version {VERSION}"
        )),
        None => Err("it is not a campaign's journal".to_owned()),
    }
}
