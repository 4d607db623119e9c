//! Decodes any bytes into a scenario, an engine and the decisions of a run.
//!
//! The tokens are a timeline: the calls run in their order, each to its end unless a pause follows it.

use super::early::Early;
use super::interleaving::{Deviation, Interleaving, Segment};
use super::stream::Stream;
use super::target::Kind;
use super::token::{Effort, Header, Token};
use crate::engine::sim::decide::Source;
use crate::engine::sim::program::Case;
use crate::scenario::{Engine, Mode, Scenario, Step, Thread};
use crate::subject::{Operation, Progress, Subject, Traits};
use crate::util::random::child;
use smallvec::SmallVec;

/// The memory models that the header's two bits stand for, as far as the subject runs on them.
pub(super) const MODELS: [Engine; 4] = [Engine::Sc, Engine::Tso, Engine::C11, Engine::C11];
/// The most calls of the set-up, and of a run that has nothing else.
const MOST_SETUP: usize = 260;
const MOST_SEQUENTIAL: usize = 1024;
/// The most calls that run side by side, and the most repeats of them.
const MOST_CALLS: usize = 24;
const MOST_REPEATS: usize = 136;

/// A decoded input.
#[derive(Debug)]
pub(super) struct Input<'a> {
    pub subject: &'a Subject,
    pub engine: Engine,
    pub mode: Mode,
    pub scenario: Scenario,
    /// Empty unless the engine is the simulator.
    pub interleaving: Interleaving,
    /// What a model has in place of a scenario and a interleaving.
    pub stream: Option<Stream>,
    /// On `weak`, how many chances to read a later store it lets go by.
    pub early: Option<usize>,
}

impl<'a> Input<'a> {
    /// `subject` must be one that a target of this `kind` accepts.
    pub(super) fn decode(kind: Kind, subject: &'a Subject, bytes: &[u8]) -> Self {
        let (header, tokens) = Header::split(bytes);
        let tokens = &tokens[..tokens.len().min(kind.most_tokens())];
        let mut models = MODELS.into_iter().cycle().skip(header.model).take(MODELS.len());
        let model = models.find(|&model| kind == Kind::Simulated && subject.runs_on(model));
        let model = model.or((kind == Kind::Weak).then_some(Engine::Weak));
        let early = (kind == Kind::Weak).then_some(header.model);
        let engine = model.unwrap_or(Engine::Hw);
        if subject.as_model().is_some() {
            let stream = Some(Stream::new(tokens));
            let interleaving = Interleaving::default();
            let scenario = Scenario::new();
            return Self {
                subject,
                engine,
                mode: Mode::Unfenced,
                scenario,
                interleaving,
                stream,
                early,
            };
        }
        let mut decoder = Decoder::new(kind, &subject.parts.traits, header);
        tokens.iter().for_each(|&byte| decoder.take(byte.into()));
        let (mut scenario, mut interleaving) = decoder.finish();
        let flavours = &subject.parts.traits.flavours;
        let flavour = child(header.pick.into(), 0).checked_rem(flavours.len() as u64);
        scenario.flavour = flavour.map(|index| flavours[index as usize].to_owned());
        if model.is_none() {
            interleaving = Interleaving::default();
        }
        let is_fenced =
            header.is_fenced || interleaving.victim.is_some() || kind == Kind::Sequential;
        let mode = if is_fenced { Mode::Fenced } else { Mode::Unfenced };
        Self { subject, engine, mode, scenario, interleaving, stream: None, early }
    }

    pub(super) fn case(&self) -> Case {
        Case { engine: self.engine, mode: self.mode, victim: self.interleaving.victim }
    }

    /// Calls `run` with the source of this input's simulated run, and with its scenario.
    pub(super) fn follow<R>(self, run: impl FnOnce(Scenario, &mut dyn Source) -> R) -> R {
        let threads = self.scenario.threads.len();
        let run = |source: &mut dyn Source| match self.early {
            None => run(self.scenario, source),
            skip => run(self.scenario, &mut Early { source, skip }),
        };
        match self.stream {
            Some(mut stream) => run(&mut stream),
            None => run(&mut self.interleaving.follow(threads)),
        }
    }
}

