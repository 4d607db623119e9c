//! The command on a small project, whose `lurcher` is an empty crate. `unedited/check` tests it with
//! the real one.

#![cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

const MANIFEST: &str = r#"
[workspace]
[package]
name = "app"
edition = "2024"
[dependencies]
lurcher = { path = "lurcher" }
[profile.release]
lto = true
strip = true
"#;

const LIBRARY: &str = r#"
/// ```
/// assert_eq!(app::greatest(), 7);
/// ```
pub fn greatest() -> u8 {
    assert!(cfg!(all(lurcher_instrumented, users_flag)));
    let greatest = std::sync::atomic::AtomicU8::new(0);
    std::thread::scope(|scope| drop(scope.spawn(|| greatest.fetch_max(7, std::sync::atomic::Ordering::SeqCst))));
    greatest.into_inner()
}
"#;

fn project(name: &str, files: &[(&str, &str)]) -> PathBuf {
    let root = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let _ = fs::remove_dir_all(&root);
    let common = [
        ("Cargo.toml", MANIFEST),
        ("src/lib.rs", LIBRARY),
        ("src/main.rs", "fn main() { std::process::exit(app::greatest().into()) }"),
        ("build.rs", "fn main() { assert!(!cfg!(lurcher_instrumented)) }"),
        ("lurcher/Cargo.toml", "[package]\nname = \"lurcher\"\nedition = \"2024\""),
        ("lurcher/src/lib.rs", ""),
    ];
    for (file, text) in common.iter().chain(files) {
        let file = root.join(file);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(&file, text).unwrap();
        fs::set_permissions(file, fs::Permissions::from_mode(0o755)).unwrap();
    }
    root
}

/// The exit code, and all that was printed.
fn lurcher(root: &Path, arguments: &str) -> (Option<i32>, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cargo-lurcher"));
    for variable in ["CARGO_TARGET_DIR", "RUSTC", "RUSTC_WRAPPER", "RUSTFLAGS"] {
        command.env_remove(variable);
    }
    let done =
        command.arg("lurcher").args(arguments.split(' ')).current_dir(root).output().unwrap();
    (done.status.code(), String::from_utf8([done.stdout, done.stderr].concat()).unwrap())
}

#[test]
fn a_project_builds_and_runs_with_its_own_flags_and_wrapper() {
    let config = "[build]\nrustc-wrapper = \"./wrap\"\nrustflags = [\"--cfg=users_flag\"]";
    let wrap = "#!/bin/sh\necho \"$@\" >> \"$(dirname \"$0\")/wrapped\"\nexec \"$@\"";
    let root = project("kept", &[(".cargo/config.toml", config), ("wrap", wrap)]);
    let (code, said) = lurcher(&root, "run --release");
    assert_eq!(code, Some(7), "{said}");
    let (code, said) = lurcher(&root, "test");
    assert!(code == Some(0) && said.contains("greatest (line 2) ... ok"), "{said}");
    assert!(!said.contains("Hooking"), "std is hooked once: {said}");
    let wrapped = fs::read_to_string(root.join("wrapped")).unwrap();
    assert!(wrapped.lines().any(|line| line.contains("--crate-name app") && line.contains("tsan")));
    assert!(!root.join("target/debug").exists() && !root.join("target/release").exists());
}

#[test]
fn a_dependency_that_comes_to_need_hooks_is_rebuilt_and_others_are_not() {
    let package = |name: &str| format!("[package]\nname = \"{name}\"\nedition = \"2024\"\n");
    let outside = "[workspace]\nexclude = [\"lurcher\", \"shared\", \"steady\"]\n";
    let manifest = format!(
        "{outside}{}[dependencies]\nlurcher.path = \"lurcher\"\nsteady.path = \"steady\"\n",
        package("app")
    );
    let files = [
        ("Cargo.toml", manifest.clone()),
        ("lurcher/Cargo.toml", package("lurcher") + "[dependencies]\nshared.path = \"../shared\""),
        ("shared/Cargo.toml", package("shared")),
        ("shared/src/lib.rs", String::new()),
        ("steady/Cargo.toml", package("steady")),
        ("steady/src/lib.rs", String::new()),
    ];
    let root = project("grown", &files.each_ref().map(|(file, text)| (*file, text.as_str())));
    assert_eq!(lurcher(&root, "build").0, Some(0));
    fs::write(root.join("Cargo.toml"), manifest + "shared.path = \"shared\"").unwrap();
    let (code, said) = lurcher(&root, "build");
    assert!(code == Some(0) && said.contains("Compiling shared"), "{said}");
    assert!(!said.contains("Compiling steady"), "{said}");
    assert!(!lurcher(&root, "build").1.contains("Compiling"));
}

#[test]
fn a_compiler_that_inserts_no_hooks_is_refused() {
    let deaf = "#!/bin/bash\nexec rustc \"${@/#-Cpasses=*/-Cpasses=}\"";
    let config = "[build]\nrustc = \"./deaf\"";
    let root = project("deaf", &[(".cargo/config.toml", config), ("deaf", deaf)]);
    let (code, said) = lurcher(&root, "test");
    assert!(code == Some(2) && said.contains("inserts no hook for a load, a store"), "{said}");
}

#[test]
fn another_target_is_refused() {
    let (code, said) = lurcher(&project("other", &[]), "test --target wasm32-unknown-unknown");
    assert!(code == Some(2) && said.contains("not on wasm32-unknown-unknown"), "{said}");
}
