//! The `multi-register` spec: registers that a transaction reads and writes in one step.

use super::job::{Found, Job};
use crate::oracle::Undecided;
use crate::oracle::history::Reply;
use crate::oracle::spec::{Ledger, Spec};
use crate::runner::check::parts::Step;
use crate::runner::check::value::Value;
use crate::runner::check::verb::Access;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

/// The accesses of a transaction, each with the index of its register for a key.
type Transaction = SmallVec<[Access; 2]>;
type Registers = SmallVec<[Value; 8]>;

struct MultiRegister {
    initial: Registers,
}

pub(super) fn check(job: Job<'_>) -> Result<Found, Undecided> {
    let accesses = |step: &Step| {
        let is_pending = step.is_pending();
        Access::all(step.call.value, job.values).filter(move |access| {
            access.writes || !(is_pending || job.settings.nil_unknown && access.value == Value::NIL)
        })
    };
    let reads = job.part.steps.iter().flat_map(accesses).filter(|access| !access.writes);
    let wanted: FxHashSet<(Value, Value)> = reads.map(|read| (read.key, read.value)).collect();
    let mut places: FxHashMap<Value, u32> = FxHashMap::default();
    let mut initial = Registers::new();
    let entries = job.entries(|step| {
        // A pending transaction whose writes nobody read can only be in the way.
        if step.is_pending()
            && !accesses(step).any(|write| wanted.contains(&(write.key, write.value)))
        {
            return None;
        }
        let placed = accesses(step).map(|access| {
            let place = places.entry(access.key).or_insert_with(|| {
                initial.push(job.settings.initial_of(access.key));
                initial.len() as u32 - 1
            });
            Access { key: Value(*place), ..access }
        });
        Some(placed.collect())
    });
    job.solve(MultiRegister { initial }, entries, None)
}

/// A number for an access's register and value together.
fn mention(access: &Access) -> u64 {
    access.key.number() << 32 | access.value.number()
}

impl Spec for MultiRegister {
    type State = Registers;
    type Op = Transaction;

    fn initial(&self) -> Registers {
        self.initial.clone()
    }

    fn step(
        &self,
        state: &Registers,
        op: &Transaction,
        _: Option<&Reply>,
        next: &mut Vec<Registers>,
    ) {
        let mut state = Registers::from_slice(state);
        for access in op {
            let register = &mut state[access.key.0 as usize];
            if !access.writes && *register != access.value {
                return;
            }
            *register = access.value;
        }
        next.push(state);
    }

    fn observes(&self, op: &Transaction, _reply: Option<&Reply>) -> bool {
        !op.iter().any(|access| access.writes)
    }

    fn same(&self, one: &Transaction, other: &Transaction) -> bool {
        one == other
    }

    fn account(&self, op: &Transaction, _reply: Option<&Reply>, ledger: &mut Ledger) {
        for access in op {
            if access.writes {
                ledger.maybe_add(mention(access))
            } else {
                ledger.see(mention(access))
            }
        }
    }

    fn heap_bytes(&self, state: &Registers) -> usize {
        if state.spilled() { size_of_val(state.as_slice()) } else { 0 }
    }

    fn renamed(
        &self,
        op: &Transaction,
        rename: &dyn Fn(u64) -> u64,
    ) -> Option<(Transaction, Reply)> {
        let writes = op.iter().filter(|access| access.writes);
        let renamed =
            writes.map(|write| Access { value: Value::of(rename(mention(write))), ..*write });
        Some((renamed.collect(), Reply::Done))
    }

    fn overwrites(&self, op: &Transaction) -> bool {
        let is_written = |register: u32| op.iter().any(|access| access.key.0 == register);
        op.iter().all(|access| access.writes) && (0..self.initial.len() as u32).all(is_written)
    }

    fn has_few_states(&self) -> bool {
        true
    }
}
