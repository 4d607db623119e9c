//! Decodes any bytes into a scenario, an engine and the decisions of a run.
//!
//! The tokens are a timeline: the calls run in their order, each to its end unless a pause follows it.

use super::course::{Course, Deviation, Leg};
use super::stream::Stream;
use super::target::Kind;
use super::token::{Effort, Header, Token};
use crate::engine::sim::decide::Source;
use crate::engine::sim::program::Case;
use crate::scenario::engine::{Engine, Mode};
use crate::scenario::{Call, Scenario, Step, Thread};
use crate::subject::{Operation, Progress, Subject, Traits};
use crate::util::random::child;
use smallvec::SmallVec;

/// The memory models that the header's two bits stand for, as far as the subject runs on them.
const MODELS: [Engine; 4] = [Engine::Sc, Engine::Tso, Engine::C11, Engine::C11];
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
    pub course: Course,
    /// What a model has in place of a scenario and a course.
    pub stream: Option<Stream>,
}

impl<'a> Input<'a> {
    /// `subject` must be one that a target of this `kind` accepts.
    pub(super) fn decode(kind: Kind, subject: &'a Subject, bytes: &[u8]) -> Self {
        let (header, tokens) = Header::split(bytes);
        let tokens = &tokens[..tokens.len().min(kind.most_tokens())];
        let mut models = MODELS.into_iter().cycle().skip(header.model).take(MODELS.len());
        let model = models.find(|&model| kind == Kind::Simulated && subject.runs_on(model));
        let engine = model.unwrap_or(Engine::Hw);
        if subject.as_model().is_some() {
            let stream = Some(Stream::new(tokens));
            let course = Course::default();
            return Self {
                subject,
                engine,
                mode: Mode::Unfenced,
                scenario: Scenario::new(),
                course,
                stream,
            };
        }
        let mut decoder = Decoder::new(kind, &subject.parts.traits, header);
        tokens.iter().for_each(|&byte| decoder.take(byte.into()));
        let (mut scenario, mut course) = decoder.finish();
        let flavours = &subject.parts.traits.flavours;
        let flavour = child(header.pick.into(), 0).checked_rem(flavours.len() as u64);
        scenario.flavour = flavour.map(|index| flavours[index as usize].to_owned());
        if model.is_none() {
            course = Course::default();
        }
        let is_fenced = header.is_fenced || course.victim.is_some() || kind == Kind::Sequential;
        let mode = if is_fenced { Mode::Fenced } else { Mode::Unfenced };
        Self { subject, engine, mode, scenario, course, stream: None }
    }

    pub(super) fn case(&self) -> Case {
        Case { engine: self.engine, mode: self.mode, victim: self.course.victim }
    }

    /// Calls `run` with the source of this input's simulated run, and with its scenario.
    pub(super) fn follow<R>(self, run: impl FnOnce(Scenario, &mut dyn Source) -> R) -> R {
        let threads = self.scenario.threads.len();
        match self.stream {
            Some(mut stream) => run(self.scenario, &mut stream),
            None => run(self.scenario, &mut self.course.follow(threads)),
        }
    }
}

