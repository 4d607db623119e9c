//! Changes a failure's decisions: makes them fewer, or fits them to a simpler scenario.

use crate::engine::sim::decide::{Choice, Position};
use crate::explore::strategy::Cue;
use crate::scenario::{Call, Scenario};

/// Simpler lists of cues: cut short, without a run of them, or with a milder answer.
pub(super) fn plainer(cues: &[Cue]) -> impl Iterator<Item = Vec<Cue>> {
    const MOST_PIECES: usize = 256;
    let sizes = std::iter::successors(Some(cues.len().max(1)), |&size| match size {
        1 => None,
        2..=4 => Some(size - 1),
        _ => Some(size.div_ceil(2)),
    });
    let stops = cues.last().is_some_and(|cue| cue.choice == Choice::Stop);
    let lengths =
        (0..cues.len()).filter(move |length| stops && (*length < 16 || length.is_power_of_two()));
    let cut = lengths
        .map(|length| [&cues[..length], &[Cue { choice: Choice::Stop, ..cues[length] }]].concat());
    let thinned = sizes.take_while(|size| cues.len() / size <= MOST_PIECES).flat_map(move |size| {
        let starts = (0..cues.len()).step_by(if size <= 4 { 1 } else { size });
        starts.map(move |start| [&cues[..start], &cues[(start + size).min(cues.len())..]].concat())
    });
    let milder = (0..cues.len().min(MOST_PIECES)).filter_map(|index| {
        let Choice::Answer { topic, nth, answer: 2.. } = cues[index].choice else { return None };
        let mut cues = cues.to_vec();
        cues[index].choice = Choice::Answer { topic, nth, answer: 1 };
        Some(cues)
    });
    cut.chain(thinned).chain(milder)
}

/// For each thread of `old`, its number in `new`, which has the same threads or one fewer.
pub(super) fn thread_map(old: &Scenario, new: &Scenario) -> Vec<Option<usize>> {
    let map = |gone: usize| {
        (0..old.threads.len())
            .map(move |thread| (thread != gone).then(|| thread - usize::from(thread > gone)))
    };
    let likeness = |gone: &usize| {
        let kept = map(*gone).zip(&old.threads);
        kept.filter(|(now, thread)| now.and_then(|now| new.threads.get(now)) == Some(thread))
            .count()
    };
    let has_lost_one = new.threads.len() < old.threads.len();
    map((0..old.threads.len()).filter(|_| has_lost_one).max_by_key(likeness).unwrap_or(usize::MAX))
        .collect()
}

/// Which of the `old` calls are still among the `new`. Of equal calls, the first or the last are.
fn survivors(old: &[Call], new: &[Call], from_end: bool) -> Vec<bool> {
    let mut kept = vec![old.len() <= new.len(); old.len()];
    let nth = |length: usize, index: usize| if from_end { length - 1 - index } else { index };
    let mut matched = 0;
    for index in (0..old.len()).map(|index| nth(old.len(), index)) {
        if matched < new.len() && old[index] == new[nth(new.len(), matched)] {
            kept[index] = true;
            matched += 1;
        }
    }
    kept
}

/// `cues`, moved to where their threads and calls are in the `new` scenario.
pub(super) fn moved(
    cues: &[Cue],
    (old, new): (&Scenario, &Scenario),
    threads: &[Option<usize>],
    from_end: bool,
) -> Vec<Cue> {
    // For each old call, and the thread's end, how many of the calls before it are gone.
    let gone_before = |(thread, now): (&crate::scenario::Thread, &Option<usize>)| {
        let kept =
            survivors(&thread.calls, now.map_or(&[], |now| &new.threads[now].calls), from_end);
        let counts = kept.into_iter().scan(0, |gone, kept| {
            *gone += u32::from(!kept);
            Some(*gone)
        });
        [0].into_iter().chain(counts).collect::<Vec<u32>>()
    };
    let gone: Vec<Vec<u32>> = old.threads.iter().zip(threads).map(gone_before).collect();
    // What the removed thread did when it next gave up the turn.
    let mut handover = None;
    // The threads that hooked code spawns are numbered after the scenario's.
    let spawned = |thread: usize| Some(thread - old.threads.len() + new.threads.len());
    let renumber = |thread: usize| threads.get(thread).copied().unwrap_or_else(|| spawned(thread));
    let relocate = |cue: &Cue| {
        let choice = match cue.choice {
            Choice::Run(next) => {
                renumber(next.into()).map(|next| Choice::Run(next as u16)).or(handover)
            }
            other => Some(other),
        };
        let Some(thread) = renumber(cue.thread) else {
            handover =
                choice.filter(|choice| !matches!(choice, Choice::Answer { .. })).or(handover);
            return None;
        };
        let gone = |call: u32| {
            gone.get(cue.thread).map_or(0, |gone| gone[(call as usize).min(gone.len() - 1)])
        };
        let Position { call, step } = cue.position;
        let is_gone = gone(call + 1) > gone(call);
        let position = Position { call: call - gone(call), step: if is_gone { 0 } else { step } };
        Some(Cue { thread, position, choice: choice? })
    };
    let mut cues: Vec<Cue> = cues.iter().rev().filter_map(relocate).collect();
    cues.reverse();
    cues
}
