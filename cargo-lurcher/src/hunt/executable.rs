//! Builds the test executables, and asks them to do things.
//!
//! Cargo gives a test a folder and many variables. To learn them, it is told to run each executable through
//! this one, which only says how it was started.

use super::options::Selection;
use crate::build::Build;
use crate::project::Project;
use crate::runtime::HARNESS_MARK;
use crate::toolchain::TARGET;
use crate::wrapper;
use anyhow::{Context, Result, anyhow, ensure};
use cargo_metadata::{Message, Package, Target};
use lurcher::suite::{REQUEST, Request, Task};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::env;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::fd::AsRawFd;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{self, Command, Stdio};

/// How much of the end of a test's output is kept.
const OUTPUT_KEPT: u64 = 16 << 10;

/// How cargo starts an executable.
#[derive(Serialize, Deserialize)]
struct Launch {
    program: PathBuf,
    folder: PathBuf,
    environment: Vec<(OsString, OsString)>,
}

/// The role of the runner: prints how cargo would have started the program that comes first in `given`.
pub(crate) fn describe_launch(given: Vec<OsString>) -> Result<()> {
    let launch = Launch {
        program: given.into_iter().next().context("no program was named")?.into(),
        folder: env::current_dir()?,
        environment: env::vars_os().collect(),
    };
    Ok(writeln!(io::stdout(), "{}", serde_json::to_string(&launch)?)?)
}

/// The tests of one target.
pub(crate) struct Executable<'a> {
    pub package: &'a Package,
    /// `lib`, `bin`, `test`, `example` or `bench`.
    pub kind: &'static str,
    pub name: String,
    /// Whether it was linked to our harness. A target with `harness = false` is not, nor is a macro's.
    pub has_harness: bool,
    launch: Launch,
    /// Stays the same program if another command builds the target anew.
    file: File,
}

/// Builds what `selection` selects. The executables get the variables of `policy`.
pub(crate) fn build<'a>(
    build: &Build<'_>,
    project: &'a Project,
    selection: &Selection,
    policy: &[(&str, String)],
) -> Result<Vec<Executable<'a>>> {
    let cargo = || -> Result<Command> {
        let mut command = build.cargo("test")?;
        command.args(selection.flags()).envs(policy.iter().cloned()).stderr(Stdio::inherit());
        Ok(command)
    };
    let quiet = build.tools.cache.quiet.then_some("--quiet");
    let built = stdout(
        cargo()?.args(["--no-run", "--message-format=json-render-diagnostics"]).args(quiet),
    )?;
    let mut targets = BTreeMap::new();
    for message in Message::parse_stream(&built[..]) {
        if let Message::CompilerArtifact(artifact) = message?
            && let Some(program) = artifact.executable
        {
            targets.insert(PathBuf::from(program), (artifact.package_id, artifact.target));
        }
    }

    let runner = toml::Value::try_from([build.tools.links.join(wrapper::RUNNER)])?;
    let runner = format!("--config=target.{TARGET}.runner={runner}");
    let no_doctests = selection.has_default_targets().then_some("--tests");
    let launched =
        stdout(cargo()?.args(["--quiet", "--message-format=json", &runner]).args(no_doctests))?;
    let ours = build.environment()?;
    let mut executables = Vec::new();
    for line in launched.split(|&byte| byte == b'\n') {
        let Ok(mut launch) = serde_json::from_slice::<Launch>(line) else { continue };
        // A test that runs cargo itself gets the user's own.
        launch.environment.retain(|(name, _)| !ours.iter().any(|own| *name == *own.0));
        let users = ours.iter().filter_map(|(name, _)| Some((name.into(), env::var_os(name)?)));
        launch.environment.extend(users);
        let program = launch.program.display().to_string();
        let (id, target) = targets
            .get(&launch.program)
            .with_context(|| format!("cargo did not build {program}"))?;
        let package = project.0.packages.iter().find(|package| package.id == *id);
        let package = package.with_context(|| format!("{id} is no member of this workspace"))?;
        executables.push(Executable::open(package, target, launch).context(program)?);
    }
    executables.sort_by_key(|it| (it.package.name.clone(), it.kind != "lib", it.target()));
    Ok(executables)
}

