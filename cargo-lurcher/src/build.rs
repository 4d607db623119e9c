//! Sets cargo up to build a project with hooks, in a target directory of our own.

use crate::arguments::Common;
use crate::cache::{self, Cache};
use crate::project::Project;
use crate::sysroot;
use crate::toolchain::{self, TARGET, Toolchain};
use crate::wrapper::{self, Hooks, Plan};
use anyhow::{Context, Result, anyhow};
use cargo_config2::Config;
use cargo_metadata::{CargoOpt, Metadata, MetadataCommand};
use std::collections::{BTreeMap, BTreeSet};
use std::env;
use std::ffi::OsString;
use std::fs::{self, File};
use std::os::unix::fs::symlink;
use std::path::{self, Path, PathBuf};
use std::process::Command;

pub(crate) type Environment = Vec<(String, OsString)>;

/// A compiler that has been given hooks.
pub(crate) struct Tools {
    pub toolchain: Toolchain,
    pub cache: Cache,
    /// The folder of the links through which cargo calls this executable.
    pub links: PathBuf,
    pub plan: Plan,
}

impl Tools {
    fn prepare(common: &Common, cache: Cache) -> Result<Self> {
        let config = Config::load().context("cannot read cargo's configuration")?.build;
        let rustc = config.rustc.unwrap_or_else(|| "rustc".into());
        let toolchain = Toolchain::new(rustc, common.target.as_deref())?;
        let executable = env::current_exe()?;
        let links = cache.entry("links", (&executable, wrapper::ROLES), |folder| {
            wrapper::ROLES.iter().try_for_each(|role| Ok(symlink(&executable, folder.join(role))?))
        })?;
        let sysroot = cache.entry("sysroot", sysroot::fingerprint(&toolchain), |folder| {
            cache.announce("Hooking", &format!("std of {}", toolchain.name()));
            sysroot::build(&toolchain, folder)
                .with_context(|| format!("the hooks do not work with {}", toolchain.name()))
        })?;
        let mut plan = Plan {
            sysroot,
            wrapper: config.rustc_wrapper,
            rustdoc: config.rustdoc.unwrap_or_else(|| "rustdoc".into()),
            ..Plan::default()
        };
        // Under another `cargo lurcher`, the tools that cargo is told of are that one's wrappers.
        if let Ok(outer) = Plan::inherited() {
            plan.wrapper = outer.wrapper;
            plan.rustdoc = outer.rustdoc;
        }
        Ok(Self { toolchain, cache, links, plan })
    }

    /// The variables that make cargo build in `directory`, as `plan` says.
    pub(crate) fn environment(&self, plan: &Plan, directory: &Path) -> Result<Environment> {
        let variables = [
            ("CARGO_TARGET_DIR", directory.into()),
            ("CARGO_BUILD_BUILD_DIR", directory.into()),
            ("RUSTC_WRAPPER", self.links.join(wrapper::RUSTC).into()),
            ("RUSTDOC", self.links.join(wrapper::RUSTDOC).into()),
            (wrapper::PLAN, serde_json::to_string(plan)?.into()),
        ];
        let variables = variables.map(|(name, value)| (name.to_owned(), value));
        let stamps = plan.stamps().into_iter().map(|(name, value)| (name, value.into()));
        Ok(variables.into_iter().chain(stamps).collect())
    }
}

/// A build of one project.
pub(crate) struct Build<'a> {
    common: &'a Common,
    pub tools: Tools,
    pub directory: PathBuf,
    /// Flags for cargo that the user's own override.
    pub defaults: Vec<String>,
}

/// The workspace, without its dependencies.
pub(crate) fn workspace(common: &Common) -> Result<Project> {
    metadata(MetadataCommand::new().no_deps(), &common.shared).map(Project)
}

impl<'a> Build<'a> {
    /// A build in the folder `name` of the target directory.
    pub(crate) fn new(common: &'a Common, workspace: &Project, name: &str) -> Result<Self> {
        let target_dir = match &common.target_dir {
            Some(given) => path::absolute(given)?,
            None => workspace.0.target_directory.clone().into(),
        };
        let cache = Cache::open(&target_dir.join("lurcher/cache"), common.quiet)?;
        let tools = Tools::prepare(common, cache)?;
        let directory = target_dir.join(name);
        cache::check_writable(&directory)?;
        // A sysroot here was left by a release whose crates bear no stamps, so cargo would keep them.
        if directory.join("sysroot").exists() {
            cache::remove(&directory.join(TARGET))?;
            cache::remove(&directory.join("sysroot"))?;
        }
        Ok(Self { common, tools, directory, defaults: Vec::new() })
    }

    pub(crate) fn environment(&self) -> Result<Environment> {
        self.tools.environment(&self.tools.plan, &self.directory)
    }

    /// The project with every dependency that it could have on the target. From now on, those that only
    /// Lurcher needs get no hooks.
    pub(crate) fn resolve(&mut self) -> Result<Project> {
        let mut command = MetadataCommand::new();
        command.features(CargoOpt::AllFeatures);
        for (name, value) in self.environment()? {
            command.env(name, value);
        }
        let mut options = vec![format!("--filter-platform={TARGET}")];
        options.extend_from_slice(&self.common.shared);
        let project = Project(metadata(&mut command, &options)?);
        self.tools.plan.hooks = Hooks::Except(self.unhooked_packages(project.needs_hooks())?);
        Ok(project)
    }

    /// `cargo SUBCOMMAND`, set to build with hooks.
    pub(crate) fn cargo(&self, subcommand: &str) -> Result<Command> {
        let mut command = toolchain::cargo();
        command.envs(self.environment()?).args([subcommand, "--target", TARGET]);
        command.args(&self.defaults).args(&self.common.shared);
        Ok(command)
    }

    /// The packages that get no hooks, given whether each `needs` them. One that has had them keeps them, so
    /// that two projects with one target directory do not rebuild it in turn.
    fn unhooked_packages(&self, needs: BTreeMap<PathBuf, bool>) -> Result<BTreeSet<PathBuf>> {
        let lock = File::create(self.directory.join("lock"))?;
        lock.lock()?;
        let file = self.directory.join("hooked.json");
        let old = fs::read(&file).ok().and_then(|text| serde_json::from_slice(&text).ok());
        let mut hooked: BTreeMap<PathBuf, bool> = old.unwrap_or_default();
        for (package, needs_hooks) in needs {
            *hooked.entry(package).or_default() |= needs_hooks;
        }
        fs::write(file, serde_json::to_string(&hooked)?)?;
        Ok(hooked.into_iter().filter(|(_, has_hooks)| !has_hooks).map(|entry| entry.0).collect())
    }
}

fn metadata(command: &mut MetadataCommand, options: &[String]) -> Result<Metadata> {
    // The error's own text already holds its cause, which a chain of errors would repeat.
    command
        .other_options(options)
        .exec()
        .map_err(|error| anyhow!("{}", error.to_string().trim_end()))
}
