//! The locations and registers of one run of a program.

use super::code::{self, Cas, Instruction, Op, Operand, Update};
use super::program::{Observed, Program};
use crate::seam::{self, Access, Kind};
use crate::shim::sync::atomic::{AtomicU64, Ordering, Ordering::Relaxed, fence};
use crate::util::locked;
use crossbeam_utils::CachePadded;
use std::sync::Mutex;
use std::sync::atomic::AtomicU64 as Private;

/// Only `locations` is part of the run. The rest is made of `std`'s types.
pub(super) struct Memory<'a> {
    program: &'a Program,
    locations: Box<[CachePadded<AtomicU64>]>,
    registers: Box<[CachePadded<Private>]>,
    /// For each location, the threads that have accessed it plainly, and atomically. It is empty if the
    /// program has no plain access.
    users: Box<[[Private; 2]]>,
    /// Whether plain accesses are checked for races. In every other way they are `Relaxed` ones.
    checks_races: bool,
    /// The first thing that the run did which has no meaning.
    problem: Mutex<Option<String>>,
}

impl<'a> Memory<'a> {
    pub(super) fn new(program: &'a Program, checks_races: bool) -> Self {
        let is_plain = |instruction: &Instruction| {
            matches!(
                instruction.op,
                Op::Load { ordering: None, .. } | Op::Store { ordering: None, .. }
            )
        };
        let has_plain = program.threads.iter().flatten().any(is_plain);
        let locations = program.locations.iter();
        Self {
            program,
            locations: locations.clone().map(|it| AtomicU64::new(it.initial).into()).collect(),
            registers: program.registers.iter().map(|&value| Private::new(value).into()).collect(),
            users: locations.filter(|_| has_plain).map(|_| Default::default()).collect(),
            checks_races,
            problem: Mutex::default(),
        }
    }

    #[inline]
    pub(super) fn perform(&self, thread: usize, Instruction { guard, op }: Instruction) {
        if guard.is_none_or(|guard| self.value(Operand::Register(guard)) != 0)
            && let Err(problem) = self.execute(thread, op)
        {
            locked(&self.problem).get_or_insert(format!("P{thread} {problem}"));
        }
    }

    #[inline]
    fn execute(&self, thread: usize, op: Op) -> Result<(), String> {
        match op {
            Op::Fence(ordering) => fence(ordering),
            Op::Load { at, into, ordering } => {
                let at = self.locate(thread, at, ordering)?;
                self.set(into, self.locations[at].load(ordering.unwrap_or(Relaxed)));
                self.declare(at, Kind::Read, ordering);
            }
            Op::Store { at, value, ordering } => {
                let at = self.locate(thread, at, ordering)?;
                self.locations[at].store(self.value(value), ordering.unwrap_or(Relaxed));
                self.declare(at, Kind::Write, ordering);
            }
            Op::Update { at, update, value, into, ordering } => {
                let location = &self.locations[self.locate(thread, at, Some(ordering))?];
                let value = self.value(value);
                let read = match update {
                    Update::Swap => location.swap(value, ordering),
                    Update::Add => location.fetch_add(value, ordering),
                    Update::Sub => location.fetch_sub(value, ordering),
                    Update::And => location.fetch_and(value, ordering),
                    Update::Or => location.fetch_or(value, ordering),
                    Update::Xor => location.fetch_xor(value, ordering),
                };
                self.set(into, read);
            }
            Op::Cas(Cas { at, expected, new, into, succeeded, success, failure, is_weak }) => {
                let location = &self.locations[self.locate(thread, at, Some(success))?];
                let [expected, new] = [expected, new].map(|operand| self.value(operand));
                let result = match is_weak {
                    true => location.compare_exchange_weak(expected, new, success, failure),
                    false => location.compare_exchange(expected, new, success, failure),
                };
                self.set(into, result.unwrap_or_else(|read| read));
                succeeded.inspect(|&register| self.set(register, result.is_ok().into()));
            }
            Op::Compute { into, operator, left, right } => {
                let result = operator.apply(self.value(left), self.value(right));
                self.set(into, result.ok_or("divides by zero")?);
            }
        }
        Ok(())
    }

    #[inline]
    fn value(&self, operand: Operand) -> u64 {
        match operand {
            Operand::Constant(value) => value,
            Operand::Register(register) => self.registers[register].load(Relaxed),
        }
    }

    #[inline]
    fn set(&self, register: usize, value: u64) {
        self.registers[register].store(value, Relaxed);
    }

    /// The location to which `thread` makes an access with this `ordering`.
    #[inline]
    fn locate(
        &self,
        thread: usize,
        at: Operand,
        ordering: Option<Ordering>,
    ) -> Result<usize, String> {
        let address = self.value(at);
        let (first, element) = code::split(address);
        if self.program.locations.get(first).is_none_or(|it| element >= it.elements) {
            return Err(format!("accesses {}, which is no location", self.program.show(address)));
        }
        let at = first + element;
        if let Some(users) = self.users.get(at) {
            let kind = usize::from(ordering.is_some());
            users[kind].fetch_or(1 << thread, Relaxed);
            if users[1 - kind].load(Relaxed) & !(1 << thread) != 0 {
                return Err(format!(
                    "and another thread access {}, one plainly and one atomically, which is not supported",
                    self.program.locations[at].name
                ));
            }
        }
        Ok(at)
    }

    /// Shows the race detector an access, if it has no `ordering`.
    #[inline]
    fn declare(&self, at: usize, kind: Kind, ordering: Option<Ordering>) {
        if ordering.is_none() && self.checks_races {
            seam::submit(&mut Access::to(&raw const self.users[at][0], kind, Relaxed));
        }
    }

    /// Puts the finished run's outcome into `outcome`, and resets everything for the next.
    pub(super) fn take_outcome(&self, outcome: &mut Vec<u64>) -> Result<(), String> {
        let program = self.program;
        outcome.clear();
        outcome.extend(program.observed.iter().map(|observed| match *observed {
            Observed::Register(register) => self.registers[register].load(Relaxed),
            Observed::Location(location) => self.locations[location].load(Relaxed),
        }));
        for (location, described) in self.locations.iter().zip(&program.locations) {
            location.store(described.initial, Relaxed);
        }
        program.registers.iter().enumerate().for_each(|(at, &value)| self.set(at, value));
        let problem = locked(&self.problem).take();
        problem.map_or(Ok(()), |problem| Err(format!("{}: {problem}", program.name)))
    }
}
