//! The `lurcher` command, with the built-in catalogue.

fn main() -> std::process::ExitCode {
    lurcher::cli::main(lurcher_harness::catalogue())
}
