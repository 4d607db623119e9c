//! Records which compiler builds Lurcher, for the results of campaigns.

use std::process::Command;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let answer = std::env::var_os("RUSTC")
        .and_then(|rustc| Command::new(rustc).arg("--version").output().ok());
    if let Some(answer) = answer.filter(|answer| answer.status.success()) {
        println!(
            "cargo::rustc-env=LURCHER_RUSTC={}",
            String::from_utf8_lossy(&answer.stdout).trim()
        );
    }
}
