//! Reads a subject's source, where it can be found, for the barriers that no run reached.

use super::Layout;
use crate::seam::tweak::{Primitive, Strength};
use crate::util::files;
use proc_macro2::Delimiter::{Brace, Bracket, Parenthesis};
use proc_macro2::{Group, TokenStream, TokenTree};
use std::collections::BTreeMap;

const MAX_BYTES: u64 = 8 << 20;
/// What is nested more deeply is not searched.
const MAX_DEPTH: usize = 64;

/// A call in the source that names an ordering other than `Relaxed`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Written {
    pub line: u32,
    pub primitive: Primitive,
    pub ordering: Strength,
}

/// The files that have a site, or `None` for those that were not found.
pub(crate) struct Sources<'a> {
    layout: &'a Layout,
    texts: BTreeMap<&'a str, Option<String>>,
}

impl<'a> Sources<'a> {
    /// The compiler's paths start at the workspace, so this folder and those above it are tried.
    pub(crate) fn find(layout: &'a Layout) -> Self {
        let here = std::env::current_dir().unwrap_or_default();
        let mut texts = BTreeMap::new();
        for site in layout.sites() {
            texts.entry(site.file.as_str()).or_insert_with(|| {
                let mut paths = here.ancestors().map(|folder| folder.join(&site.file));
                files::read_text(&paths.find(|path| path.is_file())?, MAX_BYTES).ok()
            });
        }
        Self { layout, texts }
    }

    pub(crate) fn line(&self, file: &str, line: u32) -> Option<&str> {
        let text = self.texts.get(file)?.as_deref()?;
        text.lines().nth((line as usize).checked_sub(1)?).map(str::trim)
    }

    pub(crate) fn missing(&self) -> impl Iterator<Item = &'a str> {
        self.texts.iter().filter(|(_, text)| text.is_none()).map(|(&file, _)| file)
    }

    /// The barriers on lines that have no site.
    pub(crate) fn unreached(&self) -> Vec<(&'a str, Written)> {
        let mut unreached = Vec::new();
        for (&file, text) in &self.texts {
            let sites = || self.layout.sites().iter().filter(|site| site.file == file);
            for written in text.as_deref().map(barriers).unwrap_or_default() {
                if sites().all(|site| site.line != written.line) {
                    unreached.push((file, written));
                }
            }
        }
        unreached
    }
}

fn barriers(text: &str) -> Vec<Written> {
    let mut found = Vec::new();
    scan(text.parse().unwrap_or_default(), MAX_DEPTH, &mut found);
    found
}

fn scan(tokens: TokenStream, depth: usize, found: &mut Vec<Written>) {
    let mut name: Option<proc_macro2::Ident> = None;
    let mut skips_item = false;
    for token in tokens {
        match &token {
            TokenTree::Punct(mark) if mark.as_char() == ';' => skips_item = false,
            TokenTree::Group(group) if skips_item => skips_item = group.delimiter() != Brace,
            TokenTree::Group(group) if excludes_item(group) => skips_item = true,
            TokenTree::Group(group) if depth > 0 => {
                if let Some(name) = name.filter(|_| group.delimiter() == Parenthesis)
                    && let Some(primitive) = primitive(&name.to_string())
                    && let Some(ordering) = group.stream().into_iter().find_map(ordering)
                {
                    let line = name.span().start().line as u32;
                    found.push(Written { line, primitive, ordering });
                }
                scan(group.stream(), depth - 1, found);
            }
            _ => {}
        }
        name = if let TokenTree::Ident(ident) = token { Some(ident) } else { None };
    }
}

/// Whether `group` is an attribute whose item is no part of the subject, or has its callers' sites.
fn excludes_item(group: &Group) -> bool {
    let text = || group.stream().to_string().replace(' ', "");
    group.delimiter() == Bracket && matches!(&*text(), "track_caller" | "test" | "cfg(test)")
}

fn primitive(name: &str) -> Option<Primitive> {
    match name {
        "load" => Some(Primitive::Load),
        "store" => Some(Primitive::Store),
        "fence" => Some(Primitive::Fence),
        "compare_exchange" | "compare_exchange_weak" | "fetch_update" => {
            Some(Primitive::CompareExchange)
        }
        _ => (name == "swap" || name.starts_with("fetch_")).then_some(Primitive::ReadModifyWrite),
    }
}

fn ordering(token: TokenTree) -> Option<Strength> {
    let TokenTree::Ident(name) = token else { return None };
    let all = [Strength::Acquire, Strength::Release, Strength::AcqRel, Strength::SeqCst];
    all.into_iter().find(|strength| name == strength.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_subjects_own_barriers_are_listed() {
        let text = r#"use std::sync::atomic::Ordering::{Acquire, SeqCst};
            fn one(flag: &AtomicBool) {
                // fence(SeqCst) in a comment, and "fence(SeqCst)" in a string
                flag.store(flag.load(Relaxed), Ordering::Release);
                flag
                    .compare_exchange(
                        false, true, Relaxed, Acquire);
            }
            #[track_caller]
            #[inline]
            fn two(flag: &AtomicBool) -> [u8; 2] { flag.load(Acquire) }
            fn three() { fence(SeqCst) }
            #[cfg(test)]
            mod tests { fn four() { fence(SeqCst) } }"#;
        let found: Vec<_> = barriers(text).iter().map(|one| (one.line, one.ordering)).collect();
        assert_eq!(found, [(4, Strength::Release), (6, Strength::Acquire), (12, Strength::SeqCst)]);
    }

    #[test]
    fn text_that_is_not_rust_has_no_barriers() {
        assert_eq!(barriers("fence(SeqCst) )"), []);
        let nested = format!("{}fence(SeqCst){}", "(".repeat(50_000), ")".repeat(50_000));
        assert_eq!(barriers(&nested), []);
    }
}
