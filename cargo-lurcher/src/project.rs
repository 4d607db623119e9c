//! What `cargo metadata` says of the user's project.

use crate::settings::{Policy, Table};
use anyhow::{Result, bail, ensure};
use cargo_metadata::{Metadata, NodeDep, Package, PackageId};
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

/// A workspace, with or without all that it depends on.
pub(crate) struct Project(pub Metadata);

fn directory(package: &Package) -> &Path {
    package.manifest_path.parent().unwrap_or(&package.manifest_path).as_std_path()
}

fn is_lurcher(package: &Package) -> bool {
    package.name == "lurcher"
}

impl Project {
    pub(crate) fn lurchers(&self) -> impl Iterator<Item = &Package> {
        self.0.packages.iter().filter(|package| is_lurcher(package))
    }

    /// Whether a member's manifest or the lock file names Lurcher.
    pub(crate) fn may_use_lurcher(&self) -> bool {
        let mut dependencies = self.0.packages.iter().flat_map(|package| &package.dependencies);
        let lock = fs::read_to_string(self.0.workspace_root.join("Cargo.lock")).unwrap_or_default();
        dependencies.any(|dependency| dependency.name == "lurcher")
            || lock.lines().any(|line| line == r#"name = "lurcher""#)
    }

    /// For each package's directory, whether the workspace reaches it other than through Lurcher.
    pub(crate) fn needs_hooks(&self) -> BTreeMap<PathBuf, bool> {
        let Metadata { packages, resolve, workspace_members, .. } = &self.0;
        let nodes = resolve.iter().flat_map(|resolve| &resolve.nodes);
        // A package leaves this map when its dependencies are followed. Lurcher's never are.
        let mut dependencies: BTreeMap<&PackageId, &[NodeDep]> =
            nodes.map(|node| (&node.id, &*node.deps)).collect();
        for lurcher in packages.iter().filter(|package| is_lurcher(package)) {
            dependencies.remove(&lurcher.id);
        }
        let mut reached: BTreeSet<&PackageId> = BTreeSet::new();
        let mut pending: Vec<&PackageId> = workspace_members.iter().collect();
        while let Some(id) = pending.pop() {
            reached.insert(id);
            let direct = dependencies.remove(id).unwrap_or_default();
            pending.extend(direct.iter().map(|dependency| &dependency.pkg));
        }
        let need = |package: &Package| (directory(package).into(), reached.contains(&package.id));
        packages.iter().map(need).collect()
    }

    /// The policies of the workspace, of its members and of the command line, added up.
    pub(crate) fn policy(&self, given: &Policy) -> Result<Policy> {
        let mut all = given.clone();
        let members = self.0.workspace_packages().into_iter();
        let members = members.map(|member| (&member.metadata, member.name.as_str()));
        for (metadata, owner) in members.chain([(&self.0.workspace_metadata, "the workspace")]) {
            all.add(Table::of(metadata, owner)?.policy);
        }
        Ok(all)
    }

    /// The variables that tell the library of `policy`.
    pub(crate) fn environment(&self, policy: &Policy) -> Result<Vec<(&'static str, String)>> {
        let mut variables = vec![
            ("LURCHER_ALLOW_RACES", self.race_patterns(&policy.allow_races)?),
            ("LURCHER_VOLATILE_RACES", u8::from(policy.volatile_races).to_string()),
        ];
        variables.extend(policy.no_spurious.then(|| ("LURCHER_SPURIOUS", "0".to_owned())));
        Ok(variables)
    }

    /// What the library matches sites against, one a line: `DIRECTORY/`, `FILE.rs` or `FILE.rs:LINE`.
    fn race_patterns(&self, allowed: &[String]) -> Result<String> {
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
                let named =
                    self.0.packages.iter().filter(|package| package.name.replace('_', "-") == name);
                let before = patterns.len();
                patterns.extend(named.map(|package| format!("{}/", directory(package).display())));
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
    use serde_json::{Value, json};

    fn project(settings: Value) -> Project {
        let graph = [
            ("app", vec!["lurcher", "shared_one"]),
            ("lurcher", vec!["shared_one", "private"]),
            ("shared_one", vec![]),
            ("private", vec![]),
        ];
        let packages = graph.each_ref().map(|(id, _)| {
            json!({
                "id": id, "name": id, "manifest_path": format!("/{id}/Cargo.toml"),
                "version": "1.0.0", "dependencies": [], "targets": [], "features": {},
            })
        });
        let nodes = graph.map(|(id, deps)| {
            let edges = Vec::from_iter(deps.iter().map(|id| json!({"name": id, "pkg": id})));
            json!({"id": id, "dependencies": deps, "deps": edges})
        });
        let metadata = json!({
            "target_directory": "/target", "packages": packages, "workspace_members": ["app"],
            "resolve": {"nodes": nodes}, "metadata": {"lurcher": settings},
            "version": 1, "workspace_root": "/app",
        });
        Project(serde_json::from_value(metadata).unwrap())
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
        assert!(project(json!({"allow-race": ["private"]})).policy(&Policy::default()).is_err());
        for place in ["privat", "a.rs:0", "a.rs:x", ""] {
            assert!(project(json!({})).race_patterns(&[place.to_owned()]).is_err(), "{place}");
        }
    }
}
