//! The failures of a search that did not recur when their runs were repeated.

/// How many different messages of each sort are kept.
const MOST_MESSAGES: usize = 16;

/// Why a search in which a run failed with `message`, but only once, is undecided.
pub(crate) fn explain(message: &str) -> String {
    format!(
        "a run failed, but not when it was repeated, so the program depends on something beyond the simulator, such as a static of std's, a value that it has captured, a hash seed or the clock: {message}"
    )
}

#[derive(Debug, Default)]
pub(super) struct Unrepeated {
    /// What the runs reported that failed only through the reuse of freed memory.
    artefacts: Vec<String>,
    /// What the others reported.
    unrepeatable: Vec<String>,
}

impl Unrepeated {
    /// Keeps `message`, and says whether there was room for it.
    pub(super) fn note(&mut self, message: String, is_artefact: bool) -> bool {
        let messages = if is_artefact { &mut self.artefacts } else { &mut self.unrepeatable };
        let is_known = messages.iter().any(|known| are_alike(known, &message));
        let has_room = messages.len() < MOST_MESSAGES;
        if !is_known && has_room {
            messages.push(message);
        }
        is_known || has_room
    }

    /// A failure that keeps the search from being clean. Reuse depends on the state of the heap, so
    /// what it is known to cause need not recur every time.
    pub(super) fn unexplained(&self) -> Option<&str> {
        let is_explained = |one: &str| self.artefacts.iter().any(|other| are_alike(one, other));
        self.unrepeatable.iter().map(String::as_str).find(|one| !is_explained(one))
    }
}

/// Whether two failures say the same, but for the thread that they begin with.
fn are_alike(one: &str, other: &str) -> bool {
    let [one, other] = [one, other]
        .map(|message| message.trim_start_matches("thread ").trim_start_matches(char::is_numeric));
    one == other
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reuse_excuses_only_the_failure_that_it_was_seen_to_cause() {
        let mut failures = Unrepeated::default();
        failures.note("thread 1 panicked at a.rs:3".into(), false);
        assert_eq!(failures.unexplained(), Some("thread 1 panicked at a.rs:3"));
        failures.note("thread 12 panicked at a.rs:3".into(), true);
        assert_eq!(failures.unexplained(), None);
        failures.note("thread 1 panicked at a.rs:4".into(), false);
        assert_eq!(failures.unexplained(), Some("thread 1 panicked at a.rs:4"));
    }

    #[test]
    fn a_message_that_finds_no_room_is_refused_unless_it_is_known() {
        let mut failures = Unrepeated::default();
        assert!((0..MOST_MESSAGES).all(|line| failures.note(format!("line {line}"), false)));
        assert!(failures.note("line 0".into(), false));
        assert!(!failures.note("another".into(), false));
    }
}
