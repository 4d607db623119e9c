//! Reads the executable's own line tables.

use addr2line::Context;
use addr2line::gimli::{Dwarf, EndianSlice, NativeEndian};
use object::{Object, ObjectSection, ObjectSymbol};
use std::error::Error;
use std::fs::File;
use std::ops::Range;
use std::path::Path;

type Reader = EndianSlice<'static, NativeEndian>;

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
    pub is_volatile: bool,
}

pub(super) struct Symbols {
    lines: Context<Reader>,
    /// The toolchain's functions, by their symbols. The compiler's shims have no lines, nor have `std`'s
    /// dependencies, whose instances of generic functions any crate may use.
    toolchains: Vec<Range<u64>>,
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
        let toolchains = elf.symbols().filter(|symbol| {
            symbol.name().is_ok_and(|name| name.starts_with("_R") || name.starts_with("__rust_"))
        });
        let toolchains = toolchains
            .map(|function| function.address()..function.address() + function.size())
            .collect();
        Ok(Self { lines: Context::from_dwarf(dwarf)?, toolchains })
    }

    pub(super) fn is_rust(&self, offset: u64) -> bool {
        self.toolchains.iter().any(|function| function.contains(&offset))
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
                    is_volatile: author == Author::Primitive
                        && name.is_some_and(|name| name.contains("volatile")),
                });
            }
        }
        (frames, home.is_empty() || is_toolchains(&home))
    }
}

fn is_toolchains(path: &str) -> bool {
    path.starts_with("/rustc/") || path.starts_with("/rust/deps/")
}

/// Whose file `path` is, and its short name, in a crate that was compiled in the directory `home`.
fn attribute<'a>(path: &'a str, home: &str) -> (Author, &'a str) {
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
