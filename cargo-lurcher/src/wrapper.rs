//! Wraps `rustc` and `rustdoc`, to add the flags that insert the hooks.

use crate::cache::digest;
use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::convert::Infallible;
use std::env;
use std::ffi::OsString;
use std::fs::OpenOptions;
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

/// The names of the links through which cargo calls this executable.
pub(crate) const RUSTC: &str = "lurcher-rustc";
pub(crate) const RUSTDOC: &str = "lurcher-rustdoc";
pub(crate) const RUNNER: &str = "lurcher-runner";
pub(crate) const ROLES: [&str; 3] = [RUSTC, RUSTDOC, RUNNER];
/// The variable that holds the [`Plan`].
pub(crate) const PLAN: &str = "LURCHER_BUILD_PLAN";

/// What LLVM's ThreadSanitizer pass is told, for the user's crates and for `std`.
pub(crate) const LLVM_OPTIONS: [&str; 4] = [
    "-force-attribute=sanitize_thread",
    "-tsan-instrument-func-entry-exit=0",
    "-tsan-distinguish-volatile=1",
    // Two calls merged into one would have the line of neither.
    "-enable-tail-merge=false",
];

const HOOK_FLAGS: [&str; 6] = [
    // Link-time optimisation comes after the hooks, and would move them about.
    "-Clto=off",
    // The pass skips `fetch_max` and `fetch_min`. `atomic-expand` makes compare-exchange loops of
    // them, for a second pass to hook. It cannot go first: it hides other operations in intrinsics.
    "-Cpasses=forceattrs tsan atomic-expand tsan asan",
    "-Cllvm-args=-simplifycfg-hoist-common=false",
    "-Cllvm-args=-simplifycfg-sink-common=false",
    // A vector's accesses would have the line of only one element's.
    "-Cno-vectorize-loops",
    "-Cno-vectorize-slp",
];

/// ThreadSanitizer's pass skips accesses of odd sizes and of more than 16 bytes. AddressSanitizer's is
/// run for their sake, and is told to insert calls and to do nothing else.
const ODD_SIZE_OPTIONS: [&str; 6] = [
    "-force-attribute=sanitize_address",
    "-asan-instrumentation-with-call-threshold=0",
    "-asan-opt=0",
    "-asan-stack=0",
    "-asan-globals=0",
    "-asan-constructor-kind=none",
];

/// For every crate of the target, hooked or not.
const COMMON_FLAGS: [&str; 4] = [
    "--cfg=lurcher_instrumented",
    // A site is found by walking the stack, and named by the executable's own line tables.
    "-Cforce-frame-pointers=yes",
    "-Cstrip=none",
    "-Csplit-debuginfo=off",
];

/// The functions of jemalloc and mimalloc for which the runtime stands in.
const ALLOCATORS: [&str; 11] = [
    "_rjem_malloc",
    "_rjem_calloc",
    "_rjem_mallocx",
    "_rjem_realloc",
    "_rjem_rallocx",
    "_rjem_free",
    "_rjem_sdallocx",
    "mi_malloc_aligned",
    "mi_zalloc_aligned",
    "mi_realloc_aligned",
    "mi_free",
];

/// What the subcommand tells its wrappers.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub sysroot: PathBuf,
    /// The user's own wrapper of `rustc`, which gets the flags that we add.
    pub wrapper: Option<PathBuf>,
    pub rustdoc: PathBuf,
    pub hooks: Hooks,
    /// Under `cargo lurcher hunt`, what tests are linked to.
    pub runtime: Option<Runtime>,
}

/// Which of the target's crates get hooks. Lurcher itself never does.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) enum Hooks {
    #[default]
    All,
    /// All but the packages in these directories, which only Lurcher depends on.
    Except(BTreeSet<PathBuf>),
    None,
}

#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
pub(crate) struct Runtime {
    /// Has our harness in place of libtest.
    pub sysroot: PathBuf,
    pub archive: PathBuf,
}

/// The names of the [stamps](Plan::stamps).
const SYSROOT_STAMP: &str = "LURCHER_STAMP_SYSROOT";
const RUNTIME_STAMP: &str = "LURCHER_STAMP_RUNTIME";

fn unhooked_stamp(package: &Path) -> String {
    format!("LURCHER_STAMP_UNHOOKED_{}", digest(package))
}

/// The directory of the package that cargo is compiling.
fn current_package() -> PathBuf {
    env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default().into()
}

fn is_compiling_lurcher() -> bool {
    let is_lurcher = |name| env::var_os(name).is_some_and(|value| value == "lurcher");
    is_lurcher("CARGO_PKG_NAME") && is_lurcher("CARGO_CRATE_NAME")
}

impl Plan {
    pub(crate) fn inherited() -> Result<Self> {
        let text = env::var(PLAN).context("this program is for cargo lurcher to run")?;
        serde_json::from_str(&text)
            .with_context(|| format!("{PLAN} is not as cargo lurcher set it"))
    }

