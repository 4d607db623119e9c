//! Builds what `cargo lurcher hunt` links a test to, from the source that this executable carries.
//!
//! That is the `lurcher` library with its dependencies, as one object in an archive, and a sysroot in which
//! `embedded/harness.rs` takes the place of libtest. The linker takes the object only if the test does not
//! use a `lurcher` of its own.

use crate::build::Tools;
use crate::cache;
use crate::sysroot;
use crate::toolchain::{TARGET, output};
use crate::wrapper::{self, Hooks, Runtime};
use anyhow::{Context, Result, ensure};
use cargo_metadata::Message;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

/// Each file of the library, with its path.
const LIBRARY: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/library.rs"));
const HARNESS: &str = include_str!("../embedded/harness.rs");
/// Text that only an executable with our harness holds.
pub(crate) const HARNESS_MARK: &str = "This executable's tests are run by cargo lurcher hunt.";

/// The runtime for `tools`, which is built unless the cache has it.
pub(crate) fn get(tools: &Tools, offline: bool) -> Result<Runtime> {
    let key = (&tools.plan.sysroot, LIBRARY, HARNESS);
    let folder = tools.cache.entry("runtime", key, |folder| {
        tools.cache.announce("Building", "Lurcher's runtime, once for this compiler");
        tools.cache.workshop(&tools.plan.sysroot, |workshop| {
            unpack(workshop)?;
            archive(tools, &compile(tools, workshop, offline)?, folder)
        })?;
        replace_libtest(tools, folder)
    });
    let folder = folder.context("cannot build Lurcher's runtime")?;
    Ok(Runtime { sysroot: folder.join("sysroot"), archive: folder.join("runtime.a") })
}

fn manifest() -> Result<toml::Table> {
    let (_, text) = LIBRARY.iter().find(|file| file.0 == "Cargo.toml").context("no manifest")?;
    Ok(toml::from_slice(text)?)
}

/// The version of what the harness and this executable say to the library.
pub(crate) fn protocol() -> Option<i64> {
    let manifest = manifest().ok()?;
    let metadata = manifest.get("package")?.get("metadata")?;
    metadata.get("cargo-lurcher")?.get("suite-protocol")?.as_integer()
}

/// Writes the library into `workshop`, as a workspace by itself.
fn unpack(workshop: &Path) -> Result<()> {
    cache::remove(&workshop.join("src"))?;
    for (path, content) in LIBRARY {
        let file = workshop.join(path);
        fs::create_dir_all(file.parent().unwrap_or(workshop))?;
        fs::write(file, content)?;
    }
    let mut manifest = manifest()?;
    manifest.retain(|key, _| {
        !["example", "test", "bench", "dev-dependencies", "profile"].contains(&key)
    });
    if let Some(toml::Value::Table(workspace)) = manifest.get_mut("workspace") {
        workspace.retain(|key, _| !key.ends_with("members"));
    }
    Ok(fs::write(workshop.join("Cargo.toml"), manifest.to_string())?)
}

/// Compiles the library, and returns its archive and those of its dependencies.
fn compile(tools: &Tools, workshop: &Path, offline: bool) -> Result<Vec<PathBuf>> {
    let target_dir = workshop.join("target");
    let plan = wrapper::Plan { hooks: Hooks::None, wrapper: None, ..tools.plan.clone() };
    let mut command = crate::toolchain::cargo();
    // The project's settings must not shape what other projects will use too.
    for (name, _) in
        env::vars_os().filter(|it| it.0.as_encoded_bytes().starts_with(b"CARGO_PROFILE_"))
    {
        command.env_remove(name);
    }
    command
        .current_dir(workshop)
        .envs(tools.environment(&plan, &target_dir)?)
        .env("RUSTC", tools.toolchain.own_rustc())
        .env("RUSTC_WORKSPACE_WRAPPER", "")
        // This keeps the symbols of a dependency apart from those of the user's copy of it.
        .env("CARGO_ENCODED_RUSTFLAGS", "-Cmetadata=lurcher-runtime")
        .args(["build", "--release", "--lib", "--target", TARGET])
        .args(["--config=profile.release.opt-level=2", "--config=profile.release.panic='unwind'"])
        .arg("--message-format=json-render-diagnostics")
        .args(tools.cache.quiet.then_some("--quiet"))
        .args(offline.then_some("--offline"))
        .stderr(Stdio::inherit());
    let finished = command.output().context("cannot run cargo")?;
    ensure!(finished.status.success(), "cargo failed ({})", finished.status);
    let mut archives = Vec::new();
    for message in Message::parse_stream(&finished.stdout[..]) {
        if let Message::CompilerArtifact(artifact) = message? {
            archives.extend(artifact.filenames.into_iter().map(PathBuf::from));
        }
    }
    let is_rlib = |file: &Path| file.extension().is_some_and(|extension| extension == "rlib");
    archives.retain(|file| is_rlib(file) && file.starts_with(target_dir.join(TARGET)));
    Ok(archives)
}

/// Joins the objects of `libraries` into one, so that a link takes all of them or none. Nothing refers to
/// the replacements for the C library's functions, so a link would otherwise leave them out.
fn archive(tools: &Tools, libraries: &[PathBuf], folder: &Path) -> Result<()> {
    let scratch = tempfile::tempdir_in(folder)?;
    for library in libraries {
        output(Command::new("ar").current_dir(&scratch).arg("x").arg(library))?;
    }
    let mut objects = Vec::new();
    for entry in fs::read_dir(&scratch)? {
        objects.push(entry?.file_name());
    }
    objects.retain(|name| name.as_encoded_bytes().ends_with(b".o"));
    objects.sort();
    let mut linker = Command::new(tools.toolchain.linker());
    output(
        linker
            .current_dir(&scratch)
            .args(["-flavor", "gnu", "-r", "-o", "runtime.o"])
            .args(objects),
    )?;
    output(Command::new("ar").current_dir(&scratch).args(["rcs", "../runtime.a", "runtime.o"]))
        .map(drop)
}

/// Makes the sysroot `folder/sysroot`, with the hooked libraries and our harness.
fn replace_libtest(tools: &Tools, folder: &Path) -> Result<()> {
    let hooked = sysroot::target_folder(&tools.plan.sysroot);
    let own = sysroot::target_folder(&folder.join("sysroot"));
    fs::create_dir_all(own.join("lib"))?;
    symlink(hooked.join("bin"), own.join("bin"))?;
    for entry in fs::read_dir(hooked.join("lib"))? {
        let entry = entry?;
        if !entry.file_name().as_encoded_bytes().starts_with(b"libtest-") {
            symlink(entry.path(), own.join("lib").join(entry.file_name()))?;
        }
    }
    // Reports give the file by this name.
    let source = "lurcher-test-harness.rs";
    fs::write(folder.join(source), HARNESS)?;
    output(
        Command::new(tools.toolchain.own_rustc())
            .current_dir(folder)
            .env("LURCHER_HARNESS_MARK", HARNESS_MARK)
            .arg(source)
            .args(["--edition=2024", "--crate-name=test", "--crate-type=rlib", "--out-dir"])
            .arg(own.join("lib"))
            .args(wrapper::flags(&tools.plan.sysroot, &[], false)),
    )
    .map(drop)
}
