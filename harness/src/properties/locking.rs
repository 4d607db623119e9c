//! Who holds which lock of a list or skiplist, and in which order they come by them.

use super::heap::{Rank, height, path};
use super::{Check, own, require};
use crate::structures::chain::{Chain, Level};
use lurcher::Payload;
use lurcher::watch::{AccessKind, Event, Moment};

/// One level of a node that can be reached there: an element of the thesis's masked region.
struct Field<'a> {
    rank: Rank,
    level: usize,
    link: &'a Level<Payload>,
}

/// The field that this step accessed, if it was an access of `kind`. `Some(None)` means a field
/// that cannot be reached. Locks matter only while threads run side by side, so the set-up and the
/// drain, which can be long, are passed over.
fn accessed<'a>(
    kind: AccessKind,
    chain: &'a Chain<Payload>,
    moment: &Moment<'_>,
) -> Option<Option<Field<'a>>> {
    let Event::Access(access) = moment.event() else { return None };
    (access.kind() == kind && moment.is_concurrent()).then(|| {
        (0..height(chain)).rev().find_map(|level| {
            path(chain, level).find_map(|(rank, node)| {
                let link = node.levels.get(level).filter(|link| access.touches(*link))?;
                Some(Field { rank, level, link })
            })
        })
    })
}

/// Locked regions. A thread locks only what can be reached, holds no more of a level than two
/// neighbours, and changes a reachable link only under its lock.
pub(crate) fn locked_regions(chain: &Chain<Payload>, moment: &Moment<'_>) -> Check {
    let thread = moment.thread();
    let holds = |link: &Level<Payload>| moment.holder(&link.lock) == Some(thread);
    if let Some(Some(Field { rank, level, link })) = accessed(AccessKind::Write, chain, moment) {
        require!(holds(link), "thread {thread} changed level {level} of {rank} without its lock");
    }
    if let Some(field) = accessed(AccessKind::Lock, chain, moment) {
        let Some(Field { level, .. }) = field else {
            return Err(format!("thread {thread} locked a node that cannot be reached"));
        };
        let mut held = path(chain, level)
            .map(|(rank, node)| node.levels.get(level).is_some_and(holds).then_some(rank))
            .skip_while(Option::is_none);
        if let Some(Some(first)) = held.next()
            && let Some(far) = held.skip(1).flatten().next()
        {
            return Err(format!("thread {thread} holds {first} and {far} apart in level {level}"));
        }
    }
    Ok(())
}

/// Algorithm 4.3's ghost tickets.
#[derive(Default)]
pub(crate) struct Tickets {
    issued: u32,
    /// Each thread's, from its operation's first lock.
    mine: Vec<Option<u32>>,
    /// For each lock, the ticket and the thread that took it last.
    latest: Vec<((Rank, usize), u32, usize)>,
}

/// No overtaking. Operations take each lock in the order in which they took their first. So the
/// leading one never waits, and terminates under a fair schedule.
pub(crate) fn no_overtaking(
    tickets: &mut Tickets,
    chain: &Chain<Payload>,
    moment: &Moment<'_>,
) -> Check {
    let (thread, mine) = (moment.thread(), own(&mut tickets.mine, moment));
    if let Event::End(..) = moment.event() {
        *mine = None;
    }
    let Some(Some(Field { rank, level, .. })) = accessed(AccessKind::Lock, chain, moment) else {
        return Ok(());
    };
    let ticket = *mine.get_or_insert_with(|| {
        tickets.issued += 1;
        tickets.issued
    });
    let entry = ((rank, level), ticket, thread);
    match tickets.latest.iter_mut().find(|(lock, ..)| *lock == entry.0) {
        Some(latest) => {
            let (_, theirs, other) = std::mem::replace(latest, entry);
            require!(
                theirs <= ticket,
                "thread {other} overtook thread {thread} to level {level} of {rank}"
            );
        }
        None => tickets.latest.push(entry),
    }
    Ok(())
}

/// An operation during which no other thread has stepped and no link has changed.
#[derive(Default)]
pub(crate) struct Lap {
    runner: Option<usize>,
    /// A thread that holds a lock, and the lock that it awaits, which the runner has taken.
    passed: Option<(usize, Rank, usize)>,
}

/// Example 3.2. No operation can begin, take the lock that a thread awaits after its first, and end
/// with everything as it was. Repeated for ever, that would be a weakly fair run in which the
/// waiting thread starves.
pub(crate) fn no_starvation(lap: &mut Lap, chain: &Chain<Payload>, moment: &Moment<'_>) -> Check {
    let thread = moment.thread();
    match moment.event() {
        _ if !moment.is_concurrent() => {}
        Event::Begin(_) => *lap = Lap { runner: Some(thread), passed: None },
        _ if lap.runner != Some(thread) => *lap = Lap::default(),
        Event::Access(access) if access.kind() == AccessKind::Write => *lap = Lap::default(),
        Event::End(operation, _) => {
            // A third thread in mid-operation would have to run too, and might block the runner.
            let busy = (0..moment.threads()).filter_map(|thread| moment.operation(thread));
            if let Some((victim, rank, level)) = std::mem::take(lap).passed {
                require!(
                    busy.count() > 1,
                    "thread {victim} starves at level {level} of {rank} for as long as thread \
                     {thread} repeats its {}",
                    operation.name
                );
            }
        }
        Event::Access(access) if access.kind() == AccessKind::Lock => {
            let inside = |other: &usize| *other != thread && moment.locks_held(*other) > 0;
            if (0..moment.threads()).any(|other| inside(&other))
                && let Some(Some(field)) = accessed(AccessKind::Lock, chain, moment)
                && let Some(victim) = moment.waiters(&field.link.lock).find(inside)
            {
                lap.passed = Some((victim, field.rank, field.level));
            }
        }
        _ => {}
    }
    Ok(())
}
