//! Reads the machine code that has no hooks: inline assembly, and what follows a weak compare-exchange.

use iced_x86::{ConditionCode, Decoder, DecoderOptions, FlowControl, Instruction, Mnemonic};
use iced_x86::{OpKind, Register, RflagsBits};
use std::ops::Range;
use std::{iter, ptr, slice};

/// No instruction is longer.
const MOST_BYTES: usize = 15;
/// How many instructions are read in search of a comparison, or of its uses.
const HORIZON: usize = 24;

/// What an instruction in inline assembly means to the simulator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Meaning {
    Fence,
    /// A read-modify-write that is also a full fence.
    Locked,
    Load,
    Store,
    SystemCall,
    /// It may access memory in some other way.
    Unknown,
}

/// # Safety
///
/// `address` must be that of an instruction in the executable.
unsafe fn decode(address: usize) -> Instruction {
    // SAFETY: the caller's promise. More of the executable follows its last function.
    let bytes = unsafe { slice::from_raw_parts(ptr::with_exposed_provenance(address), MOST_BYTES) };
    Decoder::with_ip(64, bytes, address as u64, DecoderOptions::NONE).decode()
}

/// The instructions from `address` on, through unconditional jumps, as far as the horizon.
///
/// # Safety
///
/// As for [`decode`].
unsafe fn follow(address: usize) -> impl Iterator<Item = Instruction> {
    let next = |last: &Instruction| match last.flow_control() {
        FlowControl::Next => Some(last.next_ip()),
        FlowControl::UnconditionalBranch => Some(last.near_branch_target()),
        _ => None,
    };
    // SAFETY: the caller's promise, and an instruction leads only to others.
    let at = |address: u64| unsafe { decode(address as usize) };
    iter::successors(Some(at(address as u64)), move |last| next(last).map(at)).take(HORIZON)
}

/// The instructions of a block of inline assembly that matter to other threads.
///
/// # Safety
///
/// `block` must be whole instructions of the executable.
pub(super) unsafe fn read_block(
    block: Range<usize>,
) -> impl Iterator<Item = (Instruction, Meaning)> {
    // SAFETY: the caller's promise.
    let at = move |address: usize| (address < block.end).then(|| unsafe { decode(address) });
    let first = at(block.start);
    iter::successors(first, move |last| at(last.next_ip() as usize))
        .filter_map(|instruction| Some((instruction, meaning(&instruction)?)))
}

fn meaning(instruction: &Instruction) -> Option<Meaning> {
    use Mnemonic::{Lea, Mfence, Mov, Movaps, Movdqa, Movzx, Nop, Syscall, Vmovaps, Vmovdqa, Xchg};
    use Mnemonic::{Prefetchnta, Prefetcht0, Prefetcht1, Prefetcht2, Prefetchw};
    let has_memory = instruction.op_kinds().any(|kind| kind == OpKind::Memory);
    // The compiler passes operands through the thread's stack and the table of globals.
    let is_own = matches!(instruction.memory_base(), Register::RSP | Register::RBP | Register::RIP)
        || instruction.segment_prefix() == Register::FS;
    match instruction.mnemonic() {
        Mfence => Some(Meaning::Fence),
        Syscall => Some(Meaning::SystemCall),
        _ if instruction.has_lock_prefix() => Some(Meaning::Locked),
        Xchg if has_memory => Some(Meaning::Locked),
        _ if instruction.is_string_instruction() => Some(Meaning::Unknown),
        Lea | Nop | Prefetchnta | Prefetcht0 | Prefetcht1 | Prefetcht2 | Prefetchw => None,
        _ if !has_memory || is_own => None,
        Mov | Movzx | Movaps | Movdqa | Vmovaps | Vmovdqa
            if instruction.memory_size().size() <= 16 =>
        {
            Some(if instruction.op0_kind() == OpKind::Memory {
                Meaning::Store
            } else {
                Meaning::Load
            })
        }
        _ => Some(Meaning::Unknown),
    }
}

/// The comparison by which the code after a compare-exchange's hook learns whether that has succeeded.
///
/// A hook returns only the value that it found, and the code compares that with the expected one. To
/// fail spuriously, it has to clear the zero flag just after that comparison. That would mislead code
/// which uses the same flag to look at the value, as the compiler makes it for `Err(v) if v == expected`.
/// So the result is `None` if the flag may have a second use.
///
/// # Safety
///
/// As for [`decode`].
pub(super) unsafe fn success_test(return_address: usize) -> Option<Range<usize>> {
    let compares =
        |it: &Instruction| matches!(it.mnemonic(), Mnemonic::Cmp | Mnemonic::Test | Mnemonic::Sub);
    let sets_flags = |it: &Instruction| it.rflags_modified() & RflagsBits::ZF != 0;
    let uses_from = |address: u64| {
        // SAFETY: the caller's promise, and an instruction leads only to others.
        let code = unsafe { follow(address as usize) };
        code.take_while(move |it| it.rflags_read() != 0 || !sets_flags(it))
            .filter(|it| it.rflags_read() != 0)
    };
    // SAFETY: the caller's promise.
    let test = unsafe { follow(return_address) }.find(compares)?;
    let mut is_used = false;
    for user in uses_from(test.next_ip()) {
        let is_on_failure = user.condition_code() == ConditionCode::ne;
        let failure = if is_on_failure { user.near_branch_target() } else { user.next_ip() };
        // Of a `bool` that was expected to be false, the same `setne` gives both the failure and the value.
        let is_ambiguous = user.mnemonic() == Mnemonic::Setne && test.op0_register().is_gpr8();
        let branches = user.flow_control() == FlowControl::ConditionalBranch;
        if user.rflags_read() != RflagsBits::ZF
            || is_ambiguous
            || branches && uses_from(failure).next().is_some()
        {
            return None;
        }
        is_used = true;
    }
    is_used.then(|| test.ip() as usize..test.next_ip() as usize)
}

/// The address that `instruction` accesses, given the general registers in the order of their numbers.
pub(super) fn operand_address(instruction: &Instruction, registers: [u64; 16]) -> Option<usize> {
    let operand = instruction.op_kinds().position(|kind| kind == OpKind::Memory)?;
    let value = |register: Register, _, _| match register {
        Register::FS => Some(super::processor::thread_pointer() as u64),
        _ if register.is_segment_register() => Some(0),
        _ => registers.get(register.full_register().number()).copied(),
    };
    instruction.virtual_address(operand as u32, 0, value).map(|address| address as usize)
}
