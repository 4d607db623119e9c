//! Copies the harness's structures, with a switch at each place where a fault can be made.
//!
//! Every tool compiles the one copy, against its own atomics, cells and mutexes.

mod mutate;

use mutate::Mutator;
use quote::quote;
use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs};
use syn::visit_mut::VisitMut;
use syn::{File, Item, parse_quote};

const SOURCES: &str = "../../harness/src/structures";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed={SOURCES}");
    let read = |name: &str| -> Result<File, Box<dyn Error>> {
        Ok(syn::parse_file(&fs::read_to_string(Path::new(SOURCES).join(format!("{name}.rs")))?)?)
    };
    let mut mutator = Mutator::default();
    let mut root = read("mod")?;
    for item in &mut root.items {
        if let Item::Mod(module) = item {
            let name = module.ident.to_string();
            let mut file = read(&name)?;
            mutator.enter(&name);
            mutator.visit_file_mut(&mut file);
            file.items.push(parse_quote!(
                use super::{tool, tool::extensions::*};
            ));
            (module.content, module.semi) = (Some((Default::default(), file.items)), None);
        }
    }
    root.attrs.clear();
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("structures.rs"), prettyplease::unparse(&root))?;
    let (files, names): (Vec<String>, Vec<String>) = mutator.switches.into_iter().unzip();
    fs::write(out.join("switches.rs"), quote!(&[#((#files, #names)),*]).to_string())?;
    Ok(())
}
