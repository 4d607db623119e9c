//! The paths by which a user names the library's items, and the items of other crates that it mentions.

use rustdoc_types::{Crate, Id, ItemEnum};
use std::collections::HashMap;

/// Stands for the path of an item that no user can name. A claim that holds it does not build.
pub const UNNAMEABLE: &str = "__unnameable";

pub struct Names<'a> {
    pub library: &'a Crate,
    /// Every public path, with its item.
    pub public: Vec<(String, Option<Id>)>,
    /// The shortest of each item's public paths.
    shortest: HashMap<Id, String>,
}

impl<'a> Names<'a> {
    pub fn new(library: &'a Crate) -> Self {
        let mut public = Vec::new();
        walk(library, library.root, "lurcher", &mut public);
        public.sort_by_key(|(path, _)| (path.len(), path.clone()));
        let longest_first = public.iter().rev();
        let shortest =
            longest_first.filter_map(|(path, id)| Some(((*id)?, path.clone()))).collect();
        Self { library, public, shortest }
    }

    /// The path of the item `id`.
    pub fn of(&self, id: Id) -> String {
        match self.library.paths.get(&id) {
            Some(summary) if summary.crate_id != 0 => foreign(&summary.path),
            _ => self.shortest.get(&id).cloned().unwrap_or_else(|| UNNAMEABLE.to_owned()),
        }
    }
}

/// Adds the paths of all that lies in `module`, whose own path is `prefix`.
fn walk(library: &Crate, module: Id, prefix: &str, public: &mut Vec<(String, Option<Id>)>) {
    let Some(ItemEnum::Module(module)) = library.index.get(&module).map(|item| &item.inner) else {
        return;
    };
    for item in module.items.iter().map(|id| &library.index[id]) {
        let (name, target) = match (&item.inner, &item.name) {
            (ItemEnum::Use(glob), _) if glob.is_glob => {
                glob.id.into_iter().for_each(|source| walk(library, source, prefix, public));
                continue;
            }
            (ItemEnum::Use(import), _) => (&import.name, import.id),
            (_, Some(name)) => (name, Some(item.id)),
            (_, None) => continue,
        };
        let path = format!("{prefix}::{name}");
        target.into_iter().for_each(|inner| walk(library, inner, &path, public));
        public.push((path, target));
    }
}

/// The public path of another crate's item. Rustdoc gives the path of its definition, which is often
/// in a private module. A wrong guess here makes a program that does not build.
fn foreign(definition: &[String]) -> String {
    let parts: Vec<&str> = definition.iter().map(String::as_str).collect();
    match parts[..] {
        ["core" | "alloc" | "std", "sync", module @ ("atomic" | "mpsc"), .., name] => {
            format!("std::sync::{module}::{name}")
        }
        ["core" | "alloc" | "std", module, .., name] => format!("std::{module}::{name}"),
        ["serde_core", module, .., name] => format!("serde::{module}::{name}"),
        ["clap_builder", .., name] => format!("clap::{name}"),
        _ => parts.join("::"),
    }
}
