//! Records which compiler builds Lurcher, for the results of campaigns, and whether it uses
//! AddressSanitizer.

use std::process::Command;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // Only nightly Rust may test `cfg(sanitize)` in the source.
    println!("cargo::rustc-check-cfg=cfg(lurcher_address_sanitizer)");
    let sanitizers = std::env::var("CARGO_CFG_SANITIZE").unwrap_or_default();
    if sanitizers.split(',').any(|sanitizer| sanitizer == "address") {
        println!("cargo::rustc-cfg=lurcher_address_sanitizer");
    }
    let answer = std::env::var_os("RUSTC")
        .and_then(|rustc| Command::new(rustc).arg("--version").output().ok());
    if let Some(answer) = answer.filter(|answer| answer.status.success()) {
        println!(
            "cargo::rustc-env=LURCHER_RUSTC={}",
            String::from_utf8_lossy(&answer.stdout).trim()
        );
    }
}