/// The operations that an input can call.
pub(super) fn callable(traits: &Traits) -> impl Iterator<Item = &Operation> + Clone {
    traits.operations.iter().filter(|operation| !operation.drain_only)
}

/// A call whose value is still to be given.
#[derive(Clone, Copy)]
struct Planned<'a> {
    operation: &'a Operation,
    thread: usize,
    key: u32,
    is_setup: bool,
}

/// Where one thread's part of the interleaving has come to.
#[derive(Clone, Copy, Default)]
struct ThreadState {
    role: usize,
    calls: u32,
    /// The steps and the questions of its last call that tokens have spoken of.
    steps: u32,
    questions: u32,
}

struct Decoder<'a> {
    traits: &'a Traits,
    header: Header,
    callable: SmallVec<[&'a Operation; 8]>,
    threads: SmallVec<[ThreadState; 4]>,
    calls: Vec<Planned<'a>>,
    interleaving: Interleaving,
    /// The paused threads, the longest waiting first.
    paused: SmallVec<[usize; 4]>,
    has_bursts: bool,
    /// The one thread whose concurrent calls repeat, since two would swamp the oracle, and how
    /// many repeats it has left.
    burster: Option<(usize, usize)>,
    /// How many more call tokens belong to the set-up.
    setup_left: usize,
    /// How many more calls fit among the concurrent ones, and into the set-up.
    room: [usize; 2],
}

impl<'a> Decoder<'a> {
    /// Gives each role a thread, and the roles that are open to many the rest in turn.
    fn new(kind: Kind, traits: &'a Traits, header: Header) -> Self {
        let callable: SmallVec<[_; 8]> = callable(traits).collect();
        let roles = 0..traits.roles.len();
        let busy = roles.clone().filter(|&role| callable.iter().any(|op| op.role == role));
        let spare = header.threads.saturating_sub(busy.clone().count());
        let extras = busy.filter(|&role| !traits.roles[role].single).cycle().take(spare);
        let new_thread = |role| ThreadState { role, ..ThreadState::default() };
        let threads = roles.chain(extras).map(new_thread).collect();
        let has_bursts = !kind.is_simulated() || header.effort == Effort::Bursts;
        let (setup_left, room) = match kind {
            Kind::Sequential => (usize::MAX, [0, MOST_SEQUENTIAL]),
            _ => (header.setup, [MOST_CALLS, MOST_SETUP]),
        };
        let interleaving =
            Interleaving { segments: Vec::with_capacity(MOST_CALLS), ..Interleaving::default() };
        Self {
            traits,
            header,
            callable,
            threads,
            calls: Vec::with_capacity(MOST_CALLS),
            interleaving,
            paused: SmallVec::new(),
            has_bursts,
            burster: None,
            setup_left,
            room,
        }
    }

    fn take(&mut self, token: Token) {
        let segment = self.interleaving.segments.last_mut();
        match (token, segment) {
            (Token::Call(number), _) => self.call(number),
            (Token::Shift(by), _) => {
                let Some(call) = self.calls.last_mut() else { return };
                call.key = (call.key + by) % self.header.keys;
            }
            (Token::Repeat(times), _) if self.has_bursts => {
                let Some(&last) = self.calls.last() else { return };
                let times = if last.is_setup { times } else { self.allow(last.thread, times) };
                // The keys count up, so that a burst fills or empties a set.
                (1..=times as u32)
                    .for_each(|nth| self.add(Planned { key: last.key + nth, ..last }));
            }
            (Token::Pause(steps), Some(segment)) => {
                let state = &mut self.threads[segment.thread];
                state.steps += steps;
                if segment.steps.replace(state.steps).is_none() {
                    self.paused.push(segment.thread);
                }
            }
            (Token::Deviate { skip, answer }, Some(&mut Segment { thread, call, .. })) => {
                let state = &mut self.threads[thread];
                let question = skip.map(|skip| state.questions + skip);
                state.questions = question.map_or(state.questions, |question| question + 1);
                self.interleaving.deviations.push(Deviation { thread, call, question, answer });
            }
            (Token::Resume(nth), _) if !self.paused.is_empty() => {
                let thread = self.paused.remove(nth % self.paused.len());
                let call = self.threads[thread].calls - 1;
                self.interleaving.segments.push(Segment { thread, call, steps: None });
            }
            _ => {}
        }
    }

