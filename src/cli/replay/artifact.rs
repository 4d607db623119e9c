//! Reads a file that libFuzzer wrote, and works out what it is an input to.

use crate::cli::subjects::Subjects;
use crate::failure::Recipe;
use crate::runner::fuzz::origin::{Origin, read_input};
use crate::runner::fuzz::{Kind, Target, chosen_subject};
use crate::util::{Error, Result};
use clap::ValueEnum;
use std::path::Path;

#[derive(clap::Args, Debug)]
#[group(id = "artifact")]
pub(super) struct Args {
    /// Read the file as a fuzz input to this subject [default: the one that it failed on]
    #[arg(long, value_name = "NAME")]
    subject: Option<String>,
    /// Read the file as an input to this kind of fuzz target [default: the one that it failed on]
    #[arg(long, value_name = "KIND")]
    target: Option<Kind>,
}

/// Whether `path` ends in a SHA-1 hash, as the names of libFuzzer's artifacts and corpus files do.
fn has_fuzzers_name(path: &Path) -> bool {
    let hash = path.file_name().and_then(|name| name.to_str()?.rsplit('-').next());
    hash.is_some_and(|hash| hash.len() == 40 && hash.bytes().all(|digit| digit.is_ascii_hexdigit()))
}

impl Args {
    /// Whether the file at `path` is meant as a fuzz input.
    pub(super) fn claims(&self, path: &Path) -> bool {
        self.subject.is_some() || self.target.is_some() || has_fuzzers_name(path)
    }

    /// The run that the input at `path` stands for. What the flags leave open is settled by the note
    /// that the target left, by the environment, or by the folder, which cargo-fuzz names after the target.
    pub(super) fn recipe(&self, path: &Path, subjects: &Subjects) -> Result<Recipe> {
        let input = read_input(path)?;
        let origin = Origin::find(path, &input)?;
        let (noted_kind, noted_subject) = origin.map(|note| (note.target, note.subject)).unzip();
        let absolute = std::path::absolute(path)?;
        let folder =
            absolute.parent().and_then(|folder| folder.file_name()?.to_str()).unwrap_or("");
        let kind = self.target.or(noted_kind).or(Kind::from_str(folder, false).ok());
        let mut names = subjects.all().iter().map(|listing| listing.subject().name());
        let namesake = names.find(|name| name.replace('-', "_") == folder.replace('-', "_"));
        let name = self.subject.clone().or(noted_subject).or_else(chosen_subject);
        let target = Target::new(kind.unwrap_or(Kind::Simulated), subjects.all().to_vec());
        let target = match (name.as_deref().or(namesake), kind) {
            (Some(name), _) => target.select(subjects.find(name)?.subject().name()),
            (None, Some(Kind::Hardware | Kind::Sequential | Kind::Weak)) => target,
            (None, _) => {
                return Err(Error::Input(format!(
                    "{}: nothing says which subject this is a fuzz input to; name it with --subject",
                    path.display()
                )));
            }
        };
        Ok(target.recipe(&input)?.1)
    }
}
