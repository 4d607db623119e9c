//! Runs a scenario that is all set-up and drain, directly on this thread.

use crate::oracle::history::{Entry, History};
use crate::scenario::Mode;
use crate::subject::payload::PayloadLog;
use crate::subject::script::Script;
use crate::subject::{Action, Judgement};

/// Makes the run, leaves its operations in `history`, and judges it.
pub(super) fn run(
    script: &Script,
    log: &mut PayloadLog,
    history: &mut History<Action>,
) -> Judgement {
    log.reset();
    history.entries.clear();
    let invariants = log.record(|| {
        let instance = script.instantiate();
        let mut perform = |&action: &Action| {
            for times in 1.. {
                // SAFETY: the action is of the instance's script, and no other is under way.
                let reply = unsafe { instance.apply(action) };
                let again = script.repeats(action, &reply, times);
                let time = history.entries.len() as u64;
                history.entries.push(Entry::new(action.thread.into(), action, reply, time, time));
                if !again {
                    break;
                }
            }
        };
        script.setup.iter().for_each(&mut perform);
        let invariants = instance.check_invariants();
        script.drain.iter().for_each(perform);
        invariants
    });
    let mut referee = script.referee();
    let judgement = referee.history(history, Mode::Fenced);
    referee.run(judgement, &mut [log]).or_fault(invariants.err())
}
