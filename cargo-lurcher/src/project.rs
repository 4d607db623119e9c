//! What `cargo metadata` says of the user's project.

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

#[derive(Debug, Deserialize)]
pub(crate) struct Project {
    pub target_directory: PathBuf,
    packages: Vec<Package>,
    workspace_members: BTreeSet<String>,
    resolve: Option<Resolve>,
    #[serde(default)]
    metadata: Value,
}

#[derive(Debug, Deserialize)]
struct Package {
    id: String,
    name: String,
    manifest_path: PathBuf,
    #[serde(default)]
    metadata: Value,
}

#[derive(Debug, Deserialize)]
struct Resolve {
    nodes: Vec<Node>,
}

#[derive(Debug, Deserialize)]
struct Node {
    id: String,
    deps: Vec<Edge>,
}

#[derive(Debug, Deserialize)]
struct Edge {
    pkg: String,
}

/// Which races go unreported: the `lurcher` tables of the workspace and its members, added up.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Settings {
    pub allow_races: Vec<String>,
    pub volatile_races: bool,
}

impl Package {
    fn directory(&self) -> &Path {
        self.manifest_path.parent().unwrap_or(&self.manifest_path)
    }
}

impl Project {
    fn members(&self) -> impl Iterator<Item = &Package> {
        self.packages.iter().filter(|package| self.workspace_members.contains(&package.id))
    }

    pub(crate) fn uses_lurcher(&self) -> bool {
        self.packages.iter().any(|package| package.name == "lurcher")
    }

    /// For each package's directory, whether the workspace reaches it other than through Lurcher.
    pub(crate) fn needs_hooks(&self) -> BTreeMap<PathBuf, bool> {
        let nodes = self.resolve.iter().flat_map(|resolve| &resolve.nodes);
        let mut edges: BTreeMap<&str, &[Edge]> = nodes.map(|n| (&*n.id, &*n.deps)).collect();
        for lurcher in self.packages.iter().filter(|package| package.name == "lurcher") {
            edges.remove(&*lurcher.id);
        }
        let mut reached: BTreeSet<&str> = BTreeSet::new();
        let mut open: Vec<&str> = self.members().map(|member| &*member.id).collect();
        while let Some(id) = open.pop() {
            reached.insert(id);
            open.extend(edges.remove(id).unwrap_or_default().iter().map(|edge| &*edge.pkg));
        }
        let need = |package: &Package| (package.directory().into(), reached.contains(&*package.id));
        self.packages.iter().map(need).collect()
    }

    pub(crate) fn settings(&self) -> Result<Settings> {
        let mut all = Settings::default();
        let members = self.members().map(|member| (&member.metadata, &*member.name));
        for (metadata, owner) in members.chain([(&self.metadata, "the workspace")]) {
            let Some(table) = metadata.get("lurcher") else { continue };
            let own = Settings::deserialize(table)
                .with_context(|| format!("metadata.lurcher in the Cargo.toml of {owner}"))?;
            all.allow_races.extend(own.allow_races);
            all.volatile_races |= own.volatile_races;
        }
        Ok(all)
    }

    /// What the library matches sites against, one a line: `DIRECTORY/`, `FILE.rs` or `FILE.rs:LINE`.
    pub(crate) fn race_patterns(&self, allowed: &[String]) -> Result<String> {
        let mut patterns = Vec::new();
        for place in allowed {
            ensure!(
                !place.contains('\n'),
                "cannot allow races in {place:?}, which is not one line"
            );
            if let Some((_, line)) = place.rsplit_once(".rs:") {
                let is_line = line.parse::<u32>().is_ok_and(|line| line > 0);
                ensure!(is_line, "cannot allow races at {place:?}: {line:?} is no line number");
                patterns.push(place.clone());
            } else if place.ends_with(".rs") {
                patterns.push(place.clone());
            } else {
                let name = place.replace('_', "-");
                let named = self.packages.iter().filter(|p| p.name.replace('_', "-") == name);
                let before = patterns.len();
                patterns.extend(named.map(|package| format!("{}/", package.directory().display())));
                if patterns.len() == before {
                    bail!(
                        "cannot allow races in {place:?}: the project has no such package; give a \
                         package's name, FILE.rs or FILE.rs:LINE"
                    );
                }
            }
        }
        Ok(patterns.join("\n"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    fn project(settings: Value) -> Project {
        let graph = [
            ("app", vec!["lurcher", "shared_one"]),
            ("lurcher", vec!["shared_one", "private"]),
            ("shared_one", vec![]),
            ("private", vec![]),
        ];
        let packages = graph.each_ref().map(
            |(id, _)| json!({"id": id, "name": id, "manifest_path": format!("/{id}/Cargo.toml")}),
        );
        let nodes = graph.map(|(id, deps)| {
            json!({"id": id, "deps": Vec::from_iter(deps.iter().map(|pkg| json!({"pkg": pkg})))})
        });
        let metadata = json!({
            "target_directory": "/target", "packages": packages, "workspace_members": ["app"],
            "resolve": {"nodes": nodes}, "metadata": {"lurcher": settings},
        });
        serde_json::from_value(metadata).unwrap()
    }

    #[test]
    fn a_dependency_that_the_user_shares_with_lurcher_is_hooked() {
        let needs = project(json!({})).needs_hooks();
        assert!(needs[Path::new("/shared_one")] && !needs[Path::new("/private")]);
    }

    #[test]
    fn races_are_allowed_by_package_file_or_line() {
        let allowed = ["shared-one", "src/a.rs", "b.rs:7"].map(str::to_owned);
        let patterns = project(json!({})).race_patterns(&allowed).unwrap();
        assert_eq!(patterns, "/shared_one/\nsrc/a.rs\nb.rs:7");
    }

    #[test]
    fn a_misspelt_setting_or_place_is_an_error() {
        assert!(project(json!({"allow-race": ["private"]})).settings().is_err());
        for place in ["privat", "a.rs:0", "a.rs:x", ""] {
            assert!(project(json!({})).race_patterns(&[place.to_owned()]).is_err(), "{place}");
        }
    }
}
