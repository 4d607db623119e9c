//! The stacks of hooked threads, and the lives of the variables on them.
//!
//! Most accesses are a thread's to its own stack, and cannot race until another thread comes there too.
//! So until then their checks are put off. No hook says that a variable's life has ended, but it has at
//! the latest when its function's frame is gone, and every use by another thread must come before that.

use super::Halt;
use super::checker::Checked;
use super::thread_table::ThreadTable;
use crate::engine::sim::clock::{Clock, Rows};
use crate::engine::sim::race::{AccessInfo, Races};
use crate::hooks::arena;
use crate::hooks::processor::Frame;
use crate::seam::Access;
use crate::subject::fault::FailureKind;
use std::ops::Range;

/// The most accesses to one stack whose checks are put off.
const MOST_UNCHECKED: usize = 1 << 16;

/// The stacks, by thread.
#[derive(Default)]
pub(super) struct Stacks(Vec<Stack>);

#[derive(Default)]
struct Stack {
    range: Range<usize>,
    is_shared: bool,
    /// The owner's accesses while the stack was not shared, and whether each wrote.
    unchecked: Vec<(Access, bool, Clock)>,
    /// The innermost frame when the owner last offered its turn.
    innermost: Option<Frame>,
    loans: Vec<Loan>,
}

/// One thread's latest use of the variables of one frame.
struct Loan {
    frame: Frame,
    variables: Range<usize>,
    used: AccessInfo,
    epoch: u32,
}

impl Stack {
    /// The frames from `innermost` outwards. Code without frame pointers can break the chain.
    fn frames(&self, innermost: Frame) -> impl Iterator<Item = Frame> + Clone + use<> {
        let end = self.range.end;
        std::iter::successors(Some(innermost), move |frame| {
            // SAFETY: the frame lies in the part of the stack that is in use, above the one before it.
            (frame.address() < end).then(|| unsafe { frame.outer(end) })?
        })
    }

    /// Whether the chain of frames from `innermost` leads to the top of the stack.
    fn is_unbroken(&self, innermost: Frame) -> bool {
        self.range.contains(&innermost.address())
            && self.frames(innermost).last().is_some_and(|last| last.address() >= self.range.end)
    }

    fn lend(&mut self, address: usize, used: AccessInfo, epoch: u32) {
        let is_known =
            |loan: &&mut Loan| loan.used.thread == used.thread && loan.variables.contains(&address);
        if let Some(loan) = self.loans.iter_mut().find(is_known) {
            loan.used = used;
            loan.epoch = epoch;
        } else if let Some(innermost) = self.innermost.filter(|&frame| self.is_unbroken(frame)) {
            let frames = self.frames(innermost);
            let spans = frames.clone().zip(frames.skip(1));
            let mut spans = spans.map(|(inner, frame)| (frame, inner.address()..frame.address()));
            let holder = spans.find(|(_, variables)| variables.contains(&address));
            self.loans.extend(holder.map(|(frame, variables)| Loan {
                frame,
                variables,
                used,
                epoch,
            }));
        }
    }
}

impl Stacks {
    pub(super) fn reset(&mut self) {
        for stack in &mut self.0 {
            stack.range = 0..0;
            stack.is_shared = false;
            stack.unchecked.clear();
            stack.innermost = None;
            stack.loans.clear();
        }
    }

    pub(super) fn add(&mut self, thread: usize, range: Range<usize>) {
        self.0.resize_with(self.0.len().max(thread + 1), Stack::default);
        self.0[thread].range = range;
        self.0[thread].innermost = None;
    }

    pub(super) fn forget_past(&mut self) {
        for stack in &mut self.0 {
            stack.is_shared = false;
            stack.unchecked.clear();
            stack.loans.iter_mut().for_each(|loan| loan.epoch = 0);
        }
    }

    /// The thread on whose stack `address` lies, which is most often the `likely` one.
    #[inline]
    fn owner(&self, address: usize, likely: usize) -> Option<usize> {
        if self.0.get(likely).is_some_and(|stack| stack.range.contains(&address)) {
            return Some(likely);
        }
        if arena::holds(address) {
            return None;
        }
        self.0.iter().position(|stack| stack.range.contains(&address))
    }

