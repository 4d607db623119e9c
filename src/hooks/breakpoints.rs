//! Breakpoints, which stand in for hooks in the code that the compiler gives none.
//!
//! A worker writes one over each instruction of inline assembly that matters to other threads, and over
//! the first of each function that is not Rust's. The handler runs on the simulated thread's own stack, so
//! it can lose its turn there as a hook can. It then has the processor make the real instruction, with a
//! breakpoint after it, and tells the simulator what that did.
//!
//! A breakpoint is an illegal instruction. `int3` and the trap flag belong to debuggers, which cannot tell
//! their own traps from a program's well enough to pass only the latter on.

use super::assembly::{self, Meaning};
use super::processor::Caller;
use super::run::{self, Run};
use super::sites::{self, Sites};
use super::system;
use crate::seam::{self, Access, Kind, Shape, Site, Update};
use iced_x86::Instruction;
use libc::{REG_EFL, REG_RAX, REG_RBP, REG_RIP, SIGILL, sigaction, siginfo_t, ucontext_t};
use rustc_hash::FxHashMap;
use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};
use std::{io, mem, ptr};

/// `push es`, which 64-bit mode does not have.
const TRAP: u8 = 0x06;
const ZERO_FLAG: i64 = 1 << 6;

type Registers = [i64; 23];

