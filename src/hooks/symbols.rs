//! Reads the executable's own line tables.

use addr2line::Context;
use addr2line::gimli::{Dwarf, EndianSlice, NativeEndian};
use object::{Object, ObjectSection, ObjectSymbol, SymbolKind};
use std::error::Error;
use std::fs::File;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

pub(super) type Reader = EndianSlice<'static, NativeEndian>;

/// How the names of the global allocator's functions end.
const ALLOCATOR: [&str; 4] =
    ["__rust_alloc", "__rust_alloc_zeroed", "__rust_realloc", "__rust_dealloc"];

/// Whose source a file is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Author {
    /// The user's, or a dependency's.
    User,
    Lurcher,
    /// The parts of the standard library that are only a means of making an access: pointers, atomics,
    /// collections and the allocator.
    Primitive,
    /// The parts that synchronise on their own account, such as locks, channels and `Arc`.
    Std,
    /// Written in another language, and so without hooks.
    Foreign,
}

/// One level of inlining at a code address.
#[derive(Clone, Debug)]
pub(super) struct Frame {
    pub author: Author,
    pub path: String,
    /// The path as reports give it: within the workspace, or from a dependency's directory on.
    pub file: String,
    pub line: u32,
    pub column: u32,
    /// The function's name, without its path and its generic arguments.
    pub function: String,
}

