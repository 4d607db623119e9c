//! The stored form of a run's decisions, which later releases must replay.
//!
//! It is a list of LEB128 numbers: the format's version, 1; the victim of a starvation test plus one,
//! or 0; and then for each decision `8 * gap + tag`, where `gap` counts the turns since the last.
//!
//! | tag | decision | followed by |
//! | --- | --- | --- |
//! | 0 | another thread runs | the thread |
//! | 1 to 4 | an answer on `Read`, `Place`, `Commit`, `Fail` | `64 * nth + answer` |
//! | 5 | the fixed schedule takes over | |
//! | 6 | none: it comes first, unless the semantics are 1 | the [semantics](SEMANTICS) |
//! | 7 | an answer on `Early`, after which the turns are those of a further pass | `64 * nth + answer` |
//!
//! At any other turn the running thread goes on, or if it cannot, the next that can. Any other answer
//! is 0. No strategy of the search is needed to read it. Late in a test's run, a thread that seems to
//! wait gives way too, so there that guess is part of the semantics.

use super::{Choice, Decision, Topic};
use crate::engine::sim::threads::MAX_HOOKED_THREADS;

const VERSION: u64 = 1;
/// The version of what a turn and a question are. Raise it with any change to the simulator after which
/// the same decisions may give another run. A replay then knows that it has to search for the failure.
const SEMANTICS: u64 = 2;
const TOPICS: [(u64, Topic); 5] =
    [(1, Topic::Read), (2, Topic::Place), (3, Topic::Commit), (4, Topic::Fail), (7, Topic::Early)];
const RUN: u64 = 0;
const STOP: u64 = 5;
const SEMANTICS_TAG: u64 = 6;

/// The decisions of one run, by turn.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Recording {
    pub victim: Option<usize>,
    pub choices: Vec<(u32, Choice)>,
    semantics: u64,
}

impl Recording {
    pub(crate) fn new(decisions: &[Decision], victim: Option<usize>) -> Self {
        let needed = decisions.iter().filter(|decision| !decision.is_implied);
        let choices = needed.map(|decision| (decision.at.turn, decision.choice)).collect();
        Self { victim, choices, semantics: SEMANTICS }
    }

    /// Whether these decisions still mean what they meant when they were recorded.
    pub(crate) fn is_current(&self) -> bool {
        self.semantics == SEMANTICS
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut numbers = vec![VERSION, self.victim.map_or(0, |thread| thread as u64 + 1)];
        if self.semantics != 1 {
            numbers.extend([SEMANTICS_TAG, self.semantics]);
        }
        let mut last = 0;
        for &(turn, choice) in &self.choices {
            let head = 8 * u64::from(turn - std::mem::replace(&mut last, turn));
            match choice {
                Choice::Run(thread) => numbers.extend([head + RUN, thread.into()]),
                Choice::Answer { topic, nth, answer } => {
                    let (tag, _) = TOPICS.iter().find(|it| it.1 == topic).expect("each has a tag");
                    numbers.extend([head + tag, 64 * u64::from(nth) + u64::from(answer)]);
                }
                Choice::Stop => numbers.push(head + STOP),
            }
        }
        let append = |bytes, number| postcard::to_extend(number, bytes).expect("a vector has room");
        numbers.iter().fold(Vec::new(), append)
    }

    pub(crate) fn from_bytes(mut bytes: &[u8]) -> Result<Self, String> {
        const DAMAGED: &str = "the recorded decisions are damaged";
        fn take(bytes: &mut &[u8], below: u64) -> Result<u64, &'static str> {
            let (number, rest) = postcard::take_from_bytes::<u64>(bytes).map_err(|_| DAMAGED)?;
            *bytes = rest;
            if number < below { Ok(number) } else { Err(DAMAGED) }
        }
        let version = take(&mut bytes, u64::MAX)?;
        if version != VERSION {
            return Err(format!(
                "the recorded decisions have version {version}, and this release reads {VERSION}"
            ));
        }
        let victim =
            (take(&mut bytes, crate::scenario::MAX_THREADS as u64 + 1)? as usize).checked_sub(1);
        let mut semantics = 1;
        if let Some(rest) = bytes.strip_prefix(&[SEMANTICS_TAG as u8]) {
            bytes = rest;
            semantics = take(&mut bytes, u64::MAX)?;
        }
        let mut choices = Vec::new();
        let mut turn = 0_u32;
        while !bytes.is_empty() {
            let head = take(&mut bytes, 8 << 32)?;
            turn = turn.checked_add((head / 8) as u32).ok_or(DAMAGED)?;
            let choice = match head % 8 {
                RUN => Choice::Run(take(&mut bytes, MAX_HOOKED_THREADS as u64)? as u16),
                STOP => Choice::Stop,
                tag => {
                    let &(_, topic) = TOPICS.iter().find(|it| it.0 == tag).ok_or(DAMAGED)?;
                    let packed = take(&mut bytes, 64 << 32)?;
                    Choice::Answer { topic, nth: (packed / 64) as u32, answer: (packed % 64) as u8 }
                }
            };
            choices.push((turn, choice));
        }
        Ok(Self { victim, choices, semantics })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn version_1_keeps_its_meaning() {
        let bytes = [1, 3, 24, 2, 1, 65, 0x83, 0x02, 1, 13];
        let answer = |topic, nth| Choice::Answer { topic, nth, answer: 1 };
        let choices = vec![
            (3, Choice::Run(2)),
            (3, answer(Topic::Read, 1)),
            (35, answer(Topic::Commit, 0)),
            (36, Choice::Stop),
        ];
        let recording = Recording { victim: Some(2), choices, semantics: 1 };
        assert_eq!(recording.to_bytes(), bytes);
        assert_eq!(Recording::from_bytes(&bytes), Ok(recording));
    }

    #[test]
    fn other_semantics_are_read_and_kept() {
        let recording = Recording::from_bytes(&[1, 0, 6, 99, 24, 2]).unwrap();
        assert!(!recording.is_current() && recording.choices == [(3, Choice::Run(2))]);
        assert_eq!(recording.to_bytes(), [1, 0, 6, 99, 24, 2]);
    }

    #[test]
    fn a_later_version_is_refused_by_name() {
        assert!(Recording::from_bytes(&[2, 0]).unwrap_err().contains("version 2"));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn any_bytes_are_refused_or_survive_a_round_trip(tail in prop::collection::vec(any::<u8>(), 0..12)) {
            if let Ok(recording) = Recording::from_bytes(&[&[1, 0], &tail[..]].concat()) {
                prop_assert_eq!(Recording::from_bytes(&recording.to_bytes()), Ok(recording));
            }
        }
    }
}