    /// What to add to the `given` arguments of the compiler.
    fn additions(&self, given: &[OsString], hooked: bool) -> Vec<OsString> {
        // Cargo names no target for build scripts and procedural macros.
        let names_target = |word: &OsString| word.as_encoded_bytes().starts_with(b"--target");
        if !given.iter().any(names_target) {
            return Vec::new();
        }
        let Some(runtime) = self.runtime_for(given) else {
            return flags(&self.sysroot, given, hooked);
        };
        let mut flags = flags(&runtime.sysroot, given, hooked);
        flags.extend(ALLOCATORS.map(|name| format!("-Clink-arg=-Wl,--wrap={name}").into()));
        // A linker that reads its inputs only once has passed the libraries by the time it meets the archive.
        let inputs = ["-lgcc_s", "-lgcc", "-lm", "-lc"].map(Path::new);
        for input in [runtime.archive.as_path()].into_iter().chain(inputs) {
            flags.push(OsString::from_iter(["-Clink-arg=".as_ref(), input.as_os_str()]));
        }
        flags
    }

    /// The runtime, if the `given` arguments build a test that is to be linked to it.
    fn runtime_for(&self, given: &[OsString]) -> Option<&Runtime> {
        let is_test = given.iter().any(|word| word == "--test");
        self.runtime.as_ref().filter(|_| is_test && !is_compiling_lurcher())
    }

    /// Whether the crate that cargo is compiling gets hooks.
    fn hooks_current_crate(&self) -> bool {
        match &self.hooks {
            Hooks::All => !is_compiling_lurcher(),
            Hooks::Except(unhooked) => {
                !is_compiling_lurcher() && !unhooked.contains(&current_package())
            }
            Hooks::None => false,
        }
    }

    /// Variables for cargo's environment, which stand for the flags that we add.
    ///
    /// Cargo does not know of those flags, but it rebuilds a crate when a variable that the crate has read
    /// changes. So each crate is [said to have read](Self::stamp) the variables that bear on it.
    pub(crate) fn stamps(&self) -> Vec<(String, String)> {
        let mut stamps = vec![(SYSROOT_STAMP.to_owned(), digest(&self.sysroot))];
        stamps.push((RUNTIME_STAMP.to_owned(), digest(&self.runtime)));
        if let Hooks::Except(unhooked) = &self.hooks {
            stamps.extend(unhooked.iter().map(|package| (unhooked_stamp(package), "1".to_owned())));
        }
        stamps
    }

    /// Adds the stamps of the crate that the `given` arguments have compiled to the list of its inputs.
    fn stamp(&self, given: &[OsString]) -> Result<()> {
        let value =
            |option: &str| given.windows(2).find(|pair| pair[0] == option).map(|pair| &pair[1]);
        let Some((folder, name)) = value("--out-dir").zip(value("--crate-name")) else {
            return Ok(());
        };
        let suffix = setting(given, "extra-filename=").unwrap_or_default();
        let list = Path::new(folder).join(format!("{}{suffix}.d", name.display()));
        // A build script's trial of the compiler writes no list.
        let Ok(mut file) = OpenOptions::new().append(true).open(&list) else { return Ok(()) };
        let mut names = vec![SYSROOT_STAMP.to_owned(), unhooked_stamp(&current_package())];
        names.extend(self.runtime_for(given).map(|_| RUNTIME_STAMP.to_owned()));
        for name in names {
            let value = env::var(&name).map(|value| format!("={value}")).unwrap_or_default();
            writeln!(file, "# env-dep:{name}{value}")
                .with_context(|| format!("cannot write {}", list.display()))?;
        }
        Ok(())
    }
}

/// The flags for a crate of the target. They come last, so they win over the `given` ones.
pub(crate) fn flags(sysroot: &Path, given: &[OsString], hooked: bool) -> Vec<OsString> {
    let mut flags = vec![OsString::from("--sysroot"), sysroot.into()];
    flags.extend(COMMON_FLAGS.map(OsString::from));
    if matches!(setting(given, "debuginfo="), None | Some("0" | "none" | "line-directives-only")) {
        flags.push("-Cdebuginfo=line-tables-only".into());
    }
    if hooked {
        flags.extend(HOOK_FLAGS.map(OsString::from));
        let options = LLVM_OPTIONS.iter().chain(&ODD_SIZE_OPTIONS);
        flags.extend(options.map(|option| format!("-Cllvm-args={option}").into()));
    } else if setting(given, "opt-level=") != Some("3") {
        // Below level 2 a crate lends its instances of generic functions to others, which would
        // then run code with no hooks. The engines need the speed, too.
        flags.push("-Copt-level=2".into());
    }
    flags
}

