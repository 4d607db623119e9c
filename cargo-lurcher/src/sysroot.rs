//! Makes a copy of the toolchain's libraries in which `std` has hooks, and checks that they work.
//!
//! The slow paths of locks, parking and spawning are compiled into `std`, so an engine that saw only
//! the user's crates would miss the orderings that they give. Stable Rust cannot rebuild `std` from
//! source, but its archives hold their LLVM bitcode, and the toolchain's linker can compile that.

use crate::toolchain::{TARGET, Toolchain, output};
use crate::wrapper;
use anyhow::{Context, Result, ensure};
use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread;

/// The libraries that get no hooks. All others do, even those that no subject calls: any crate may be
/// linked to their instances of generic functions, such as the one that grows a `Vec`.
const UNHOOKED: [&str; 5] =
    ["libcompiler_builtins-", "libprofiler_builtins-", "libproc_macro-", "libpanic_", "libunwind-"];
const FALLBACK: &str = include_str!("../embedded/fallback.rs");
const PROBE: &str = include_str!("../embedded/probe.rs");

/// All that a sysroot's contents, and the crates built against it, depend on.
pub(crate) fn fingerprint(toolchain: &Toolchain) -> String {
    let version = env!("CARGO_PKG_VERSION");
    let original = toolchain.sysroot.display();
    let flags = wrapper::flags(Path::new(""), &[], true);
    let rustc = toolchain.rustc.display();
    format!(
        "{version}\n{rustc}\n{}{original}\n{flags:?}\n{UNHOOKED:?}\n{FALLBACK}{PROBE}",
        toolchain.version
    )
}

/// The target's directory in `sysroot`.
pub(crate) fn target_folder(sysroot: &Path) -> PathBuf {
    sysroot.join("lib/rustlib").join(TARGET)
}

/// Fills the new directory `sysroot`, or says why the hooks do not work with this compiler.
pub(crate) fn build(toolchain: &Toolchain, sysroot: &Path) -> Result<()> {
    let builder = Builder {
        toolchain,
        sysroot,
        original: target_folder(&toolchain.sysroot),
        hooked: target_folder(sysroot),
        scratch: sysroot.join("scratch"),
    };
    builder.copy_libraries()?;
    builder.probe()?;
    Ok(fs::remove_dir_all(&builder.scratch)?)
}

struct Builder<'a> {
    toolchain: &'a Toolchain,
    sysroot: &'a Path,
    /// The target's directory in the toolchain's sysroot.
    original: PathBuf,
    /// The target's directory in the new sysroot.
    hooked: PathBuf,
    scratch: PathBuf,
}

impl Builder<'_> {
    fn copy_libraries(&self) -> Result<()> {
        fs::create_dir_all(self.hooked.join("lib"))?;
        fs::create_dir_all(&self.scratch)?;
        ensure!(
            self.toolchain.linker().exists(),
            "it has no {}, as the toolchains from rustup do",
            self.toolchain.linker().display()
        );
        symlink(self.original.join("bin"), self.hooked.join("bin"))?;
        let mut archives = Vec::new();
        for entry in fs::read_dir(self.original.join("lib"))? {
            let entry = entry?;
            let name = entry.file_name().to_string_lossy().into_owned();
            let copy = self.hooked.join("lib").join(&name);
            if name.ends_with(".rlib") && !UNHOOKED.iter().any(|prefix| name.starts_with(prefix)) {
                // Not `fs::copy`, which would keep the permissions of a read-only toolchain.
                fs::write(&copy, fs::read(entry.path())?)?;
                archives.push((copy, name.starts_with("libstd-")));
            } else if !name.ends_with(".so") {
                // The shared `std` is left out, because it has no hooks.
                symlink(entry.path(), copy)?;
            }
        }
        thread::scope(|scope| {
            let hook = |(archive, is_std): (PathBuf, bool)| {
                scope.spawn(move || {
                    self.hook(&archive)?;
                    if is_std { self.add_fallback(&archive) } else { Ok(()) }
                })
            };
            let jobs: Vec<_> = archives.into_iter().map(hook).collect();
            jobs.into_iter().try_for_each(|job| job.join().expect("a job returns its errors"))
        })
    }

    fn tool(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command.current_dir(&self.scratch);
        command
    }

    /// Replaces each object in `archive` by its own bitcode, compiled with hooks.
    fn hook(&self, archive: &Path) -> Result<()> {
        let members = output(self.tool("ar").arg("t").arg(archive))?;
        for object in members.lines().filter(|member| member.ends_with(".o")) {
            let bitcode = format!("{object}.bc");
            output(self.tool("ar").arg("x").arg(archive).arg(object))?;
            let section = format!(".llvmbc={bitcode}");
            output(self.tool("objcopy").args(["--dump-section", &section, object]))?;
            output(
                self.tool(self.toolchain.linker())
                    .args(["-flavor", "gnu", "-r", &bitcode, "-o", object, "--lto-CGO1"])
                    .arg("--lto-newpm-passes=forceattrs,function(tsan)")
                    .args(wrapper::LLVM_OPTIONS.iter().flat_map(|option| ["-mllvm", option])),
            )?;
            output(self.tool("ar").arg("rs").arg(archive).arg(object))?;
        }
        Ok(())
    }

    /// Adds hooks that just do the access, for programs that do not link to Lurcher. They are weak symbols,
    /// so Lurcher's take their place wherever the linker meets those.
    fn add_fallback(&self, archive: &Path) -> Result<()> {
        output(self.compile("fallback", FALLBACK)?.args(["--crate-type=lib", "--emit=obj"]))?;
        let weaken = ["--wildcard", "--weaken-symbol=__?san_*", "fallback.o"];
        output(self.tool("objcopy").args(weaken))?;
        output(self.tool("ar").arg("rs").arg(archive).arg("fallback.o")).map(drop)
    }

    /// Builds and runs a program that fails unless each kind of access reaches a hook.
    fn probe(&self) -> Result<()> {
        output(self.compile("probe", PROBE)?.args(wrapper::flags(self.sysroot, &[], true)))?;
        let missed = output(&mut self.tool(self.scratch.join("probe")))?;
        let missed: Vec<&str> = missed.lines().collect();
        ensure!(missed.is_empty(), "it inserts no hook for {}", missed.join(", "));
        Ok(())
    }

    /// The command that compiles `source` into the scratch directory. It runs in the user's
    /// directory, by which rustup chooses the toolchain.
    fn compile(&self, name: &str, source: &str) -> Result<Command> {
        let file = self.scratch.join(name).with_extension("rs");
        fs::write(&file, source).with_context(|| format!("cannot write {}", file.display()))?;
        let mut command = Command::new(&self.toolchain.rustc);
        command.arg(file).args(["--edition=2024", "-O", "--out-dir"]).arg(&self.scratch);
        Ok(command)
    }
}
