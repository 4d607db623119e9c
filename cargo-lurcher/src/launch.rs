//! `cargo lurcher test`, `run` and `build`, which hand over to cargo.

use crate::arguments::Arguments;
use crate::build::{self, Build};
use crate::wrapper;
use anyhow::{Result, ensure};
use std::convert::Infallible;

pub(crate) fn cargo(arguments: &Arguments) -> Result<Infallible> {
    let common = &arguments.common;
    let mut build = Build::new(common, &build::workspace(common)?, "lurcher")?;
    let project = build.resolve()?;
    ensure!(
        project.lurchers().next().is_some(),
        "nothing in this workspace depends on lurcher, so nothing would listen to the hooks; \
         run cargo lurcher hunt, or cargo add --dev lurcher"
    );
    let policy = project.policy(&common.policy)?;
    wrapper::exec(
        build
            .cargo(&arguments.subcommand)?
            .args(&arguments.rest)
            .envs(project.environment(&policy)?),
    )
}
