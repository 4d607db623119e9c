//! The `lurcher` command, with the built-in catalogue.

#[global_allocator]
static ALLOCATOR: lurcher::Allocator = lurcher::Allocator::system();

/// The commit that campaigns record. A new commit rebuilds this file alone.
const COMMIT: &str = git_version::git_version!(
    args = ["--always", "--dirty", "--abbrev=12", "--exclude=*"],
    fallback = "unknown"
);

fn main() -> std::process::ExitCode {
    lurcher::cli::set_commit(COMMIT);
    lurcher::cli::main(lurcher_harness::catalogue())
}
