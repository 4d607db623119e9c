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
    #[cfg(not(feature = "prove"))]
    use lurcher::cli::main as run;
    #[cfg(feature = "prove")]
    let run = lurcher::cli::main_with::<lurcher_harness::proofs::Command>;
    run(lurcher_harness::catalogue())
}
