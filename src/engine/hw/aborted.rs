//! Makes a failure of a run that never finished: one that panicked, crashed or hung.

use super::stage::Stage;
use crate::engine::search::Search;
use crate::failure::{Failure, Schedule};
use crate::oracle::history::{Entry, History};
use crate::process::{Abort, Position};
use crate::scenario::engine::{Engine, Mode};
use crate::subject::Action;
use crate::subject::script::Script;
use crate::util::error::Error;

/// The failure of the run that the abort's culprit was in. Its history holds the operations that had
/// been started; their replies are lost.
pub(super) fn failure(search: &Search<'_>, abort: Abort) -> Result<Failure, Error> {
    let Abort { mut fault, culprit, group } = abort;
    let script = search.script(culprit.scenario >> 1)?;
    let mode = if culprit.scenario & 1 == 1 { Mode::Fenced } else { Mode::Unfenced };
    let mut history = History::default();
    let same_run =
        |position: &&Position| (position.scenario, position.run) == (culprit.scenario, culprit.run);
    let mut doings = Vec::new();
    for position in group.iter().filter(same_run) {
        let Some(place) = position.place.map(Stage::from_number) else { continue };
        doings.push(describe(&script, place));
        if let Stage::Concurrent { thread, index } = place
            && let Some(actions) =
                script.threads.get(thread).and_then(|actions| actions.get(..=index))
        {
            let earlier = script.setup.iter().filter(|action| usize::from(action.thread) == thread);
            history.entries.extend(
                earlier
                    .chain(actions)
                    .map(|&action| Entry::pending(action.thread.into(), action, 0)),
            );
            fault.culprits.push(history.entries.len() - 1);
            if *position == culprit {
                fault.marked = Some(history.entries.len() - 1);
            }
        }
    }
    if !doings.is_empty() {
        fault.message = format!("{}\nUnder way: {}.", fault.message, doings.join("; "));
    }
    Ok(Failure::new(
        &script,
        (Engine::Hw, mode),
        search.seed,
        Schedule::Delays(culprit.run),
        fault,
        &history,
    ))
}

fn describe(script: &Script<'_>, place: Stage) -> String {
    let call = |action: Option<&Action>| {
        action.map_or("an operation".to_owned(), |&action| script.call(action).to_string())
    };
    match place {
        Stage::Create => "building the structure".to_owned(),
        Stage::Setup(index) => format!("{} in the set-up", call(script.setup.get(index))),
        Stage::Concurrent { thread, index } => {
            format!(
                "{} on thread {thread}",
                call(script.threads.get(thread).and_then(|actions| actions.get(index)))
            )
        }
        Stage::Invariants => "checking the invariants".to_owned(),
        Stage::Drain(index, _) => format!("{} in the drain", call(script.drain.get(index))),
        Stage::Drop => "dropping the structure".to_owned(),
    }
}