    /// Makes room for as many of `thread`'s repeats as it may have, and says how many that is.
    fn allow(&mut self, thread: usize, wanted: usize) -> usize {
        let (burster, left) = self.burster.get_or_insert((thread, MOST_REPEATS));
        let allowed = if *burster == thread { wanted.min(*left) } else { 0 };
        *left -= allowed;
        self.room[0] += allowed;
        allowed
    }

    fn call(&mut self, number: usize) {
        let count = self.callable.len();
        let operation = self.callable[number % count];
        let rest = number / count;
        let holds = |&thread: &usize| self.threads[thread].role == operation.role;
        let holders: SmallVec<[usize; 4]> = (0..self.threads.len()).filter(holds).collect();
        let thread = holders[rest % holders.len()];
        let key = (rest / 4) as u32 % self.header.keys;
        let is_setup = self.setup_left > 0;
        self.setup_left = self.setup_left.saturating_sub(1);
        self.add(Planned { operation, thread, key, is_setup });
    }

    fn add(&mut self, call: Planned<'a>) {
        let room = &mut self.room[usize::from(call.is_setup)];
        let Some(left) = room.checked_sub(1) else { return };
        *room = left;
        self.calls.push(call);
        if !call.is_setup {
            let state = &mut self.threads[call.thread];
            let segment = Segment { thread: call.thread, call: state.calls, steps: None };
            self.interleaving.segments.push(segment);
            *state =
                ThreadState { role: state.role, calls: state.calls + 1, ..ThreadState::default() };
            self.paused.retain(|thread| *thread != call.thread);
        }
    }

    /// Chooses a thread that claims not to starve, and leaves its last call for the starvation test.
    fn choose_victim(&mut self) {
        let claims = |call: &&Planned<'_>| {
            !call.is_setup && call.operation.progress == Some(Progress::StarvationFree)
        };
        let claimant = self.calls.iter().filter(claims).cycle().nth(self.header.victim);
        let Some(&Planned { thread, .. }) = claimant else { return };
        let segments = &mut self.interleaving.segments;
        let last = segments.iter().rposition(|segment| segment.thread == thread);
        if let Some(last) = last.filter(|&last| segments[last].steps.is_none()) {
            segments.remove(last);
        }
        self.interleaving.victim = Some(thread);
    }

    fn finish(mut self) -> (Scenario, Interleaving) {
        if self.header.effort == Effort::StarvationTest && !self.has_bursts {
            self.choose_victim();
        }
        let mut values = 0;
        let mut call = |operation: &Operation, key: u32| {
            values += u32::from(operation.takes_value);
            operation.call(key + 1, values)
        };
        let thread = |state: &ThreadState| Thread {
            role: self.traits.roles[state.role].name.to_owned(),
            calls: Vec::with_capacity(state.calls as usize),
        };
        let mut scenario = Scenario {
            capacity: self.header.capacity,
            seed: self.header.seed.into(),
            threads: self.threads.iter().map(thread).collect(),
            ..Scenario::new()
        };
        for &Planned { operation, thread, key, is_setup } in &self.calls {
            let call = call(operation, key);
            match is_setup {
                true => scenario.setup.push(Step { thread, call, until_empty: false }),
                false => scenario.threads[thread].calls.push(call),
            }
        }
        let last_key = self.calls.iter().map(|call| call.key).max().unwrap_or(0);
        for &(op, until_empty) in &self.traits.drain {
            let operation = &self.traits.operations[op];
            let keys = 0..=if operation.takes_key { last_key } else { 0 };
            let step =
                |key| Step { thread: operation.role, call: call(operation, key), until_empty };
            scenario.drain.extend(keys.map(step));
        }
        (scenario, self.interleaving)
    }
}
