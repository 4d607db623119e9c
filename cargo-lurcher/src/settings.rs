//! The `lurcher` tables of a project's manifests.

use anyhow::{Context, Result, ensure};
use lurcher::suite::Settings;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::collections::BTreeMap;

/// Which races and spurious events are reported.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
pub(crate) struct Policy {
    pub allow_races: Vec<String>,
    pub volatile_races: bool,
    pub no_spurious: bool,
}

impl Policy {
    const KEYS: [&str; 3] = ["allow-races", "volatile-races", "no-spurious"];

    /// Whether a place in which races are allowed is a package.
    pub(crate) fn names_packages(&self) -> bool {
        self.allow_races.iter().any(|place| !place.contains(".rs"))
    }

    pub(crate) fn add(&mut self, other: Self) {
        self.allow_races.extend(other.allow_races);
        self.volatile_races |= other.volatile_races;
        self.no_spurious |= other.no_spurious;
    }
}

/// One `[package.metadata.lurcher]` or `[workspace.metadata.lurcher]`.
#[derive(Debug, Default)]
pub(crate) struct Table {
    pub policy: Policy,
    /// For every test.
    all: Settings,
    /// By a test's name, or by the start of a name and a `*`.
    tests: BTreeMap<String, Settings>,
}

impl Table {
    /// Reads the table from the `metadata` of `owner`'s manifest.
    pub(crate) fn of(metadata: &Value, owner: &str) -> Result<Self> {
        let table = metadata.get("lurcher").map(Self::read).transpose();
        let table =
            table.with_context(|| format!("metadata.lurcher in the Cargo.toml of {owner}"))?;
        Ok(table.unwrap_or_default())
    }

    fn read(table: &Value) -> Result<Self> {
        let mut rest = Map::deserialize(table)?;
        let policy = Policy::deserialize(table)?;
        rest.retain(|key, _| !Policy::KEYS.contains(&key.as_str()));
        let mut tests = BTreeMap::new();
        for (name, table) in
            rest.remove("tests").map(Map::deserialize).transpose()?.unwrap_or_default()
        {
            let stem = name.strip_suffix('*').unwrap_or(&name);
            ensure!(!stem.contains('*'), "tests.{name:?}: a * may stand only at the end");
            let settings = settings(table).with_context(|| format!("tests.{name:?}"))?;
            tests.insert(name, settings);
        }
        Ok(Self { policy, all: settings(Value::Object(rest))?, tests })
    }

    /// The settings of `test`. Its own name comes first, and then the longest pattern.
    pub(crate) fn settings(&self, test: &str) -> Settings {
        let mut matching = Vec::from_iter(self.tests.iter().filter(|entry| matches(entry.0, test)));
        matching.sort_by_key(|(pattern, _)| (*pattern == test, pattern.len()));
        matching.into_iter().fold(self.all.clone(), |wider, (_, own)| own.or(&wider))
    }
}

fn matches(pattern: &str, test: &str) -> bool {
    pattern.strip_suffix('*').map_or(pattern == test, |start| test.starts_with(start))
}

fn settings(table: Value) -> Result<Settings> {
    ensure!(table.is_object(), "expected a table, and found {table}");
    let settings = Settings::deserialize(table)?;
    ensure!(settings.time.is_none_or(|time| !time.is_zero()), "time must be more than 0");
    ensure!(settings.runs != Some(0), "runs must be more than 0");
    Ok(settings)
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn the_narrowest_setting_wins_and_the_rest_are_inherited() {
        let tests =
            json!({"a::*": {"runs": 2, "seed": 2}, "a::b*": {"runs": 3}, "a::b": {"runs": 4}});
        let table =
            Table::read(&json!({"runs": 1, "volatile-races": true, "tests": tests})).unwrap();
        let runs = ["z", "a::z", "a::bz", "a::b"].map(|test| table.settings(test).runs.unwrap());
        assert_eq!(runs, [1, 2, 3, 4]);
        assert_eq!(table.settings("a::b").seed, Some(2));
        assert!(table.policy.volatile_races);
    }

    #[test]
    fn a_bad_setting_is_named() {
        for (table, complaint) in [
            (json!({"tiem": "1s"}), "unknown field `tiem`"),
            (json!({"time": "soon"}), "\"soon\" is no time"),
            (json!({"time": "0s"}), "more than 0"),
            (json!({"engine": "arm"}), "unknown variant `arm`"),
            (json!({"tests": {"a": {"runs": 0}}}), "tests.\"a\": runs must"),
            (json!({"tests": {"a": []}}), "expected a table"),
            (json!({"tests": {"*a": {}}}), "only at the end"),
        ] {
            let error = format!("{:#}", Table::read(&table).unwrap_err());
            assert!(error.contains(complaint), "{error}");
        }
    }
}