/// The value of the last `-C` option that starts with `key`.
fn setting<'a>(given: &'a [OsString], key: &str) -> Option<&'a str> {
    given.iter().rev().find_map(|word| word.to_str()?.trim_start_matches("-C").strip_prefix(key))
}

/// Drops the request for link-time optimisation, which leaves a library with no machine code.
fn without_lto(given: Vec<OsString>) -> Vec<OsString> {
    let mut kept: Vec<OsString> = Vec::new();
    for word in given {
        let option = word.to_str().unwrap_or_default();
        let is_split = kept.last().is_some_and(|last| last == "-C");
        let name = if is_split { Some(option) } else { option.strip_prefix("-C") };
        match name.and_then(|name| name.split('=').next()) {
            Some("lto" | "linker-plugin-lto") => kept.truncate(kept.len() - usize::from(is_split)),
            _ => kept.push(word),
        }
    }
    kept
}

/// Drops the remapping of paths, by which Lurcher tells the user's code from `std`'s and finds its source.
fn without_remapping(mut given: Vec<OsString>) -> Vec<OsString> {
    let mut is_value = false;
    given.retain(|word| {
        let is_option = word.as_encoded_bytes().starts_with(b"--remap-path-");
        let takes_value = is_option && !word.as_encoded_bytes().contains(&b'=');
        !std::mem::replace(&mut is_value, takes_value) && !is_option
    });
    given
}

/// Runs the compiler that comes first in `given`, through the user's wrapper if there is one. Returns its
/// exit code.
pub(crate) fn rustc(given: Vec<OsString>) -> Result<u8> {
    let plan = Plan::inherited()?;
    let added = plan.additions(&given, plan.hooks_current_crate());
    let given = if added.is_empty() { given } else { without_remapping(without_lto(given)) };
    let mut words = plan
        .wrapper
        .iter()
        .map(|it| it.as_os_str())
        .chain(given.iter().chain(&added).map(|it| &**it));
    let mut command = Command::new(words.next().context("no compiler was named")?);
    command.args(words);
    if added.is_empty() {
        return exec(&mut command).map(|never| match never {});
    }
    let program = command.get_program().display().to_string();
    let status = command.status().with_context(|| format!("cannot run {program}"))?;
    if status.success() {
        plan.stamp(&given)?;
    }
    Ok(status.code().with_context(|| format!("{program} failed ({status})"))? as u8)
}

/// Runs `rustdoc`, whose doctests link to the hooked crates.
pub(crate) fn rustdoc(given: Vec<OsString>) -> Result<Infallible> {
    let plan = Plan { runtime: None, ..Plan::inherited()? };
    exec(Command::new(&plan.rustdoc).args(&given).args(plan.additions(&given, true)))
}

/// Replaces this process with `command`, which so gets its signals and gives its exit code.
pub(crate) fn exec(command: &mut Command) -> Result<Infallible> {
    let error = command.exec();
    Err(error).with_context(|| format!("cannot run {}", command.get_program().display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn added(line: &str, hooked: bool) -> String {
        let given: Vec<OsString> = line.split(' ').map(OsString::from).collect();
        Plan::default().additions(&given, hooked).join(" ".as_ref()).into_string().unwrap()
    }

    #[test]
    fn build_scripts_are_left_alone() {
        assert_eq!(added("rustc --crate-name build_script_build", true), "");
    }

    #[test]
    fn a_hooked_crate_keeps_its_optimisation_and_its_full_debug_information() {
        let flags = added("rustc --target t -C debuginfo=2 -C opt-level=1", true);
        assert!(flags.contains("tsan"));
        assert!(!flags.contains("-Cdebuginfo") && !flags.contains("opt-level"));
    }

    #[test]
    fn line_tables_are_added_where_the_last_setting_leaves_none() {
        assert!(
            added("rustc --target=t -C debuginfo=2 -Cdebuginfo=0", true).contains("line-tables")
        );
    }

    #[test]
    fn link_time_optimisation_is_dropped_however_it_is_spelt() {
        let given = "rustc --crate-name lto -C lto -Clto=thin -C linker-plugin-lto -C panic=abort";
        let kept = without_lto(given.split(' ').map(OsString::from).collect());
        assert_eq!(kept, ["rustc", "--crate-name", "lto", "-C", "panic=abort"]);
    }

    #[test]
    fn the_remapping_of_paths_is_dropped_however_it_is_spelt() {
        let given =
            "rustc --remap-path-prefix /a= x.rs --remap-path-prefix=/b=c --remap-path-scope=all -O";
        let kept = without_remapping(given.split(' ').map(OsString::from).collect());
        assert_eq!(kept, ["rustc", "x.rs", "-O"]);
    }

    #[test]
    fn an_exempt_crate_is_optimised_and_gets_no_hooks() {
        let flags = added("rustc --target t", false);
        assert!(flags.contains("-Copt-level=2") && !flags.contains("tsan"));
    }
}
