//! Finds the executable's code that has no hooks: inline assembly, functions that are not Rust's, and
//! Lurcher's own instances of `Arc`'s destructor.

use super::assembly::{self, Meaning};
use super::breakpoints::Target;
use super::symbols::{Author, Reader, Symbols, attribute};
use addr2line::gimli::{self, UnitRef};
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::path::PathBuf;

/// The lines and columns at which each source file calls `asm!`.
type Calls = FxHashMap<PathBuf, Vec<(u64, u64)>>;

/// The places for breakpoints, by address. The loader has added `bias` to the addresses in the file.
pub(super) fn find(symbols: &Symbols, bias: usize) -> FxHashMap<usize, Target> {
    let mut targets = FxHashMap::default();
    let mut calls = Calls::default();
    let mut headers = symbols.dwarf().units();
    while let Ok(Some(header)) = headers.next() {
        let Ok(unit) = symbols.dwarf().unit(header) else { continue };
        for block in blocks(unit.unit_ref(symbols.dwarf()), &mut calls).unwrap_or_default() {
            // SAFETY: rows of a line table start and end between instructions.
            let code = unsafe { assembly::read_block(bias + block.start..bias + block.end) };
            for (instruction, meaning) in code {
                targets.insert(instruction.ip() as usize, Target::Assembly(instruction, meaning));
            }
        }
    }
    for (code, name) in symbols.functions().iter().filter(|(code, _)| !code.is_empty()) {
        let start = bias + code.start as usize;
        if name.contains("drop_slow") || name.contains("drop_in_place") {
            // The first is never inlined, so the compiler lets a hooked crate use an instance that Lurcher has
            // made. That calls Lurcher's instances of the second, which may drop further `Arc`s.
            // SAFETY: a function is whole instructions.
            let instructions = unsafe { assembly::read_block(start..bias + code.end as usize) };
            for (instruction, meaning) in instructions.filter(|found| found.1 == Meaning::Locked) {
                targets.insert(instruction.ip() as usize, Target::Assembly(instruction, meaning));
            }
        } else if !name.starts_with('_')
            && symbols.is_foreign(code.start, &symbols.at(code.start).0)
        {
            targets.insert(start, Target::Foreign(name));
        }
    }
    targets
}

/// The blocks of inline assembly in `unit`. Nothing marks them but the source that their rows name.
fn blocks(unit: UnitRef<'_, Reader>, calls: &mut Calls) -> gimli::Result<Vec<Range<usize>>> {
    let text = |name: Option<Reader>| name.map(|name| name.to_string_lossy().into_owned());
    let home = text(unit.comp_dir).unwrap_or_default();
    let author = |path: &PathBuf| attribute(&path.to_string_lossy(), &home).0;
    let name = PathBuf::from(&home).join(text(unit.name).unwrap_or_default());
    // Lurcher's own units hold the assembly that switches between threads.
    let is_lurchers = name.starts_with(concat!(env!("CARGO_MANIFEST_DIR"), "/src"));
    let Some(program) = unit.line_program.clone().filter(|_| !is_lurchers) else {
        return Ok(Vec::new());
    };
    let header = program.header();
    let mut files = FxHashMap::default();
    for index in 0..=header.file_names().len() as u64 {
        let Some(file) = header.file(index) else { continue };
        let mut path = PathBuf::from(&home);
        for part in file.directory(header).into_iter().chain([file.path_name()]) {
            path.push(&*unit.attr_string(part)?.to_string_lossy());
        }
        if author(&path) == Author::User {
            let found = calls.entry(path).or_insert_with_key(|path| {
                asm_calls(&std::fs::read_to_string(path).unwrap_or_default())
            });
            files.extend((!found.is_empty()).then(|| (index, found.clone())));
        }
    }
    let mut blocks = Vec::new();
    let mut start = None;
    let mut is_discarded = None;
    let mut rows = program.rows();
    while !files.is_empty()
        && let Some((_, row)) = rows.next_row()?
    {
        let address = row.address() as usize;
        blocks.extend(start.take().map(|start| start..address));
        let column =
            if let gimli::ColumnType::Column(column) = row.column() { column.get() } else { 0 };
        let place = (row.line().map_or(0, u64::from), column);
        // The linker keeps the rows of a function that it has left out, and starts them at address 0.
        if row.end_sequence() {
            is_discarded = None;
        } else if !*is_discarded.get_or_insert(address == 0) {
            start = files
                .get(&row.file_index())
                .filter(|calls| calls.contains(&place))
                .map(|_| address);
        }
    }
    Ok(blocks)
}

/// The line and the column at which the path of each `asm!` in `source` starts.
fn asm_calls(source: &str) -> Vec<(u64, u64)> {
    let mut calls = Vec::new();
    for (number, line) in (1..).zip(source.lines()) {
        for (offset, _) in line.match_indices("asm!") {
            let before =
                line[..offset].trim_end_matches(|c: char| c.is_alphanumeric() || "_:$".contains(c));
            calls.push((number, before.chars().count() as u64 + 1));
        }
    }
    calls
}
