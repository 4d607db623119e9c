//! Scripts keep working: each command keeps its flags, its exit codes and its JSON keys.
//!
//! `samples/help.txt` is each command's `-h`. `samples/commands.json` has command lines that use every
//! flag, each with its exit code and with the keys that it printed, less those that depend on luck.

use super::{json, samples, workplace};
use crate::{lurcher, lurcher_in};
use serde_json::Value;
use std::collections::BTreeSet;

/// Adds the path and the type of each value within `value`, as in `.witness[].line: number`.
fn collect_keys(value: &Value, path: &str, keys: &mut BTreeSet<String>) {
    let kind = match value {
        Value::Object(fields) => {
            fields
                .iter()
                .for_each(|(key, field)| collect_keys(field, &format!("{path}.{key}"), keys));
            return;
        }
        Value::Array(items) => {
            items.iter().for_each(|item| collect_keys(item, &format!("{path}[]"), keys));
            "array"
        }
        Value::String(_) => "string",
        Value::Number(_) => "number",
        Value::Bool(_) => "boolean",
        Value::Null => "null",
    };
    keys.insert(format!("{path}: {kind}"));
}

#[test]
fn each_command_line_keeps_its_exit_code_and_its_keys() {
    for sample in json::read(samples("commands.json")).as_array().unwrap() {
        let line = sample["arguments"].as_str().unwrap();
        let arguments: Vec<&str> = line.split(' ').chain(["--json"]).collect();
        let ran = lurcher_in(workplace().path(), &arguments);
        assert_eq!(ran.code, sample["code"], "{line}: {}{}", ran.stdout, ran.stderr);
        let mut keys = BTreeSet::new();
        ran.lines().iter().for_each(|printed| collect_keys(printed, "", &mut keys));
        let promised = sample["keys"].as_array().unwrap().iter().map(|key| key.as_str().unwrap());
        let lost: Vec<&str> = promised.filter(|key| !keys.contains(*key)).collect();
        assert!(lost.is_empty(), "{line} no longer prints {lost:?}: {}", ran.stdout);
    }
}

/// Each flag in a command's help, and each of the values that the help lists for it.
fn flags(help: &str) -> BTreeSet<String> {
    let mut flags = BTreeSet::new();
    for line in help.lines().map(str::trim).filter(|line| line.starts_with('-')) {
        let flag = line.split(' ').find(|word| word.starts_with("--")).unwrap();
        flags.insert(flag.to_owned());
        if let Some((_, values)) = line.split_once("[possible values: ") {
            let values = values.trim_end_matches(']').split(", ");
            flags.extend(values.map(|value| format!("{flag} {value}")));
        }
    }
    flags
}

#[test]
fn each_command_keeps_its_flags_and_their_values() {
    let helps = include_str!("samples/help.txt").split("Usage: lurcher ").skip(1);
    assert_eq!(helps.clone().count(), 8);
    for help in helps {
        let command = help.split(' ').next().unwrap();
        let today = flags(&lurcher(&format!("{command} -h")).stdout);
        let lost: Vec<String> = flags(help).difference(&today).cloned().collect();
        assert!(lost.is_empty(), "{command} has lost {lost:?}");
    }
}
