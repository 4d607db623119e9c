//! Finds the test data that lives beside the checkout.

use std::io::Write;
use std::path::{Path, PathBuf};

/// `../shared/<name>`, or `None` after saying that the test is skipped. Under `CI=true` it must exist.
pub fn shared(name: &str) -> Option<PathBuf> {
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    let checkout =
        package.ancestors().find(|folder| folder.join(".ci").exists()).unwrap_or(package);
    let path = checkout.join("../shared").join(name);
    if path.exists() {
        return Some(path);
    }
    assert!(
        std::env::var("CI").as_deref() != Ok("true"),
        "../shared/{name} is missing, and CI=true needs it"
    );
    let test = std::thread::current();
    // `eprintln!` would be captured, and hidden when the test passes.
    let _ = writeln!(
        std::io::stderr(),
        "skipped {}: ../shared/{name} is missing",
        test.name().unwrap_or("a test")
    );
    None
}
