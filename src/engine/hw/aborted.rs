//! Makes a failure of a run that never finished: one that panicked, crashed or hung.

use super::stage::Stage;
use crate::engine::search::Search;
use crate::failure::{Failure, Schedule};
use crate::oracle::history::{Entry, History};
use crate::process::{Abort, Position};
use crate::scenario::{Engine, Mode};
use crate::subject::Action;
use crate::subject::script::Script;
use crate::util::Result;

/// The failure of the run that the abort's culprit was in. Its history holds the operations that had
/// been started; their replies are lost.
pub(super) fn failure(search: &Search<'_>, abort: Abort) -> Result<Failure> {
    let Abort { mut fault, culprit, group, .. } = abort;
    let script = search.script(culprit.scenario >> 1)?;
    let mode = if culprit.scenario & 1 == 1 { Mode::Fenced } else { Mode::Unfenced };
    let mut history = History::default();
    let same_run =
        |position: &&Position| (position.scenario, position.run) == (culprit.scenario, culprit.run);
    let mut under_way = Vec::new();
    for position in group.iter().filter(same_run) {
        let Some(stage) = position.place.map(Stage::from_number) else { continue };
        under_way.push(describe(&script, stage));
        if let Stage::Concurrent { thread, index } = stage
            && let Some(actions) =
                script.threads.get(thread).and_then(|actions| actions.get(..=index))
        {
            let earlier = script.setup.iter().filter(|action| usize::from(action.thread) == thread);
            for &action in earlier.chain(actions) {
                history.entries.push(Entry::pending(action.thread.into(), action, 0));
            }
            fault.culprits.push(history.entries.len() - 1);
            if *position == culprit {
                fault.marked = Some(history.entries.len() - 1);
            }
        }
    }
    if !under_way.is_empty() {
        fault.message = format!("{}\nUnder way: {}.", fault.message, under_way.join("; "));
    }
    let schedule = Schedule::Delays(culprit.run);
    Ok(Failure::new(&script, (Engine::Hw, mode), search.seed, schedule, fault, &history))
}

fn describe(script: &Script<'_>, stage: Stage) -> String {
    let call = |action: Option<&Action>| {
        action.map_or("an operation".to_owned(), |&action| script.call(action).to_string())
    };
    match stage {
        Stage::Create => "building the structure".to_owned(),
        Stage::Setup(index) => format!("{} in the set-up", call(script.setup.get(index))),
        Stage::Concurrent { thread, index } => {
            let action = script.threads.get(thread).and_then(|actions| actions.get(index));
            format!("{} on thread {thread}", call(action))
        }
        Stage::Invariants => "checking the invariants".to_owned(),
        Stage::Drain(index, _) => format!("{} in the drain", call(script.drain.get(index))),
        Stage::Drop => "dropping the structure".to_owned(),
    }
}
