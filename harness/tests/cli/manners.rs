//! What every command does alike: help, completions, and output that cannot be written.

use crate::lurcher;
use std::fs::File;
use std::process::Command;

/// The commands that `--help` lists.
fn commands() -> Vec<String> {
    let help = lurcher("--help").stdout;
    let lines = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names =
        lines.map_while(|line| line.split_whitespace().next()).filter(|name| *name != "help");
    let names: Vec<String> = names.map(str::to_owned).collect();
    assert!(names.len() >= 9, "{help}");
    names
}

#[test]
fn each_commands_help_has_examples_whose_flags_it_takes() {
    for command in commands() {
        let help = lurcher(&format!("{command} --help")).stdout;
        let (options, examples) = help.split_once("\nExample").unwrap_or_else(|| panic!("{help}"));
        assert!(examples.contains(&format!("lurcher {command}")), "{help}");
        for flag in examples.split_whitespace().filter(|word| word.starts_with("--")) {
            assert!(options.contains(flag), "{flag} is not in {options}");
        }
    }
}

#[test]
fn bash_completes_commands_flags_and_specs() {
    let script = lurcher("completions bash").stdout;
    for (words, expected) in [
        ("che", "check"),
        ("check --indep", "--independent"),
        ("check --spec mul", "multi-register"),
    ] {
        let ask = format!(
            "{script}\nCOMP_WORDS=(lurcher {words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
             _lurcher lurcher \"${{COMP_WORDS[-1]}}\" \"${{COMP_WORDS[-2]}}\"; echo \"${{COMPREPLY[@]}}\""
        );
        let output = Command::new("bash").args(["-c", &ask]).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stdout).trim(), expected, "{output:?}");
    }
    assert!(lurcher("completions zsh").stdout.starts_with("#compdef lurcher"));
}

#[test]
fn a_failed_write_is_an_error_and_a_closed_pipe_is_not() {
    for (arguments, code) in [
        ("list --json", 0),
        ("--help", 0),
        ("completions fish", 0),
        ("check --spec set /dev/null", 3),
    ] {
        let mut command = Command::new(env!("CARGO_BIN_EXE_lurcher"));
        command.args(arguments.split(' '));
        let full = command
            .stdout(File::options().write(true).open("/dev/full").unwrap())
            .output()
            .unwrap();
        let complaints = String::from_utf8_lossy(&full.stderr).matches("standard output").count();
        assert_eq!((full.status.code(), complaints), (Some(2), 1), "{full:?}");
        let closed = command.stdout(std::io::pipe().unwrap().1).output().unwrap();
        assert!(!String::from_utf8_lossy(&closed.stderr).contains("error"), "{closed:?}");
        assert_eq!(closed.status.code(), Some(code), "{closed:?}");
    }
}