fn stdout(cargo: &mut Command) -> Result<Vec<u8>> {
    let finished = cargo.output().context("cannot run cargo")?;
    ensure!(finished.status.success(), "the tests could not be built");
    Ok(finished.stdout)
}

impl<'a> Executable<'a> {
    fn open(package: &'a Package, target: &Target, launch: Launch) -> Result<Self> {
        let kinds = [
            ("bin", target.is_bin()),
            ("test", target.is_test()),
            ("example", target.is_example()),
            ("bench", target.is_bench()),
        ];
        let kind = kinds.iter().find(|kind| kind.1).map_or("lib", |kind| kind.0);
        let mut file = File::open(&launch.program)?;
        let mut content = Vec::new();
        file.read_to_end(&mut content)?;
        let has_harness = memchr::memmem::find(&content, HARNESS_MARK.as_bytes()).is_some();
        Ok(Self { package, kind, name: target.name.clone(), has_harness, launch, file })
    }

    /// Names the target within the workspace: `PACKAGE` for a library, `PACKAGE::NAME` for an integration
    /// test, and `PACKAGE::KIND/NAME` for the rest.
    pub(crate) fn id(&self) -> String {
        match self.kind {
            "lib" => self.package.name.to_string(),
            _ => format!("{}::{}", self.package.name, self.target()),
        }
    }

    fn target(&self) -> String {
        match self.kind {
            "test" => self.name.clone(),
            kind => format!("{kind}/{}", self.name),
        }
    }

    /// Has the executable do `task`. Returns its answer, and the end of what it printed.
    pub(crate) fn ask<T: DeserializeOwned>(&self, task: Task) -> Result<(T, String)> {
        let mut command =
            Command::new(format!("/proc/{}/fd/{}", process::id(), self.file.as_raw_fd()));
        let mut output = tempfile::tempfile()?;
        command.arg0(&self.launch.program).stdin(Stdio::null());
        command.stdout(output.try_clone()?).stderr(output.try_clone()?);
        let answer = self.run(command, task);
        let length = output.metadata()?.len();
        output.seek(SeekFrom::Start(length.saturating_sub(OUTPUT_KEPT)))?;
        let mut end = Vec::new();
        output.read_to_end(&mut end)?;
        let printed = String::from_utf8_lossy(&end).trim_end().to_owned();
        match answer? {
            Ok(answer) => Ok((answer, printed)),
            Err(status) => {
                Err(anyhow!("the test's process ended with no answer ({status}) {printed}"))
            }
        }
    }

    /// Has the executable do `task` under `debugger`, which may end it before it has an answer.
    pub(crate) fn debug<T: DeserializeOwned>(
        &self,
        mut debugger: Command,
        task: Task,
    ) -> Result<Option<T>> {
        debugger.arg(&self.launch.program);
        Ok(self.run(debugger, task)?.ok())
    }

    fn run<T: DeserializeOwned>(
        &self,
        mut command: Command,
        task: Task,
    ) -> Result<Result<T, process::ExitStatus>> {
        let file = tempfile::NamedTempFile::with_prefix("lurcher-")?;
        let request = Request { task, answer: std::path::absolute(file.path())? };
        command
            .current_dir(&self.launch.folder)
            .env_clear()
            .envs(self.launch.environment.iter().cloned());
        command.env(REQUEST, serde_json::to_string(&request)?);
        let status = command
            .status()
            .with_context(|| format!("cannot run {}", command.get_program().display()))?;
        let answer = fs::read(&file)?;
        if answer.is_empty() {
            return Ok(Err(status));
        }
        let answer: Result<T, String> =
            serde_json::from_slice(&answer).context("cannot read the test's answer")?;
        answer.map(Ok).map_err(|problem| anyhow!(problem))
    }
}
