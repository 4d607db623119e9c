//! The `lurcher` command, with the built-in catalogue.

#[global_allocator]
static ALLOCATOR: lurcher::Allocator = lurcher::Allocator::system();

fn main() -> std::process::ExitCode {
    lurcher::cli::main(lurcher_harness::catalogue())
}