    /// Whether `address` is on `thread`'s stack, in no frame that another thread has used.
    pub(super) fn is_private(&self, thread: usize, address: usize) -> bool {
        self.0.get(thread).is_some_and(|stack| {
            stack.range.contains(&address)
                && !stack.loans.iter().any(|loan| loan.variables.contains(&address))
        })
    }

    /// Ends the privacy of the frame that holds the bytes of `access`, if that is its own thread's.
    pub(super) fn expose(&mut self, access: &Access, clock: Clock) {
        if self.is_private(clock.thread(), access.address) {
            let used = AccessInfo::new(clock.thread(), access, false);
            self.0[clock.thread()].lend(access.address, used, clock.epoch);
        }
    }

    /// Catches up on the checks of the stack that holds `address`, if that is not `thread`'s own.
    #[inline]
    pub(super) fn visit(&mut self, thread: usize, address: usize, races: &mut Races, rows: &Rows) {
        if let Some(owner) = self.owner(address, thread).filter(|&owner| owner != thread) {
            self.share(owner, races, rows);
        }
    }

    fn share(&mut self, owner: usize, races: &mut Races, rows: &Rows) {
        self.0[owner].is_shared = true;
        for (earlier, writes, clock) in self.0[owner].unchecked.drain(..) {
            let checked = races.check(&earlier, writes, clock, rows);
            debug_assert!(checked.is_ok(), "a thread does not race with itself");
        }
    }

    /// Notes the running thread's `access`, and says whether its check for races can be put off. When too
    /// many have been, they are dropped if it `may_forget` them.
    #[inline]
    pub(super) fn defers(
        &mut self,
        (access, writes): (&Access, bool),
        threads: &mut ThreadTable,
        races: &mut Races,
        rows: &Rows,
        may_forget: impl FnOnce() -> bool,
    ) -> Checked<bool> {
        let Some(owner) = self.owner(access.address, threads.current()) else { return Ok(false) };
        let clock = threads.running().clock;
        let stack = &mut self.0[owner];
        if owner != clock.thread() {
            let used = AccessInfo::new(clock.thread(), access, writes);
            let is_dead = stack.innermost.is_some_and(|frame| access.address < frame.address());
            if is_dead || !threads.unfinished().has(owner) {
                let message = format!(
                    "{used} is to a variable on thread {owner}'s stack whose function has returned"
                );
                return Err(Box::new(Halt::failed(
                    FailureKind::UseAfterFree,
                    message,
                    Some(used.thread),
                )));
            }
            stack.lend(access.address, used, clock.epoch);
        } else if !stack.is_shared && (stack.unchecked.len() < MOST_UNCHECKED || may_forget()) {
            stack.unchecked.truncate(stack.unchecked.len() % MOST_UNCHECKED);
            stack.unchecked.push((*access, writes, clock));
            return Ok(true);
        }
        self.share(owner, races, rows);
        Ok(false)
    }

    /// Checks the frames that the running thread has left since its last step. Its `innermost` one has
    /// to stay in place until its next.
    #[inline]
    pub(super) fn check_returns(&mut self, innermost: Frame, clock: Clock, rows: &Rows) -> Checked {
        let owner = clock.thread();
        let Some(stack) = self.0.get_mut(owner) else { return Ok(()) };
        stack.innermost = Some(innermost);
        let has_ended = innermost.address() >= stack.range.end;
        if stack.loans.is_empty() || !has_ended && !stack.is_unbroken(innermost) {
            return Ok(());
        }
        let frames = stack.frames(innermost);
        let is_gone = |loan: &mut Loan| !frames.clone().any(|frame| frame == loan.frame);
        let mut ended = stack.loans.extract_if(.., is_gone);
        ended.find(|loan| rows.get(clock, loan.used.thread) < loan.epoch).map_or(Ok(()), |loan| {
            let message = format!(
                "nothing orders {} before the end of that variable's life on thread {owner}'s stack",
                loan.used
            );
            Err(Box::new(Halt::failed(FailureKind::UseAfterFree, message, Some(owner))))
        })
    }
}
