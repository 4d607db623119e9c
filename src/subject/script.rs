//! A scenario checked against a subject and ready for an engine to run.

use crate::oracle::history::{History, Reply};
use crate::scenario::{Call, MAX_CALLS, MAX_CAPACITY, MAX_THREADS, Mode, Scenario, Step};
use crate::subject::payload::{Imbalance, PayloadLog};
use crate::subject::{
    Action, Detail, Fault, Instance, Judge, Judgement, Operation, Setup, Subject,
};
use crate::util::{Error, Result, within};

/// A run is: [`instantiate`](Self::instantiate), the `setup` actions in order, each of `threads` at
/// once, the `drain` actions in order (see [`repeats`](Self::repeats)), dropping the instance, and
/// the [`referee`](Self::referee)'s judgement.
pub(crate) struct Script<'a> {
    pub subject: &'a Subject,
    pub scenario: Scenario,
    pub setup: Vec<Action>,
    /// Each thread's actions. A thread that has none only lends its handle to set-up and drain.
    pub threads: Vec<Vec<Action>>,
    pub drain: Vec<Action>,
    parameters: Setup,
    roles: Vec<usize>,
}

impl<'a> Script<'a> {
    /// Resolves `scenario`'s names, or says why it does not fit `subject`.
    pub(crate) fn new(subject: &'a Subject, scenario: Scenario) -> Result<Self> {
        subject.validate()?;
        Self::resolve(subject, scenario).map_err(Error::Scenario)
    }

    fn resolve(subject: &'a Subject, scenario: Scenario) -> Result<Self, String> {
        let parameters = parameters(subject, &scenario)?;
        let roles = roles(subject, &scenario)?;
        let (setup, threads, drain) = Default::default();
        let mut script = Self { subject, scenario, setup, threads, drain, parameters, roles };
        script.setup = script.steps(&script.scenario.setup, false)?;
        for (index, thread) in script.scenario.threads.iter().enumerate() {
            let actions = thread.calls.iter().map(|call| script.early_action(index, call));
            script.threads.push(actions.collect::<Result<_, _>>()?);
        }
        script.drain = script.steps(&script.scenario.drain, true)?;
        Ok(script)
    }

    fn steps(&self, steps: &[Step], in_drain: bool) -> Result<Vec<Action>, String> {
        let resolve = |&Step { thread, ref call, until_empty }: &Step| match (in_drain, until_empty)
        {
            (true, _) => Ok(Action { until_empty, ..self.action(thread, call)? }),
            (false, false) => self.early_action(thread, call),
            _ => Err(format!("{call} is repeated until empty, which only the drain may do")),
        };
        steps.iter().map(resolve).collect()
    }

    /// Resolves a call that comes before the drain.
    fn early_action(&self, thread: usize, call: &Call) -> Result<Action, String> {
        let action = self.action(thread, call)?;
        if self.subject.operation(action).drain_only {
            return Err(format!("{call} may run only in the drain"));
        }
        Ok(action)
    }

    /// Resolves a call by `thread`.
    pub(crate) fn action(&self, thread: usize, call: &Call) -> Result<Action, String> {
        let traits = &self.subject.parts.traits;
        let Some(&role) = self.roles.get(thread) else {
            return Err(format!("{call} names thread {thread}, which does not exist"));
        };
        let own =
            || traits.operations.iter().enumerate().filter(|(_, operation)| operation.role == role);
        let Some((op, operation)) = own().find(|(_, operation)| operation.name == call.op) else {
            let names = own().map(|(_, operation)| operation.name).collect::<Vec<_>>().join(", ");
            let role = traits.roles[role].name;
            return Err(format!("the role {role} has no operation {:?}; it has {names}", call.op));
        };
        let Operation { name, takes_key, takes_value, .. } = *operation;
        let arguments = [("key", call.key, takes_key), ("value", call.value, takes_value)];
        for (argument, given, wanted) in arguments {
            if given.is_some() != wanted {
                return Err(format!("{name} takes {} {argument}", if wanted { "a" } else { "no" }));
            }
        }
        let key = call.key.unwrap_or(0);
        let value = call.value.unwrap_or(0);
        Ok(Action { op: op as u16, thread: thread as u8, until_empty: false, key, value })
    }

    /// The call that `action` stands for.
    pub(crate) fn call(&self, action: Action) -> Call {
        self.subject.operation(action).call(action.key, action.value)
    }

