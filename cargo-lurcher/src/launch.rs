//! The subcommand: prepares a target directory of our own, and hands over to cargo.

use crate::arguments::Arguments;
use crate::project::Project;
use crate::sysroot;
use crate::toolchain::{TARGET, Toolchain};
use crate::wrapper::{self, Plan};
use anyhow::{Context, Result, anyhow, ensure};
use cargo_config2::Config;
use cargo_metadata::{CargoOpt, Metadata, MetadataCommand};
use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::env;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::symlink;
use std::path::{self, Path, PathBuf};
use std::process::Command;

pub(crate) fn cargo(arguments: &Arguments) -> Result<Infallible> {
    let config = Config::load().context("cannot read cargo's configuration")?.build;
    let rustc = config.rustc.unwrap_or_else(|| "rustc".into());
    let toolchain = Toolchain::new(rustc, arguments.target.as_deref())?;
    let target_dir = match &arguments.target_dir {
        Some(given) => path::absolute(given)?,
        None => {
            metadata(MetadataCommand::new().no_deps(), &arguments.shared)?.target_directory.into()
        }
    };
    let directory = BuildDirectory(target_dir.join("lurcher"));
    let mut plan = Plan {
        sysroot: directory.sysroot(),
        wrapper: config.rustc_wrapper,
        rustdoc: config.rustdoc.unwrap_or_else(|| "rustdoc".into()),
        unhooked: BTreeSet::new(),
    };
    // Under another `cargo lurcher`, the tools that cargo is told of are that one's wrappers.
    if let Ok(outer) = Plan::inherited() {
        plan.wrapper = outer.wrapper;
        plan.rustdoc = outer.rustdoc;
    }

    let lock = directory.lock()?;
    directory.prepare(&toolchain, arguments.quiet)?;
    let project = resolve(arguments, directory.environment(&plan)?)?;
    ensure!(
        project.uses_lurcher(),
        "nothing in this workspace depends on lurcher, so nothing would listen to the hooks; \
         run cargo add --dev lurcher"
    );
    let mut settings = project.settings()?;
    settings.allow_races.extend_from_slice(&arguments.allow_races);
    let allowed = project.race_patterns(&settings.allow_races)?;
    plan.unhooked = directory.unhooked_packages(project.needs_hooks())?;
    drop(lock);

    let volatile_races = settings.volatile_races || arguments.volatile_races;
    wrapper::exec(
        Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
            .envs(directory.environment(&plan)?)
            .args([&arguments.subcommand, "--target", TARGET])
            .args(&arguments.shared)
            .args(&arguments.rest)
            .env("LURCHER_ALLOW_RACES", allowed)
            .envs(arguments.no_spurious.then_some(("LURCHER_SPURIOUS", "0")))
            .env("LURCHER_VOLATILE_RACES", if volatile_races { "1" } else { "0" }),
    )
}

/// The variables that make cargo build with hooks.
type Environment = [(&'static str, OsString); 5];

/// The project with every dependency that it could have on the target.
fn resolve(arguments: &Arguments, environment: Environment) -> Result<Project> {
    let mut command = MetadataCommand::new();
    command.features(CargoOpt::AllFeatures);
    for (name, value) in environment {
        command.env(name, value);
    }
    let mut options = vec![format!("--filter-platform={TARGET}")];
    options.extend_from_slice(&arguments.shared);
    metadata(&mut command, &options).map(Project)
}

fn metadata(command: &mut MetadataCommand, options: &[String]) -> Result<Metadata> {
    // The error's own text already holds its cause, which a chain of errors would repeat.
    command
        .other_options(options)
        .exec()
        .map_err(|error| anyhow!("{}", error.to_string().trim_end()))
}

/// The directory for builds with hooks, inside the project's target directory.
struct BuildDirectory(PathBuf);

impl BuildDirectory {
    fn sysroot(&self) -> PathBuf {
        self.0.join("sysroot")
    }

    /// Keeps out any other `cargo lurcher` until the file is dropped.
    fn lock(&self) -> Result<File> {
        let lock = || {
            fs::create_dir_all(&self.0)?;
            let file = File::create(self.0.join("lock"))?;
            file.lock().map(|()| file)
        };
        lock().with_context(|| format!("cannot use {}", self.0.display()))
    }

    /// Sets cargo to build here, through the wrappers.
    fn environment(&self, plan: &Plan) -> Result<Environment> {
        Ok([
            ("CARGO_TARGET_DIR", self.0.clone().into()),
            ("CARGO_BUILD_BUILD_DIR", self.0.clone().into()),
            ("RUSTC_WRAPPER", self.0.join(wrapper::RUSTC).into()),
            ("RUSTDOC", self.0.join(wrapper::RUSTDOC).into()),
            (wrapper::PLAN, serde_json::to_string(plan)?.into()),
        ])
    }

    /// Links the wrappers, and builds and checks the sysroot unless this compiler has passed before.
    fn prepare(&self, toolchain: &Toolchain, quiet: bool) -> Result<()> {
        let executable = env::current_exe()?;
        for link in [wrapper::RUSTC, wrapper::RUSTDOC].map(|name| self.0.join(name)) {
            if fs::read_link(&link).ok().as_ref() != Some(&executable) {
                remove(&link)?;
                symlink(&executable, link)?;
            }
        }
        let stamp = self.sysroot().join("fingerprint");
        let fingerprint = sysroot::fingerprint(toolchain);
        if fs::read_to_string(&stamp).is_ok_and(|old| old == fingerprint) {
            return Ok(());
        }
        if !quiet {
            // Progress is a courtesy, so a closed standard error is no reason to stop.
            let _ = writeln!(io::stderr(), "{:>12} std of {}", "Hooking", toolchain.name());
        }
        remove(&self.sysroot())?;
        self.clean_crates()?;
        sysroot::build(toolchain, &self.sysroot())
            .with_context(|| format!("the hooks do not work with {}", toolchain.name()))?;
        Ok(fs::write(stamp, fingerprint)?)
    }

    /// The packages that get no hooks, given whether each `needs` them. Cargo does not know of our
    /// flags, so if one that was built without hooks now needs them, the build starts afresh. One that
    /// has had them keeps them, so that going back and forth costs nothing.
    fn unhooked_packages(&self, needs: BTreeMap<PathBuf, bool>) -> Result<BTreeSet<PathBuf>> {
        let file = self.0.join("hooked.json");
        let old = fs::read(&file).ok().and_then(|text| serde_json::from_slice(&text).ok());
        let mut is_stale = old.is_none();
        let mut hooked: BTreeMap<PathBuf, bool> = old.unwrap_or_default();
        for (package, needs_hooks) in needs {
            let has_hooks = hooked.entry(package).or_insert(needs_hooks);
            is_stale |= needs_hooks && !*has_hooks;
            *has_hooks |= needs_hooks;
        }
        if is_stale {
            self.clean_crates()?;
        }
        fs::write(file, serde_json::to_string(&hooked)?)?;
        Ok(hooked.into_iter().filter(|(_, has_hooks)| !has_hooks).map(|entry| entry.0).collect())
    }

    /// Removes the compiled crates, so that cargo builds them again.
    fn clean_crates(&self) -> Result<()> {
        remove(&self.0.join(TARGET))
    }
}

/// Removes a link or a whole directory, if it is there.
fn remove(path: &Path) -> Result<()> {
    match fs::remove_dir_all(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => {
            Err(error).with_context(|| format!("cannot remove {}", path.display()))
        }
        _ => Ok(()),
    }
}
