//! Notes of what libFuzzer's artifacts were found on, which their bytes do not say.
//!
//! A note lies in the folder `origins` beside its artifact, and is named after the artifact's content.

use super::target::Kind;
use super::token;
use crate::util::{Result, files, json};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

const VERSION: u32 = 1;

/// The target and the subject on which an input failed.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Origin {
    version: u32,
    pub target: Kind,
    pub subject: String,
}

fn note_path(artifact: &Path, input: &[u8]) -> PathBuf {
    let name = format!("{:016x}.json", files::digest(token::significant(input)));
    artifact.with_file_name("origins").join(name)
}

impl Origin {
    /// Leaves a note for `input`, which libFuzzer saves in the same folder as `artifact`.
    pub(super) fn leave(target: Kind, subject: &str, artifact: &Path, input: &[u8]) -> Result<()> {
        let origin = Self { version: VERSION, target, subject: subject.to_owned() };
        files::write_atomically(&note_path(artifact, input), &json::write(&origin)?)
    }

    /// The note for the file `artifact`, which holds `input`, if it has one.
    #[cfg(feature = "cli")]
    pub(crate) fn find(artifact: &Path, input: &[u8]) -> Result<Option<Self>> {
        let path = note_path(artifact, input);
        if !path.exists() {
            return Ok(None);
        }
        let refuse =
            |problem: String| crate::util::Error::Stored(format!("{}: {problem}", path.display()));
        match json::read::<Self>(files::read_text(&path, 1 << 20)?.as_bytes()) {
            Ok(origin) if origin.version == VERSION => Ok(Some(origin)),
            Ok(Self { version, .. }) => Err(refuse(format!(
                "the note is of version {version}, and this Lurcher reads version {VERSION}"
            ))),
            Err(error) => Err(refuse(format!("the note is damaged: {error}"))),
        }
    }
}

/// The part of the file `artifact` that a target reads.
#[cfg(feature = "cli")]
pub(crate) fn read_input(artifact: &Path) -> Result<Vec<u8>> {
    use std::io::Read;
    let mut input = Vec::new();
    let most = (token::HEADER + token::MOST_TOKENS) as u64;
    let file = std::fs::File::open(artifact).map_err(files::about(artifact))?;
    file.take(most).read_to_end(&mut input).map(|_| input).map_err(files::about(artifact))
}
