//! The `lurcher` command, over the built-in catalogue.

fn main() -> std::process::ExitCode {
    lurcher::cli::main(Vec::<lurcher::Subject>::new())
}