/// What lies under a breakpoint.
pub(super) enum Target {
    Assembly(Instruction, Meaning),
    /// The start of the function of this name.
    Foreign(&'static str),
}

struct Installed {
    /// Each breakpoint's target, and the byte that it has replaced.
    points: FxHashMap<usize, (&'static Target, u8)>,
    previous: sigaction,
}

static INSTALLED: OnceLock<Installed> = OnceLock::new();

/// An instruction that is being single-stepped.
#[derive(Clone, Copy)]
struct Stepping {
    address: usize,
    /// The address of the next instruction, and the byte that the breakpoint there has replaced.
    next: (usize, u8),
    /// Its access, and the bytes there before it.
    access: Option<(Access, [u8; 16])>,
}

thread_local! {
    static STEPPING: Cell<Option<Stepping>> = const { Cell::new(None) };
    /// Where the zero flag is to be cleared, and the byte that the breakpoint there has replaced.
    static FAILING: Cell<Option<(usize, u8)>> = const { Cell::new(None) };
}

/// Sets the breakpoints in this process, which must be a worker.
pub(super) fn install(sites: &'static Sites) -> io::Result<()> {
    let code = &sites.image.code;
    let page = code.start & !4095;
    // SAFETY: the pages are the executable's code, and only gain a permission. Zeros make an empty action.
    // The handler has no stack of its own, and leaves the signal unblocked, as it may never return.
    let previous = unsafe {
        let access = libc::PROT_READ | libc::PROT_WRITE | libc::PROT_EXEC;
        if libc::mprotect(ptr::with_exposed_provenance_mut(page), code.end - page, access) != 0 {
            return Err(io::Error::last_os_error());
        }
        let [mut action, mut previous]: [sigaction; 2] = mem::zeroed();
        action.sa_sigaction = on_trap as extern "C" fn(_, _, _) as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_NODEFER;
        libc::sigaction(SIGILL, &action, &mut previous);
        previous
    };
    let set = |(&address, target)| (address, (target, replace_code(address, TRAP)));
    INSTALLED
        .get_or_init(|| Installed { points: sites.unhooked.iter().map(set).collect(), previous });
    Ok(())
}

/// Makes the comparison that ends at `address` say "not equal", the next time that this thread makes it.
pub(super) fn fail_comparison(address: usize) {
    FAILING.set(Some((address, replace_code(address, TRAP))));
}

fn replace_code(address: usize, byte: u8) -> u8 {
    // SAFETY: the address is an instruction's, which `install` has made writable.
    unsafe { ptr::with_exposed_provenance_mut::<u8>(address).replace(byte) }
}

extern "C" fn on_trap(signal: c_int, _: *mut siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel passes the registers of the interrupted code.
    let registers = unsafe { &mut (*context.cast::<ucontext_t>()).uc_mcontext.gregs };
    let Some(installed) = INSTALLED.get() else { return };
    let run = run::of_subject();
    let address = registers[REG_RIP as usize] as usize;
    if let Some(Stepping { address: stepped, next, access }) = STEPPING.take() {
        replace_code(next.0, next.1);
        replace_code(stepped, TRAP);
        if let (Some(run), Some((access, old))) = (run, access) {
            seam::own(|| account_for(run, &access, &old));
        }
    } else if let Some((_, byte)) = FAILING.take() {
        replace_code(address, byte);
        registers[REG_EFL as usize] &= !ZERO_FLAG;
    } else if let Some(&(target, byte)) = installed.points.get(&address) {
        seam::own(|| on_breakpoint(run, target, byte, registers));
    } else {
        // SAFETY: the trap is the program's own, so it goes to the handler that was there before.
        unsafe {
            libc::sigaction(signal, &installed.previous, ptr::null_mut());
            libc::raise(signal);
        }
    }
}

fn on_breakpoint(run: Option<&Run>, target: &Target, byte: u8, registers: &mut Registers) {
    let address = registers[REG_RIP as usize] as usize;
    let caller = Caller::at(address + 1, registers[REG_RBP as usize] as usize);
    let site = || sites::as_subject_at(caller, |origin| Site::code(origin.site));
    let (instruction, meaning) = match target {
        Target::Assembly(_, Meaning::Unknown) => {
            let place = site().map_or(String::new(), |site| format!(" at {site}"));
            return note_unseen(run, &format!("inline assembly{place}"), address, byte);
        }
        Target::Foreign(name) => {
            return note_unseen(run, &format!("the C function {name}"), address, byte);
        }
        Target::Assembly(instruction, meaning) => (instruction, *meaning),
    };
    let mut access = None;
    match (run.zip(site()), meaning) {
        (None, _) => {}
        (Some((_, site)), Meaning::Fence) => {
            seam::submit(&mut Access { ordering: SeqCst, ..Access::new(Kind::Fence, 0, 0, site) });
        }
        (Some((run, _)), Meaning::SystemCall) => {
            use libc::{REG_R8, REG_R9, REG_R10, REG_RDI, REG_RDX, REG_RSI};
            let arguments = [REG_RDI, REG_RSI, REG_RDX, REG_R10, REG_R8, REG_R9];
            let arguments = arguments.map(|register| registers[register as usize] as usize);
            let number = registers[REG_RAX as usize];
            // SAFETY: the subject is about to make this very call.
            if let Some(result) = unsafe { system::call(run, caller, number, arguments) } {
                registers[REG_RAX as usize] = result.unwrap_or_else(|error| -i64::from(error));
                registers[REG_RIP as usize] = instruction.next_ip() as i64;
                return;
            }
        }
        (Some((run, site)), _) => access = begin_access(run, instruction, meaning, site, registers),
    }
    replace_code(address, byte);
    let next = instruction.next_ip() as usize;
    STEPPING.set(Some(Stepping { address, next: (next, replace_code(next, TRAP)), access }));
}

/// Notes that the run executes `what`, and lets it do so undisturbed until the run ends.
fn note_unseen(run: Option<&Run>, what: &str, address: usize, byte: u8) {
    replace_code(address, byte);
    if let Some(run) = run {
        run.defer(move || _ = replace_code(address, TRAP));
        run.host().note(format!(
            "a run executed {what}, whose accesses and orderings the simulator cannot see"
        ));
    }
}

/// Takes a turn for the access of `instruction`, and returns it with the bytes that it will find.
fn begin_access(
    run: &Run,
    instruction: &Instruction,
    meaning: Meaning,
    site: Site,
    registers: &Registers,
) -> Option<(Access, [u8; 16])> {
    // The kernel saves the registers in an order of its own.
    let numbered = [13, 14, 12, 11, 15, 10, 9, 8, 0, 1, 2, 3, 4, 5, 6, 7];
    let address =
        assembly::operand_address(instruction, numbered.map(|index| registers[index] as u64))?;
    let (kind, ordering) = match meaning {
        Meaning::Load => (Kind::Load, Acquire),
        Meaning::Store => (Kind::Store(0), Release),
        _ => (Kind::Update(Update::Swap, 0), SeqCst),
    };
    // The processor's rules apply to assembly, and it has none against races.
    let access = Access::new(kind, address, instruction.memory_size().size(), site);
    let access = Access { ordering, ..access.shaped(Shape::Racy) };
    run.host().take_turn(&access);
    let mut old = [0; 16];
    // SAFETY: the instruction is about to access these bytes, of which there are at most 16.
    unsafe { old.as_mut_ptr().copy_from(ptr::with_exposed_provenance(address), access.size) };
    Some((access, old))
}

fn account_for(run: &Run, access: &Access, old: &[u8]) {
    let fence = || (access.ordering == SeqCst).then(|| run.host().full_fence());
    fence();
    run.host().account_for(access, old);
    fence();
}
