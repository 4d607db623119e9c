//! The subcommand: prepares a target directory of our own, and hands over to cargo.

use crate::arguments::Arguments;
use crate::project::Project;
use crate::sysroot;
use crate::toolchain::{TARGET, Toolchain, output};
use crate::wrapper::{self, Plan};
use anyhow::{Context, Result, ensure};
use cargo_config2::Config;
use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::env;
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
        Some(directory) => path::absolute(directory)?,
        None => {
            metadata(arguments, plain_cargo().args(["metadata", "--no-deps"]))?.target_directory
        }
    };
    let home = Home(target_dir.join("lurcher"));
    let mut plan = Plan {
        sysroot: home.sysroot(),
        wrapper: config.rustc_wrapper,
        rustdoc: config.rustdoc.unwrap_or_else(|| "rustdoc".into()),
        exempt: BTreeSet::new(),
    };
    // Under another `cargo lurcher`, the tools that cargo is told of are that one's stand-ins.
    if let Ok(outer) = Plan::inherited() {
        (plan.wrapper, plan.rustdoc) = (outer.wrapper, outer.rustdoc);
    }

    let lock = home.lock()?;
    home.furnish(&toolchain, arguments.quiet)?;
    let everything = ["metadata", "--all-features", "--filter-platform", TARGET];
    let project = metadata(arguments, home.cargo(&plan)?.args(everything))?;
    ensure!(
        project.uses_lurcher(),
        "nothing in this workspace depends on lurcher, so nothing would listen to the hooks; \
         run cargo add --dev lurcher"
    );
    let mut settings = project.settings()?;
    settings.allow_races.extend_from_slice(&arguments.allow_races);
    let allowed = project.race_patterns(&settings.allow_races)?;
    plan.exempt = home.exempt(project.needs_hooks())?;
    drop(lock);

    let volatile_races = settings.volatile_races || arguments.volatile_races;
    wrapper::become_(
        home.cargo(&plan)?
            .args([&arguments.subcommand, "--target", TARGET])
            .args(&arguments.shared)
            .args(&arguments.rest)
            .env("LURCHER_ALLOW_RACES", allowed)
            .env("LURCHER_VOLATILE_RACES", if volatile_races { "1" } else { "0" }),
    )
}

fn plain_cargo() -> Command {
    Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
}

fn metadata(arguments: &Arguments, command: &mut Command) -> Result<Project> {
    let text = output(command.arg("--format-version=1").args(&arguments.shared))?;
    serde_json::from_str(&text).context("cannot understand cargo metadata")
}

/// Our directory inside the project's target directory.
struct Home(PathBuf);

impl Home {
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

    /// Cargo, set to build here through the stand-ins.
    fn cargo(&self, plan: &Plan) -> Result<Command> {
        let mut cargo = plain_cargo();
        cargo
            .env("CARGO_TARGET_DIR", &self.0)
            .env("CARGO_BUILD_BUILD_DIR", &self.0)
            .env("RUSTC_WRAPPER", self.0.join(wrapper::RUSTC))
            .env("RUSTDOC", self.0.join(wrapper::RUSTDOC))
            .env(wrapper::PLAN, serde_json::to_string(plan)?);
        Ok(cargo)
    }

    /// Links the stand-ins, and builds and checks the sysroot unless this compiler has passed before.
    fn furnish(&self, toolchain: &Toolchain, quiet: bool) -> Result<()> {
        let this = env::current_exe()?;
        for link in [wrapper::RUSTC, wrapper::RUSTDOC].map(|name| self.0.join(name)) {
            if fs::read_link(&link).ok().as_ref() != Some(&this) {
                remove(&link)?;
                symlink(&this, link)?;
            }
        }
        let (stamp, recipe) = (self.sysroot().join("recipe"), sysroot::recipe(toolchain));
        if fs::read_to_string(&stamp).is_ok_and(|old| old == recipe) {
            return Ok(());
        }
        if !quiet {
            // Progress is a courtesy, so a closed standard error is no reason to stop.
            let _ = writeln!(io::stderr(), "{:>12} std of {}", "Hooking", toolchain.name());
        }
        remove(&self.sysroot())?;
        self.forget_crates()?;
        sysroot::build(toolchain, &self.sysroot())
            .with_context(|| format!("the hooks do not work with {}", toolchain.name()))?;
        Ok(fs::write(stamp, recipe)?)
    }

    /// The packages that get no hooks, given whether each `needs` them. Cargo does not know of our
    /// flags, so if one that was built without hooks now needs them, the build starts afresh. One that
    /// has had them keeps them, so that going back and forth costs nothing.
    fn exempt(&self, needs: BTreeMap<PathBuf, bool>) -> Result<BTreeSet<PathBuf>> {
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
            self.forget_crates()?;
        }
        fs::write(file, serde_json::to_string(&hooked)?)?;
        Ok(hooked.into_iter().filter(|(_, has_hooks)| !has_hooks).map(|entry| entry.0).collect())
    }

    fn forget_crates(&self) -> Result<()> {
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
