//! Which data races and spurious events the user wants to hear of, as `cargo lurcher` passes it on.

use std::env;
use std::path::Path;

pub(super) struct Policy {
    /// One a line: `DIRECTORY/`, `FILE.rs` or `FILE.rs:LINE`.
    allowed: String,
    pub reports_volatile: bool,
    pub allows_spurious: bool,
}

impl Policy {
    pub(super) fn from_environment() -> Self {
        Self {
            allowed: env::var("LURCHER_ALLOW_RACES").unwrap_or_default(),
            reports_volatile: env::var("LURCHER_VOLATILE_RACES").is_ok_and(|value| value == "1"),
            allows_spurious: !env::var("LURCHER_SPURIOUS").is_ok_and(|value| value == "0"),
        }
    }

    /// Whether an access on `line` of the file at `path` may race.
    pub(super) fn allows(&self, path: &str, line: u32) -> bool {
        let path = Path::new(path);
        self.allowed.lines().any(|pattern| match pattern.rsplit_once(':') {
            _ if pattern.ends_with('/') => path.starts_with(pattern),
            Some((file, number)) if file.ends_with(".rs") => {
                number.parse() == Ok(line) && path.ends_with(file)
            }
            _ => !pattern.is_empty() && path.ends_with(pattern),
        })
    }
}
