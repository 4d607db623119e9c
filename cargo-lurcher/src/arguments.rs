//! Picks our few options out of a command line that otherwise belongs to cargo.

use crate::settings::Policy;
use anyhow::{Context, Result, bail};
use std::ffi::OsString;

const HELP: &str = "\
Builds a crate, its dependencies and std with compiler hooks, so that Lurcher's engines see plain
std::sync code.

Usage: cargo lurcher hunt [OPTIONS] [FILTER...]   Search the crate's own tests; see its --help
       cargo lurcher replay FAILURE               Run a failure of a hunt again
       cargo lurcher <test|run|build> [OPTIONS] [CARGO'S OPTIONS] [-- ARGUMENTS]
                                                  Do as cargo does, for a crate that uses lurcher

Options:
      --allow-race <WHERE>  Allow data races in a crate (NAME), a file (FILE.rs) or a line
                            (FILE.rs:LINE). May be repeated
      --volatile-races      Report races with volatile accesses too
      --no-spurious         Let no wait end, and no weak compare-exchange fail, for no reason
  -h, --help                Print this text
  -V, --version             Print the version

Cargo.toml may hold the same settings, as allow-races = [\"...\"] and volatile-races = true, under
[package.metadata.lurcher] or [workspace.metadata.lurcher].";

/// Cargo's options that also bear on `cargo metadata`, with a value and without.
const SHARED_OPTIONS: [&str; 2] = ["--manifest-path", "--config"];
const SHARED_SWITCHES: [&str; 3] = ["--offline", "--locked", "--frozen"];

#[derive(Debug, PartialEq)]
pub(crate) enum Request {
    Print(&'static str),
    /// With the words after the subcommand.
    Hunt(Vec<OsString>),
    Replay(Vec<OsString>),
    Cargo(Arguments),
}

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Arguments {
    pub subcommand: String,
    pub common: Common,
    /// All else, in order.
    pub rest: Vec<OsString>,
}

/// What every subcommand takes.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Common {
    pub policy: Policy,
    pub target: Option<String>,
    pub target_dir: Option<String>,
    pub quiet: bool,
    /// What `cargo metadata` needs in order to see the same project.
    pub shared: Vec<String>,
}

impl Common {
    pub(crate) fn is_offline(&self) -> bool {
        self.shared.iter().any(|word| word == "--offline" || word == "--frozen")
    }
}

pub(crate) fn parse(words: impl Iterator<Item = OsString>) -> Result<Request> {
    let mut words = words.peekable();
    words.next_if(|word| word == "lurcher");
    match words.next_if(|word| word == "hunt" || word == "replay") {
        Some(word) if word == "hunt" => return Ok(Request::Hunt(words.collect())),
        Some(_) => return Ok(Request::Replay(words.collect())),
        None => {}
    }
    let mut arguments = Arguments::default();
    while let Some(word) = words.next() {
        let text = word.to_str().unwrap_or_default();
        let (name, attached) =
            text.split_once('=').map_or((text, None), |(name, value)| (name, Some(value)));
        let mut value = || {
            let value = attached.map(str::to_owned).or_else(|| words.next()?.into_string().ok());
            value.with_context(|| format!("{name} needs a value, in UTF-8"))
        };
        match name {
            "-h" | "--help" => return Ok(Request::Print(HELP)),
            "-V" | "--version" => {
                return Ok(Request::Print(concat!("cargo-lurcher ", env!("CARGO_PKG_VERSION"))));
            }
            "--allow-race" => arguments.common.policy.allow_races.push(value()?),
            "--volatile-races" if attached.is_none() => {
                arguments.common.policy.volatile_races = true
            }
            "--no-spurious" if attached.is_none() => arguments.common.policy.no_spurious = true,
            "--target" => arguments.common.target = Some(value()?),
            "--target-dir" => arguments.common.target_dir = Some(value()?),
            _ if SHARED_OPTIONS.contains(&name) => {
                arguments.common.shared.push(format!("{name}={}", value()?));
            }
            _ if SHARED_SWITCHES.contains(&text) => arguments.common.shared.push(text.to_owned()),
            "test" | "run" | "build" if arguments.subcommand.is_empty() => {
                arguments.subcommand = text.to_owned();
            }
            _ if arguments.subcommand.is_empty() => {
                bail!(
                    "expected hunt, replay, test, run or build, and found {word:?}; see cargo lurcher --help"
                )
            }
            "--" => arguments.rest.extend(std::iter::once(word).chain(&mut words)),
            _ => {
                arguments.common.quiet |= matches!(text, "-q" | "--quiet");
                arguments.rest.push(word);
            }
        }
    }
    if arguments.subcommand.is_empty() {
        bail!("expected hunt, replay, test, run or build\n\n{HELP}");
    }
    Ok(Request::Cargo(arguments))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(line: &str) -> Result<Request> {
        parse(line.split_whitespace().map(OsString::from))
    }

    #[test]
    fn our_options_are_taken_out_and_cargos_keep_their_order() {
        let line =
            "lurcher test -p a --allow-race b --locked --allow-race=c.rs:1 --config k=1 name";
        let expected = Arguments {
            subcommand: "test".to_owned(),
            common: Common {
                policy: Policy {
                    allow_races: vec!["b".to_owned(), "c.rs:1".to_owned()],
                    ..Policy::default()
                },
                shared: vec!["--locked".to_owned(), "--config=k=1".to_owned()],
                ..Common::default()
            },
            rest: ["-p", "a", "name"].map(OsString::from).to_vec(),
        };
        assert_eq!(parsed(line).unwrap(), Request::Cargo(expected));
    }

    #[test]
    fn what_follows_two_dashes_is_left_alone() {
        let Request::Cargo(arguments) = parsed("run -- --help --target x").unwrap() else {
            panic!("the program's --help was taken for ours");
        };
        assert_eq!(arguments.rest, ["--", "--help", "--target", "x"]);
        assert_eq!(arguments.common.target, None);
    }

    #[test]
    fn bad_usage_is_named() {
        for (line, complaint) in [
            ("lurcher", "expected hunt, replay, test, run or build"),
            ("lurcher tset", "found \"tset\""),
            ("lurcher test --allow-race", "--allow-race needs a value"),
        ] {
            assert!(parsed(line).unwrap_err().to_string().contains(complaint), "{line}");
        }
    }
}
