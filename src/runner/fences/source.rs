//! Reads a subject's source, where it can be found, for the barriers that no run reached.

use super::Layout;
use crate::seam::tweak::{Primitive, Strength};
use crate::util::files;
use proc_macro2::{Delimiter, TokenStream, TokenTree};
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
            let is_reached = |line| {
                self.layout.sites().iter().any(|site| site.line == line && site.file == file)
            };
            let written = text.as_deref().map(barriers).unwrap_or_default();
            unreached.extend(
                written.into_iter().filter(|one| !is_reached(one.line)).map(|one| (file, one)),
            );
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
    let (mut name, mut skips_item) = (None::<proc_macro2::Ident>, false);
    for token in tokens {
        match &token {
            TokenTree::Punct(mark) if mark.as_char() == ';' => skips_item = false,
            TokenTree::Group(group) if skips_item => {
                skips_item = group.delimiter() != Delimiter::Brace
            }
            TokenTree::Group(group)
                if group.delimiter() == Delimiter::Bracket
                    && has_sites_elsewhere(group.stream()) =>
            {
                skips_item = true
            }
            TokenTree::Group(group) if depth > 0 => {
                if let Some(name) = name.filter(|_| group.delimiter() == Delimiter::Parenthesis)
                    && let Some(primitive) = primitive(&name.to_string())
                    && let Some(ordering) =
                        group.stream().into_iter().find_map(|token| ordering(&token))
                {
                    found.push(Written {
                        line: name.span().start().line as u32,
                        primitive,
                        ordering,
                    });
                }
                scan(group.stream(), depth - 1, found);
            }
            _ => {}
        }
        name = if let TokenTree::Ident(ident) = token { Some(ident) } else { None };
    }
}

/// Whether the item with this attribute is no part of the subject, or has its callers' sites.
fn has_sites_elsewhere(attribute: TokenStream) -> bool {
    let text = attribute.to_string().replace(' ', "");
    matches!(text.as_str(), "track_caller" | "test" | "cfg(test)")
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

fn ordering(token: &TokenTree) -> Option<Strength> {
    let TokenTree::Ident(name) = token else { return None };
    let all = [Strength::Acquire, Strength::Release, Strength::AcqRel, Strength::SeqCst];
    all.into_iter().find(|strength| *name == strength.to_string())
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
        assert_eq!(
            barriers(&format!("{}fence(SeqCst){}", "(".repeat(50_000), ")".repeat(50_000))),
            []
        );
    }
}
