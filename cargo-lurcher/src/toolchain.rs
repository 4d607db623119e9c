//! The user's compiler, and the running of tools.

use anyhow::{Context, Result, bail, ensure};
use std::env;
use std::path::PathBuf;
use std::process::Command;

/// The one target for which the library has the hooks' other half.
pub(crate) const TARGET: &str = "x86_64-unknown-linux-gnu";

pub(crate) struct Toolchain {
    pub rustc: PathBuf,
    /// All that `rustc -vV` prints.
    pub version: String,
    pub sysroot: PathBuf,
}

impl Toolchain {
    /// Describes `rustc`, or refuses it if it does not build for `TARGET` on `TARGET`.
    pub(crate) fn new(rustc: PathBuf, target: Option<&str>) -> Result<Self> {
        let version = output(Command::new(&rustc).arg("-vV"))?;
        let host = version.lines().find_map(|line| line.strip_prefix("host: "));
        let host = host.with_context(|| format!("{} -vV names no host", rustc.display()))?;
        for platform in [host].into_iter().chain(target) {
            ensure!(
                platform == TARGET,
                "the compiler hooks work only on {TARGET}, not on {platform}; code that uses \
                 lurcher::sync needs no hooks, and runs under plain cargo"
            );
        }
        let sysroot = output(Command::new(&rustc).args(["--print", "sysroot"]))?.trim_end().into();
        Ok(Self { rustc, version, sysroot })
    }

    /// The compiler itself, which stays the same whatever folder it is run in.
    pub(crate) fn own_rustc(&self) -> PathBuf {
        Some(self.sysroot.join("bin/rustc")).filter(|it| it.exists()).unwrap_or(self.rustc.clone())
    }

    pub(crate) fn linker(&self) -> PathBuf {
        self.sysroot.join("lib/rustlib").join(TARGET).join("bin/rust-lld")
    }

    /// Such as `rustc 1.95.0 (59807616e 2026-04-14)`.
    pub(crate) fn name(&self) -> &str {
        self.version.lines().next().unwrap_or_default()
    }
}

/// The cargo that has started this program.
pub(crate) fn cargo() -> Command {
    Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
}

/// Runs `command`, and returns what it printed. If it fails, the error holds what it said.
pub(crate) fn output(command: &mut Command) -> Result<String> {
    let program = PathBuf::from(command.get_program());
    let finished = command.output().with_context(|| format!("cannot run {}", program.display()))?;
    if !finished.status.success() {
        let errors = String::from_utf8_lossy(&finished.stderr);
        bail!("{} failed ({}):\n{}", program.display(), finished.status, errors.trim_end());
    }
    String::from_utf8(finished.stdout)
        .with_context(|| format!("{} printed something other than UTF-8", program.display()))
}
