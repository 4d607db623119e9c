//! Reads a campaign file.

use crate::cli::subjects::Subjects;
use crate::runner::campaign::crates::Crate;
use crate::runner::campaign::plan::{Member, Plan};
use crate::runner::catalogue::Listing;
use crate::scenario::{Engine, MAX_THREADS};
use crate::util::{Error, Result, files, within};
use bytesize::ByteSize;
use serde::{Deserialize, Deserializer, de};
use std::path::{Path, PathBuf};
use std::time::Duration;

const MAX_BYTES: u64 = 1 << 20;
pub(super) const MAX_WORKERS: u64 = 1000;
const LONGEST_TIME: Duration = Duration::from_secs(365 * 24 * 3600);
const DEFAULT_HARDWARE_PERCENT: u32 = 50;
const DEFAULT_MAX_DISK: ByteSize = ByteSize::mib(256);

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct File {
    name: Option<String>,
    subjects: Option<Vec<String>>,
    #[serde(default)]
    pub crates: Vec<Crate>,
    engines: Option<Vec<Engine>>,
    threads: Option<Vec<usize>>,
    #[serde(default, deserialize_with = "time")]
    pub time: Option<Duration>,
    runs: Option<u64>,
    pub seed: Option<u64>,
    hardware_percent: Option<u32>,
    #[serde(default)]
    pub known: Vec<PathBuf>,
    #[serde(default)]
    tolerate_known: bool,
    pub workers: Option<u64>,
    #[serde(default, deserialize_with = "size")]
    max_disk: Option<ByteSize>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a string or a number")]
enum Amount {
    Text(String),
    Number(f64),
}

type Parser<T> = fn(&str) -> Result<T, String>;

fn amount<'de, D: Deserializer<'de>, T>(input: D, parse: Parser<T>) -> Result<Option<T>, D::Error> {
    let text = match Amount::deserialize(input)? {
        Amount::Text(text) => text,
        Amount::Number(number) => number.to_string(),
    };
    parse(&text).map(Some).map_err(de::Error::custom)
}

fn time<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Duration>, D::Error> {
    amount(input, crate::cli::parse_time)
}

fn size<'de, D: Deserializer<'de>>(input: D) -> Result<Option<ByteSize>, D::Error> {
    amount(input, |text| text.parse().map_err(|_| "write a size as in 500MiB or 2GB".to_owned()))
}

impl File {
    pub(super) fn read(path: &Path) -> Result<Self> {
        Self::parse(&files::read_text(path, MAX_BYTES)?, path)
    }

    /// Reads `text`, which is that of the file at `path`.
    pub(super) fn parse(text: &str, path: &Path) -> Result<Self> {
        let mut file: Self = toml::from_str(text).map_err(|error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or("");
            let number = before.matches('\n').count();
            let line: String =
                text.lines().nth(number).unwrap_or("").trim().chars().take(80).collect();
            let problem = error.message().trim();
            Error::Input(format!("{}:{}: {problem}, in `{line}`", path.display(), number + 1))
        })?;
        file.name
            .get_or_insert_with(|| path.file_stem().unwrap_or_default().to_string_lossy().into());
        file.known.iter_mut().for_each(|known| *known = files::folder_of(path).join(&known));
        file.crates.iter_mut().for_each(|it| it.path = files::folder_of(path).join(&it.path));
        Ok(file)
    }

    pub(super) fn max_disk(&self) -> u64 {
        self.max_disk.unwrap_or(DEFAULT_MAX_DISK).as_u64()
    }

    /// The plan with `seed`, for the subjects that [`listings`](Self::listings) has chosen.
    pub(super) fn plan(&self, seed: u64, listings: &[&Listing]) -> Result<Plan, String> {
        self.validate()?;
        let member = |listing: &&Listing| {
            let name = listing.subject().name().to_owned();
            let required = self.subjects.iter().flatten().any(|wanted| *wanted == name);
            Member { name, fault: listing.fault().map(str::to_owned), required }
        };
        let threads =
            self.threads.as_deref().map(|threads| distinct(threads).into_iter().map(Some));
        Ok(Plan {
            name: self.name.clone().unwrap_or_default(),
            seed,
            subjects: listings.iter().map(member).collect(),
            engines: distinct(self.engines.as_deref().unwrap_or(Engine::ALL)),
            threads: threads.map_or(vec![None], Iterator::collect),
            time: self.time,
            runs: self.runs,
            hardware_percent: self.hardware_percent.unwrap_or(DEFAULT_HARDWARE_PERCENT),
            tolerate_known: self.tolerate_known,
        })
    }

    fn validate(&self) -> Result<(), String> {
        if self.time.is_none() && self.runs.is_none() {
            return Err("it sets no budget; add time, as in time = \"8h\", or runs".to_owned());
        }
        if self.time > Some(LONGEST_TIME) {
            return Err("time must be at most a year".to_owned());
        }
        let lengths = [
            ("subjects", self.subjects.as_ref().map(|subjects| subjects.len() + self.crates.len())),
            ("engines", self.engines.as_ref().map(Vec::len)),
            ("threads", self.threads.as_ref().map(Vec::len)),
        ];
        if let Some((key, _)) = lengths.iter().find(|(_, length)| *length == Some(0)) {
            return Err(format!("{key} is empty; leave it out for the default"));
        }
        within("runs", self.runs, i64::MAX as u64)?;
        within("workers", self.workers, MAX_WORKERS)?;
        within("hardware_percent", self.hardware_percent, 99)?;
        let mut threads = self.threads.iter().flatten();
        threads.try_for_each(|&count| within("threads", Some(count), MAX_THREADS))
    }

    /// The subjects asked for, in the catalogue's order. A name that ends in `*` is a prefix.
    pub(super) fn listings<'a>(&self, subjects: &'a Subjects) -> Result<Vec<&'a Listing>, String> {
        let Some(wanted) = &self.subjects else { return Ok(subjects.all().iter().collect()) };
        let matches = |pattern: &str, listing: &Listing| match pattern.strip_suffix('*') {
            Some(prefix) => listing.subject().name().starts_with(prefix),
            None => listing.subject().name() == pattern,
        };
        for pattern in wanted {
            if !subjects.all().iter().any(|listing| matches(pattern, listing)) {
                subjects.find(pattern).map_err(|error| error.to_string())?;
            }
        }
        let is_wanted = |listing: &&Listing| wanted.iter().any(|pattern| matches(pattern, listing));
        Ok(subjects.all().iter().filter(is_wanted).collect())
    }
}

fn distinct<T: Ord + Copy>(values: &[T]) -> Vec<T> {
    values.iter().copied().collect::<std::collections::BTreeSet<T>>().into_iter().collect()
}
