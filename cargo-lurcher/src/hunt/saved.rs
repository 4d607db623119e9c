//! The files of failures. Each is Lurcher's usual one, with one more key that says how its test was built.

use super::executable::Executable;
use super::options::Selection;
use crate::settings::Policy;
use anyhow::{Context, Result, anyhow, bail};
use lurcher::Failure;
use lurcher::suite::{self, Settings};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::path::{self, Path, PathBuf};
use std::{env, fs};

const VERSION: u64 = 1;

/// All that a replay needs beyond the failure.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Origin {
    version: u64,
    pub package: String,
    pub kind: String,
    pub target: String,
    pub selection: Selection,
    /// The `--config` values that set a profile. Others may hold secrets, and are not kept.
    pub config: Vec<String>,
    pub policy: Policy,
    pub settings: Settings,
}

impl Origin {
    pub(crate) fn new(
        executable: &Executable<'_>,
        selection: &Selection,
        config: &[String],
        policy: &Policy,
        settings: &Settings,
    ) -> Self {
        Self {
            version: VERSION,
            package: executable.package.name.to_string(),
            kind: executable.kind.to_owned(),
            target: executable.name.clone(),
            selection: selection.narrowed(executable.kind, &executable.name),
            config: config.iter().filter(|it| is_profile_setting(it)).cloned().collect(),
            policy: policy.clone(),
            settings: settings.clone(),
        }
    }
}

/// Whether `config` sets only a profile's usual keys, and so cannot make cargo run a program of its choosing.
fn is_profile_setting(config: &str) -> bool {
    let table = config.parse::<toml::Table>().unwrap_or_default();
    // The text is written anew, so that no escape can hide a key.
    let has_flags =
        ["rustflags", "codegen-backend"].iter().any(|key| table.to_string().contains(key));
    table.keys().eq(["profile"]) && !has_flags
}

/// Where failures are kept.
pub(crate) struct Store {
    /// The one folder for all packages, if there is one.
    root: Option<PathBuf>,
    pub retries: bool,
}

impl Store {
    /// The store in `out`, or as `LURCHER_FAILURES` says. With that `off`, failures go to `scratch`.
    pub(crate) fn new(out: Option<&Path>, scratch: &Path) -> Result<Self> {
        let variable = env::var_os("LURCHER_FAILURES").filter(|value| !value.is_empty());
        let is_off = out.is_none() && variable.as_ref().is_some_and(|value| value == "off");
        let root = if is_off { Some(scratch) } else { out.or(variable.as_ref().map(Path::new)) };
        Ok(Self { root: root.map(path::absolute).transpose()?, retries: !is_off })
    }

    /// The folder of one test's failures. Tests whose names differ only in punctuation share one.
    pub(crate) fn folder(&self, executable: &Executable<'_>, test: &str) -> PathBuf {
        let package = executable.package;
        let root = match &self.root {
            Some(root) => root.join(package.name.as_str()),
            None => package.manifest_path.with_file_name("lurcher-failures").into(),
        };
        let plain = |letter: char| if letter.is_ascii_alphanumeric() { letter } else { '-' };
        let test: String = test.chars().take(120).map(plain).collect();
        root.join(format!("{}-{}", executable.kind, executable.name)).join(test)
    }

    /// The files that are to be tried before `test` is searched.
    pub(crate) fn files(&self, executable: &Executable<'_>, test: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.folder(executable, test)).into_iter().flatten().flatten();
        let mut files = Vec::from_iter(entries.map(|entry| entry.path()));
        files.retain(|file| self.retries && file.extension().is_some_and(|it| it == "json"));
        files.sort();
        files
    }
}

pub(crate) fn load(file: &Path) -> Result<(Failure, Origin)> {
    // The error's own text already holds its cause, which a chain of errors would repeat.
    let failure = Failure::load(file).map_err(|error| anyhow!("{error}"))?;
    let origin = origin(suite::origin_of(&failure)).with_context(|| file.display().to_string())?;
    Ok((failure, origin))
}

fn origin(stored: Option<&Value>) -> Result<Origin> {
    let stored = stored.context(
        "it was not saved by cargo lurcher hunt; replay a subject's failure with its own program, and a \
         model's with LURCHER_REPLAY",
    )?;
    let version = &stored["version"];
    if *version != VERSION {
        bail!("its cargo-lurcher has the version {version}, and this one reads version {VERSION}");
    }
    let origin = Origin::deserialize(stored).context("damaged failure file")?;
    if let Some(config) = origin.config.iter().find(|config| !is_profile_setting(config)) {
        bail!("damaged failure file: {config:?} is no setting of a profile");
    }
    Ok(origin)
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = include_str!("../../tests/samples/failure-1.json");

    #[test]
    fn a_file_of_version_1_opens() {
        let file = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples/failure-1.json");
        let (failure, origin) = load(&file).unwrap();
        assert_eq!(suite::test_of(&failure), "loses_an_update");
        assert_eq!(
            origin.selection.flags(),
            ["--package=ordinary", "--package=other", "--test=kinds"]
        );
    }

    #[test]
    fn a_later_version_and_a_setting_that_runs_a_program_are_refused() {
        let changed = |key: &str, value: Value| {
            let mut content: Value = serde_json::from_str(SAMPLE).unwrap();
            content["cargo-lurcher"][key] = value;
            origin(content.get("cargo-lurcher")).unwrap_err().to_string()
        };
        assert!(changed("version", 2.into()).contains("has the version 2"));
        assert!(
            changed("config", ["build.rustc='true'"].into()).contains("no setting of a profile")
        );
    }
}
