//! What a hunt and a replay both do first: make ready to build the project's tests with the runtime.

use super::executable::{self, Executable};
use super::options::Selection;
use crate::arguments::Common;
use crate::build::Build;
use crate::project::Project;
use crate::runtime;
use crate::settings::Policy;
use anyhow::{Result, ensure};
use std::{env, fs};

/// Unoptimised code makes several times as many accesses, so a search of it makes far fewer runs.
const OPTIMISATION: &str = "profile.test.opt-level=1";

pub(crate) struct Session<'a> {
    pub build: Build<'a>,
    pub project: Project,
    policy: Vec<(&'static str, String)>,
}

impl<'a> Session<'a> {
    pub(crate) fn new(common: &'a Common, workspace: Project, policy: &Policy) -> Result<Self> {
        // `cargo lurcher test` links the same tests to libtest, so the two cannot share a folder.
        let mut build = Build::new(common, &workspace, "lurcher/hunt")?;
        if !sets_optimisation(&workspace) {
            build.defaults.push(format!("--config={OPTIMISATION}"));
        }
        // Resolving downloads the dependencies of every feature, so it is done only if it matters.
        let must_resolve = workspace.may_use_lurcher() || policy.names_packages();
        let project = if must_resolve { build.resolve()? } else { workspace };
        for lurcher in project.lurchers() {
            ensure!(
                lurcher.metadata["cargo-lurcher"]["suite-protocol"].as_i64() == runtime::protocol(),
                "this project depends on a lurcher that does not fit this cargo lurcher: {}; take both \
                 from one revision, with cargo update lurcher and cargo install",
                lurcher.id
            );
        }
        let policy = project.environment(policy)?;
        build.tools.plan.runtime = Some(runtime::get(&build.tools, common.is_offline())?);
        Ok(Self { build, project, policy })
    }

    pub(crate) fn executables(&self, selection: &Selection) -> Result<Vec<Executable<'_>>> {
        executable::build(&self.build, &self.project, selection, &self.policy)
    }
}

/// Whether the user has chosen how far tests are optimised, in the manifest or the environment.
fn sets_optimisation(workspace: &Project) -> bool {
    let manifest = fs::read_to_string(workspace.0.workspace_root.join("Cargo.toml"));
    let manifest: toml::Table =
        manifest.ok().and_then(|text| text.parse().ok()).unwrap_or_default();
    let level = |profile: &str| manifest.get("profile")?.get(profile)?.get("opt-level");
    env::var_os("CARGO_PROFILE_TEST_OPT_LEVEL").is_some()
        || level("test").is_some()
        || level("dev").is_some_and(|level| level.as_integer() != Some(0))
}
