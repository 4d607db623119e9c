//! Failure files: versioned JSON, written atomically.

use super::{Failure, Recipe, Schedule, Trace};
use crate::oracle::history::History;
use crate::scenario::{Call, Engine, Mode, Scenario};
use crate::seam::tweak::Tweak;
use crate::subject::{FailureKind, Fault};
use crate::util::{Error, files, json};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

const FORMAT: &str = "lurcher-failure";
const VERSION: u32 = 1;
/// The size of the largest failure file that is read.
const MAX_BYTES: u64 = 1 << 30;

#[derive(Serialize)]
struct Stored<'a> {
    format: &'a str,
    version: u32,
    #[serde(flatten)]
    failure: &'a Failure,
}

#[derive(Deserialize)]
struct Header {
    format: Option<String>,
    version: Option<u64>,
}

/// A [`Failure`] as it is read. Reading flattened fields compiles much more code.
#[derive(Deserialize)]
pub(super) struct FlatFailure {
    subject: String,
    #[serde(default)]
    tweaks: Vec<Tweak>,
    engine: Engine,
    mode: Mode,
    scenario: Scenario,
    schedule: Schedule,
    kind: FailureKind,
    message: String,
    #[serde(default)]
    culprits: Vec<usize>,
    marked: Option<usize>,
    seed: Option<u64>,
    history: History<Call>,
    #[serde(default)]
    trace: Trace,
    #[serde(rename = "cargo-lurcher")]
    origin: Option<serde_json::Value>,
}

impl From<FlatFailure> for Failure {
    fn from(flat: FlatFailure) -> Self {
        let FlatFailure { subject, tweaks, engine, mode, scenario, schedule, .. } = flat;
        let FlatFailure { kind, message, culprits, marked, seed, history, trace, origin, .. } =
            flat;
        let recipe = Recipe { subject, tweaks, engine, mode, scenario, schedule };
        Self {
            recipe,
            fault: Fault { kind, message, culprits, marked },
            seed,
            history,
            trace,
            origin,
        }
    }
}

impl Failure {
    /// Writes the failure into `folder`, which is made if need be, and returns the file's path. The
    /// file appears whole or not at all, and its name follows from its content, so another failure
    /// is never overwritten.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<PathBuf, Error> {
        let stored = Stored { format: FORMAT, version: VERSION, failure: self };
        let text = json::write(&stored)?;
        let subject = files::stem(self.subject());
        let digest = files::digest(&text) >> 16;
        let path = folder.as_ref().join(format!("{subject}-{}-{digest:012x}.json", self.engine()));
        files::write_atomically(&path, &text)?;
        Ok(path)
    }

    /// Reads a failure file of at most 1 GiB, written by this or any earlier release.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let text = files::read_text(path, MAX_BYTES)?;
        Self::parse(&text)
            .map_err(|problem| Error::Stored(format!("{}: {problem}", path.display())))
    }

    /// Reads the text of a failure file.
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let header: Header =
            json::read(text.as_bytes()).map_err(|error| format!("not a failure file: {error}"))?;
        if header.format.as_deref() != Some(FORMAT) {
            return Err(format!("not a failure file: it lacks \"format\": \"{FORMAT}\""));
        }
        match header.version {
            Some(1) => json::read(text.as_bytes())
                .map_err(|error| format!("damaged failure file: {error}")),
            Some(version) => Err(format!(
                "its format is version {version}, and this Lurcher reads versions 1 to {VERSION}"
            )),
            None => Err("damaged failure file: it has no version".to_owned()),
        }
    }
}