pub(super) struct Symbols {
    dwarf: Arc<Dwarf<Reader>>,
    lines: Context<Reader>,
    /// Where each function is, and its symbol.
    functions: Vec<(Range<u64>, &'static str)>,
    /// The functions and the statics, by address.
    symbols: Vec<(Range<u64>, &'static str)>,
    /// The global offset table.
    table: Range<u64>,
}

impl Symbols {
    pub(super) fn load() -> Result<Self, Box<dyn Error>> {
        // SAFETY: the kernel refuses writes to an executable that is running.
        let image = unsafe { memmap2::Mmap::map(&File::open("/proc/self/exe")?)? };
        let elf = object::File::parse(&**Box::leak(Box::new(image))).map_err(|e| e.to_string())?;
        let dwarf = Dwarf::load(|id| {
            let section = elf.section_by_name(id.name());
            let data = section.map_or(Ok(&[][..]), |section| section.data());
            data.map(|data| Reader::new(data, NativeEndian)).map_err(|error| error.to_string())
        })?;
        let functions = elf.symbols().filter(|symbol| symbol.kind() == SymbolKind::Text);
        let functions = functions
            .map(|it| (it.address()..it.address() + it.size(), it.name().unwrap_or_default()))
            .collect();
        let sized = elf
            .symbols()
            .filter(|it| it.size() > 0 && matches!(it.kind(), SymbolKind::Data | SymbolKind::Text));
        let mut symbols: Vec<_> = sized
            .filter_map(|it| Some((it.address()..it.address() + it.size(), it.name().ok()?)))
            .collect();
        symbols.sort_unstable_by_key(|(range, _)| range.start);
        let dwarf = Arc::new(dwarf);
        let table =
            elf.section_by_name(".got").map_or(0..0, |it| it.address()..it.address() + it.size());
        let lines = Context::from_arc_dwarf(Arc::clone(&dwarf))?;
        Ok(Self { lines, dwarf, functions, symbols, table })
    }

    /// The functions of the global allocator and the global offset table, as loaded with this `bias`,
    /// unless the allocator is the default one.
    pub(super) fn allocator(&self, bias: usize) -> Option<([usize; 4], Range<usize>)> {
        let find =
            |name| self.functions.iter().find(|it| it.1.ends_with(name)).map(|it| it.0.start);
        let [Some(first), Some(second), Some(third), Some(fourth)] = ALLOCATOR.map(find) else {
            return None;
        };
        let is_users = self.at(first).0.last().is_some_and(|frame| frame.author == Author::User);
        let loaded = |offset: u64| bias + offset as usize;
        is_users.then(|| {
            (
                [first, second, third, fourth].map(loaded),
                loaded(self.table.start)..loaded(self.table.end),
            )
        })
    }

    pub(super) fn dwarf(&self) -> &Dwarf<Reader> {
        &self.dwarf
    }

    pub(super) fn functions(&self) -> &[(Range<u64>, &'static str)] {
        &self.functions
    }

    /// Whether the code at `offset` is in another language. The compiler's shims have no lines, nor have
    /// `std`'s dependencies, whose instances of generic functions any crate may use; their symbols tell.
    pub(super) fn is_foreign(&self, offset: u64, frames: &[Frame]) -> bool {
        let is_toolchains = |(code, name): &(Range<u64>, &str)| {
            code.contains(&offset) && (name.starts_with("_R") || name.starts_with("__rust_"))
        };
        frames.last().map_or_else(
            || !self.functions.iter().any(is_toolchains),
            |frame| frame.author == Author::Foreign,
        )
    }

    /// The bare name and the start of the function or the static that `offset` lies in.
    pub(super) fn symbol_at(&self, offset: u64) -> Option<(String, u64)> {
        let before =
            &self.symbols[..self.symbols.partition_point(|(range, _)| range.start <= offset)];
        let (range, name) = before.last().filter(|(range, _)| range.contains(&offset))?;
        // The optimiser adds to the name of a static that it splits or shares.
        Some((bare_name(name).split('.').next()?.to_owned(), range.start))
    }

    /// What was inlined at `offset` in the executable, innermost first, and whether that code came
    /// compiled with the toolchain.
    pub(super) fn at(&self, offset: u64) -> (Vec<Frame>, bool) {
        let unit = self.lines.find_dwarf_and_unit(offset).skip_all_loads();
        let home = unit.and_then(|unit| unit.comp_dir).map(|home| home.to_string_lossy());
        let home = home.unwrap_or_default();
        let mut frames = Vec::new();
        if let Ok(mut found) = self.lines.find_frames(offset).skip_all_loads() {
            while let Ok(Some(addr2line::Frame { function, location, .. })) = found.next() {
                let Some((path, location)) = location.and_then(|at| Some((at.file?, at))) else {
                    continue;
                };
                let (author, file) = attribute(path, &home);
                let name = function.as_ref().and_then(|function| function.raw_name().ok());
                frames.push(Frame {
                    author,
                    path: path.to_owned(),
                    file: file.to_owned(),
                    line: location.line.unwrap_or(0),
                    column: location.column.unwrap_or(0),
                    function: bare_name(&name.unwrap_or_default()),
                });
            }
        }
        // The line tables name a function only if something was inlined into it.
        if let Some(outermost) = frames.last_mut().filter(|frame| frame.function.is_empty()) {
            outermost.function = self.symbol_at(offset).unwrap_or_default().0;
        }
        (frames, unit.is_none() || is_toolchains(&home))
    }
}

/// The last part of a function's `name`, which may be mangled.
fn bare_name(name: &str) -> String {
    let mut bare = String::new();
    let mut depth = 0_usize;
    for character in format!("{:#}", rustc_demangle::demangle(name)).replace("->", "").chars() {
        match character {
            '<' => depth += 1,
            '>' => depth = depth.saturating_sub(1),
            _ if depth == 0 => bare.push(character),
            _ => {}
        }
    }
    bare.rsplit("::").find(|part| !part.is_empty()).unwrap_or_default().to_owned()
}

fn is_toolchains(path: &str) -> bool {
    path.starts_with("/rustc/") || path.starts_with("/rust/deps/")
}

/// Whose file `path` is, and its short name, in a crate that was compiled in the directory `home`.
pub(super) fn attribute<'a>(path: &'a str, home: &str) -> (Author, &'a str) {
    let after = |marker, levels| path.split_once(marker)?.1.splitn(levels + 1, '/').nth(levels);
    // With the `rust-src` component installed, the compiler names that copy of the library.
    let in_library = after("/rustlib/src/rust/library/", 0).or_else(|| {
        after("/library/", 0).or(after("/rust/deps/", 0)).filter(|_| is_toolchains(path))
    });
    if let Some(file) = in_library {
        let in_std = file.starts_with("std/") && !file.contains("/alloc");
        let synchronises = in_std || file == "alloc/src/sync.rs";
        return (if synchronises { Author::Std } else { Author::Primitive }, file);
    }
    let author = if !path.ends_with(".rs") {
        Author::Foreign
    } else if Path::new(path).starts_with(concat!(env!("CARGO_MANIFEST_DIR"), "/src")) {
        Author::Lurcher
    } else {
        Author::User
    };
    let within_home = || path.strip_prefix(home)?.strip_prefix('/');
    let file = after("/registry/src/", 1).or(after("/git/checkouts/", 0)).or_else(within_home);
    (author, file.unwrap_or(path))
}