    /// Builds a new structure with a handle for each thread.
    pub(crate) fn instantiate(&self) -> Instance<'a> {
        Instance::new(&self.subject.parts, &self.parameters, &self.roles)
    }

    /// Builds a structure that has room for `values` more values than the scenario carries.
    pub(crate) fn instantiate_with_room(&self, values: usize) -> Instance<'a> {
        let parameters = Setup { values: self.parameters.values + values, ..self.parameters };
        Instance::new(&self.subject.parts, &parameters, &self.roles)
    }

    /// Whether a drain action that has run `times` times, and has just replied `reply`, runs again.
    /// The bound stops a broken structure that never becomes empty; the oracle then objects.
    pub(crate) fn repeats(&self, action: Action, reply: &Reply, times: usize) -> bool {
        action.until_empty && *reply != Reply::Empty && times <= 2 * self.parameters.values + 2
    }

    /// A referee for this script's runs. Keep it: it reuses its buffers.
    pub(crate) fn referee(&self) -> Referee {
        let traits = &self.subject.parts.traits;
        let judge = (self.subject.parts.judge)(&self.parameters);
        Referee { judge, fenced_only: traits.fenced_only, leak_free: traits.leak_free }
    }
}

fn parameters(subject: &Subject, scenario: &Scenario) -> Result<Setup, String> {
    let flavours = &subject.parts.traits.flavours;
    let flavour = match &scenario.flavour {
        None => flavours.first().unwrap_or(&""),
        Some(wanted) => flavours.iter().find(|flavour| *flavour == wanted).ok_or_else(|| {
            format!("{} has no flavour {wanted:?}; it has {flavours:?}", subject.name())
        })?,
    };
    within("its capacity", Some(scenario.capacity), MAX_CAPACITY)?;
    let calls = scenario.call_count();
    if calls > MAX_CALLS {
        return Err(format!("it has more than {MAX_CALLS} calls"));
    }
    let values = scenario.calls().filter(|call| call.value.is_some()).count();
    Ok(Setup { flavour, capacity: scenario.capacity, seed: scenario.seed, values, calls })
}

fn roles(subject: &Subject, scenario: &Scenario) -> Result<Vec<usize>, String> {
    let count = scenario.threads.len();
    if !(1..=MAX_THREADS).contains(&count) {
        return Err(format!("it has {count} threads, and must have from 1 to {MAX_THREADS}"));
    }
    let known = &subject.parts.traits.roles;
    let mut roles = Vec::with_capacity(scenario.threads.len());
    for thread in &scenario.threads {
        let Some(role) = known.iter().position(|role| role.name == thread.role) else {
            let names = known.iter().map(|role| role.name).collect::<Vec<_>>().join(", ");
            let subject = subject.name();
            return Err(format!("{subject} has no role {:?}; it has {names}", thread.role));
        };
        if known[role].single && roles.contains(&role) {
            return Err(format!("only one thread may hold the role {}", thread.role));
        }
        roles.push(role);
    }
    Ok(roles)
}

/// Judges the finished runs of one script.
pub(crate) struct Referee {
    judge: Box<dyn Judge>,
    fenced_only: bool,
    leak_free: bool,
}

impl Referee {
    /// Judges a history by itself.
    pub(crate) fn history(&mut self, history: &History<Action>, mode: Mode) -> Judgement {
        self.judge(history, mode, Detail::Culprits)
    }

    /// As [`history`](Self::history), in so much `detail`.
    pub(crate) fn judge(
        &mut self,
        history: &History<Action>,
        mode: Mode,
        detail: Detail,
    ) -> Judgement {
        self.judge.judge(history, self.fenced_only && mode == Mode::Unfenced, detail)
    }

    /// Whether `order`, which must respect `history`'s own, plainly explains it.
    pub(crate) fn explains(&mut self, history: &History<Action>, order: &[u32]) -> bool {
        self.judge.allows(&history.entries, order)
    }

    /// Judges a whole run, whose instance has been dropped, given the `judgement` of its history.
    pub(crate) fn run(&self, judgement: Judgement, payloads: &mut [&mut PayloadLog]) -> Judgement {
        let counts = |imbalance: &Imbalance| {
            self.leak_free || matches!(imbalance, Imbalance::DroppedTwice(_))
        };
        judgement.or_fault(PayloadLog::settle(payloads).filter(counts).map(Fault::from))
    }
}