/// The operations that an input can call.
pub(super) fn repertoire(traits: &Traits) -> impl Iterator<Item = &Operation> + Clone {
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

/// Where one thread's part of the course has come to.
#[derive(Clone, Copy, Default)]
struct Actor {
    role: usize,
    calls: u32,
    /// The steps and the questions of its last call that tokens have spoken of.
    steps: u32,
    questions: u32,
}

struct Decoder<'a> {
    traits: &'a Traits,
    header: Header,
    repertoire: SmallVec<[&'a Operation; 8]>,
    actors: SmallVec<[Actor; 4]>,
    calls: Vec<Planned<'a>>,
    course: Course,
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
        let repertoire: SmallVec<[_; 8]> = repertoire(traits).collect();
        let roles = 0..traits.roles.len();
        let busy = roles.clone().filter(|&role| repertoire.iter().any(|op| op.role == role));
        let spare = header.threads.saturating_sub(busy.clone().count());
        let extras = busy.filter(|&role| !traits.roles[role].single).cycle().take(spare);
        let actors = roles.chain(extras).map(|role| Actor { role, ..Actor::default() }).collect();
        let has_bursts = kind != Kind::Simulated || header.effort == Effort::Bursts;
        let (setup_left, room) = match kind {
            Kind::Sequential => (usize::MAX, [0, MOST_SEQUENTIAL]),
            _ => (header.setup, [MOST_CALLS, MOST_SETUP]),
        };
        let course = Course { legs: Vec::with_capacity(MOST_CALLS), ..Course::default() };
        let (calls, paused) = (Vec::with_capacity(MOST_CALLS), SmallVec::new());
        Self {
            traits,
            header,
            repertoire,
            actors,
            calls,
            course,
            paused,
            has_bursts,
            burster: None,
            setup_left,
            room,
        }
    }

    fn take(&mut self, token: Token) {
        let leg = self.course.legs.last_mut();
        match (token, leg) {
            (Token::Call(number), _) => self.call(number),
            (Token::Shift(by), _) => {
                let keys = self.header.keys;
                self.calls
                    .last_mut()
                    .into_iter()
                    .for_each(|call| call.key = (call.key + by) % keys);
            }
            (Token::Repeat(times), _) if self.has_bursts => {
                let Some(&last) = self.calls.last() else { return };
                let times = if last.is_setup { times } else { self.allow(last.thread, times) };
                // The keys count up, so that a burst fills or empties a set.
                (1..=times as u32)
                    .for_each(|nth| self.add(Planned { key: last.key + nth, ..last }));
            }
            (Token::Pause(steps), Some(leg)) => {
                let actor = &mut self.actors[leg.thread];
                actor.steps += steps;
                if leg.steps.replace(actor.steps).is_none() {
                    self.paused.push(leg.thread);
                }
            }
            (Token::Deviate { skip, answer }, Some(&mut Leg { thread, call, .. })) => {
                let actor = &mut self.actors[thread];
                let question = skip.map(|skip| actor.questions + skip);
                actor.questions = question.map_or(actor.questions, |question| question + 1);
                self.course.deviations.push(Deviation { thread, call, question, answer });
            }
            (Token::Resume(nth), _) if !self.paused.is_empty() => {
                let thread = self.paused.remove(nth % self.paused.len());
                self.course.legs.push(Leg {
                    thread,
                    call: self.actors[thread].calls - 1,
                    steps: None,
                });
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
        let count = self.repertoire.len();
        let (operation, rest) = (self.repertoire[number % count], number / count);
        let holds = |&thread: &usize| self.actors[thread].role == operation.role;
        let holders: SmallVec<[usize; 4]> = (0..self.actors.len()).filter(holds).collect();
        let (thread, key) = (holders[rest % holders.len()], (rest / 4) as u32 % self.header.keys);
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
            let actor = &mut self.actors[call.thread];
            self.course.legs.push(Leg { thread: call.thread, call: actor.calls, steps: None });
            *actor = Actor { role: actor.role, calls: actor.calls + 1, ..Actor::default() };
            self.paused.retain(|thread| *thread != call.thread);
        }
    }

    /// Chooses a thread that claims not to starve, and leaves its last call for the siege.
    fn besiege(&mut self) {
        let claims = |call: &&Planned<'_>| {
            !call.is_setup && call.operation.progress == Some(Progress::StarvationFree)
        };
        let claimant = self.calls.iter().filter(claims).cycle().nth(self.header.victim);
        let Some(&Planned { thread, .. }) = claimant else { return };
        let legs = &mut self.course.legs;
        let last = legs.iter().rposition(|leg| leg.thread == thread);
        if let Some(last) = last.filter(|&last| legs[last].steps.is_none()) {
            legs.remove(last);
        }
        self.course.victim = Some(thread);
    }

    fn finish(mut self) -> (Scenario, Course) {
        if self.header.effort == Effort::StarvationTest && !self.has_bursts {
            self.besiege();
        }
        let mut values = 0;
        let mut call = |operation: &Operation, key: u32| {
            values += u32::from(operation.takes_value);
            Call {
                op: operation.name.to_owned(),
                key: operation.takes_key.then_some(key + 1),
                value: operation.takes_value.then_some(values),
            }
        };
        let thread = |actor: &Actor| Thread {
            role: self.traits.roles[actor.role].name.to_owned(),
            calls: Vec::with_capacity(actor.calls as usize),
        };
        let mut scenario = Scenario {
            capacity: self.header.capacity,
            seed: self.header.seed.into(),
            threads: self.actors.iter().map(thread).collect(),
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
        (scenario, self.course)
    }
}
