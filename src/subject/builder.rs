//! Describes a subject, step by step.

use super::judge::{Judge, Meanings, SpecJudge};
use super::{Action, Apply, Create, Invariant, Operation, Parts, Progress};
use super::{Role, Setup, Subject, Traits};
use crate::oracle::history::Reply;
use crate::oracle::spec::Spec;
use crate::scenario::Engine;
use crate::subject::watch::Moment;
use std::any::Any;
use std::marker::PhantomData;
use std::sync::Arc;

/// A [`Subject`] under description. `S` is the structure, `P` its spec, and `H` the handle of the
/// role described last, to which further operations belong.
#[must_use = "call `build` to get the subject"]
pub struct Builder<S, P: Spec, H> {
    draft: Draft<S, P>,
    handle: PhantomData<fn(H)>,
}

type Function<T, R> = Box<dyn Fn(&T) -> R + Send + Sync>;
/// Makes the handle of a thread in one role. With `None`, the thread shares the structure itself.
type Handle<S> = Option<Box<dyn Fn(&mut S) -> Box<dyn Any> + Send + Sync>>;

struct Draft<S, P: Spec> {
    name: String,
    create: Function<Setup, S>,
    spec: Function<Setup, P>,
    handles: Vec<Handle<S>>,
    /// For each operation, the spec's operation that it stands for.
    meanings: Vec<Function<Action, P::Op>>,
    traits: Traits,
}

impl Subject {
    /// Starts to describe a structure that `create` builds and that should behave as `spec`.
    pub fn builder<S, P>(
        name: &str,
        spec: P,
        create: impl Fn(&Setup) -> S + Send + Sync + 'static,
    ) -> Builder<S, P, ()>
    where
        S: 'static,
        P: Spec + Clone + Send + Sync + 'static,
    {
        let draft = Draft {
            name: name.to_owned(),
            create: Box::new(create),
            spec: Box::new(move |_| spec.clone()),
            handles: Vec::new(),
            meanings: Vec::new(),
            traits: Traits { engines: Engine::ALL.to_vec(), ..Traits::default() },
        };
        Builder { draft, handle: PhantomData }
    }
}

/// Roles.
impl<S: 'static, P: Spec + 'static, H: 'static> Builder<S, P, H> {
    /// Adds the role `anyone`, which any number of threads hold by sharing the structure itself.
    pub fn anyone(self) -> Builder<S, P, Arc<S>>
    where
        S: Send + Sync,
    {
        self.role("anyone", false, None)
    }

    /// Adds a role that exactly one thread holds. `handle` is called once for each structure.
    pub fn single<G: Send + 'static>(
        self,
        name: &'static str,
        handle: impl Fn(&mut S) -> G + Send + Sync + 'static,
    ) -> Builder<S, P, G> {
        self.role(name, true, Some(Box::new(move |structure| Box::new(handle(structure)))))
    }

    /// Adds a role that any number of threads hold. `handle` is called once for each of them.
    pub fn many<G: Send + 'static>(
        self,
        name: &'static str,
        handle: impl Fn(&mut S) -> G + Send + Sync + 'static,
    ) -> Builder<S, P, G> {
        self.role(name, false, Some(Box::new(move |structure| Box::new(handle(structure)))))
    }

    fn role<G>(mut self, name: &'static str, single: bool, handle: Handle<S>) -> Builder<S, P, G> {
        if self.draft.traits.roles.iter().any(|role| role.name == name) {
            self.defect(format!("two roles are named {name:?}"));
        }
        self.draft.traits.roles.push(Role { name, single });
        self.draft.handles.push(handle);
        Builder { draft: self.draft, handle: PhantomData }
    }

    fn defect(&mut self, problem: String) {
        self.draft.traits.defect.get_or_insert(problem);
    }
}

/// Operations. Each has a name of its own, says which of the spec's operations it stands for, and
/// returns something that converts into a [`Reply`].
impl<S: 'static, P: Spec + 'static, H: 'static> Builder<S, P, H> {
    /// Adds an operation that takes no argument.
    pub fn op<R: Into<Reply>>(
        self,
        name: &'static str,
        meaning: P::Op,
        run: impl Fn(&mut H) -> R + Send + Sync + 'static,
    ) -> Self
    where
        P::Op: Send + Sync,
    {
        let meaning = move |_, _| meaning.clone();
        self.operation(name, (false, false), meaning, move |handle, _, _| run(handle))
    }

    /// Adds an operation that takes a value. Generated values start at 1 and are never repeated.
    pub fn op_with_value<R: Into<Reply>>(
        self,
        name: &'static str,
        meaning: impl Fn(u64) -> P::Op + Send + Sync + 'static,
        run: impl Fn(&mut H, u64) -> R + Send + Sync + 'static,
    ) -> Self {
        let meaning = move |_, value| meaning(value);
        self.operation(name, (false, true), meaning, move |handle, _, value| run(handle, value))
    }

    /// Adds an operation that takes a key. Generated keys start at 1 and are few, so they collide.
    pub fn op_with_key<R: Into<Reply>>(
        self,
        name: &'static str,
        meaning: impl Fn(u64) -> P::Op + Send + Sync + 'static,
        run: impl Fn(&mut H, u64) -> R + Send + Sync + 'static,
    ) -> Self {
        let meaning = move |key, _| meaning(key);
        self.operation(name, (true, false), meaning, move |handle, key, _| run(handle, key))
    }

    /// Adds an operation that takes a key and a value.
    pub fn op_with_entry<R: Into<Reply>>(
        self,
        name: &'static str,
        meaning: impl Fn(u64, u64) -> P::Op + Send + Sync + 'static,
        run: impl Fn(&mut H, u64, u64) -> R + Send + Sync + 'static,
    ) -> Self {
        self.operation(name, (true, true), meaning, run)
    }

    fn operation<R: Into<Reply>>(
        mut self,
        name: &'static str,
        (takes_key, takes_value): (bool, bool),
        meaning: impl Fn(u64, u64) -> P::Op + Send + Sync + 'static,
        run: impl Fn(&mut H, u64, u64) -> R + Send + Sync + 'static,
    ) -> Self {
        if self.position(name).is_some() {
            self.defect(format!("two operations are named {name:?}"));
        }
        let Some(role) = self.draft.traits.roles.len().checked_sub(1) else {
            self.defect(format!(
                "operation {name:?} comes before any role; call anyone, single or many first"
            ));
            return self;
        };
        let apply: Apply = Box::new(move |handle, key, value, reply| {
            // SAFETY: `Instance::apply` passes this role's handle, and has it to itself. A checked
            // downcast would cost stores, of which few fit between two operations on hardware.
            reply.write(run(unsafe { &mut *handle.cast() }, key.into(), value.into()).into());
        });
        self.draft.traits.operations.push(Operation {
            name,
            role,
            takes_key,
            takes_value,
            drain_only: false,
            progress: None,
            apply,
        });
        self.draft.meanings.push(Box::new(move |call| meaning(call.key.into(), call.value.into())));
        self
    }

    /// Claims that the last operation is lock-free or wait-free: it finishes even if the other
    /// threads are frozen, wherever they are. The simulator tests the claim.
    pub fn non_blocking(self) -> Self {
        self.amend("non_blocking", |operation| operation.progress = Some(Progress::NonBlocking))
    }

    /// Claims that the last operation finishes under a fair schedule, however busy the other
    /// threads stay. The simulator tests the claim.
    pub fn starvation_free(self) -> Self {
        self.amend("starvation_free", |operation| {
            operation.progress = Some(Progress::StarvationFree)
        })
    }

    /// Keeps the last operation for the drain, so that it runs only while nothing else does.
    pub fn drain_only(self) -> Self {
        self.amend("drain_only", |operation| operation.drain_only = true)
    }

    fn amend(mut self, method: &str, change: impl FnOnce(&mut Operation)) -> Self {
        match self.draft.traits.operations.last_mut() {
            Some(operation) => change(operation),
            None => self.defect(format!("{method} comes before any operation")),
        }
        self
    }

    /// Ends each generated scenario by calling `op` until it replies [`Reply::Empty`], which shows
    /// lost values. Calls of `drain` and [`finally`](Self::finally) add up, in order.
    pub fn drain(self, op: &str) -> Self {
        self.ending(op, true)
    }

    /// Ends each generated scenario by calling `op` once, or once for each key if it takes one.
    pub fn finally(self, op: &str) -> Self {
        self.ending(op, false)
    }

    fn ending(mut self, op: &str, until_empty: bool) -> Self {
        match self.position(op) {
            Some(index) => self.draft.traits.drain.push((index, until_empty)),
            None => self.defect(format!(
                "the drain names {op:?}, which is not an operation described before it"
            )),
        }
        self
    }

    fn position(&self, op: &str) -> Option<usize> {
        self.draft.traits.operations.iter().position(|operation| operation.name == op)
    }
}

/// Promises, and the end of the description.
impl<S: 'static, P: Spec + 'static, H: 'static> Builder<S, P, H> {
    /// Names the forms in which the structure can be built; see [`Setup::flavour`].
    pub fn flavours(mut self, names: &[&'static str]) -> Self {
        self.draft.traits.flavours = names.to_vec();
        self
    }

    /// Replaces the spec with one that depends on the capacity or the flavour.
    pub fn spec_for(mut self, spec: impl Fn(&Setup) -> P + Send + Sync + 'static) -> Self {
        self.draft.spec = Box::new(spec);
        self
    }

    /// Names the only engines that can run the structure. The others report it as skipped.
    pub fn engines(mut self, engines: &[Engine]) -> Self {
        self.draft.traits.engines = engines.to_vec();
        self
    }

    /// Says that the structure is linearizable only if fences separate a thread's operations.
    /// Unfenced runs still check everything else, such as lost and duplicated values.
    pub fn fenced_only(mut self) -> Self {
        self.draft.traits.fenced_only = true;
        self
    }

    /// Promises that every [`Payload`](crate::Payload) is dropped by the time that the structure
    /// and its handles are. A structure that defers drops to a collector cannot promise this.
    pub fn leak_free(mut self) -> Self {
        self.draft.traits.leak_free = true;
        self
    }

    /// Adds a property that holds in every state. The simulator checks it between any two steps,
    /// the hardware engine once the threads have finished. Loads within `holds` see the newest
    /// values and are no part of the run; it must not write or lock.
    pub fn invariant(
        mut self,
        name: &'static str,
        holds: impl Fn(&S) -> Result<(), String> + Send + Sync + 'static,
    ) -> Self {
        let holds: Invariant = Box::new(move |structure| holds(downcast(structure)));
        self.draft.traits.invariants.push((name, holds));
        self
    }

    /// Adds a property that also depends on what the threads are doing, or on the run's past, which
    /// it keeps in a `W`. Only the simulator checks it, between any two steps.
    pub fn watch<W: Default + 'static>(
        mut self,
        name: &'static str,
        holds: fn(&mut W, &S, &Moment<'_>) -> Result<(), String>,
    ) -> Self {
        let new = move || -> super::Watcher {
            let mut memory = W::default();
            Box::new(move |structure, moment| holds(&mut memory, downcast(structure), moment))
        };
        self.draft.traits.watchers.push((name, Box::new(new)));
        self
    }

    /// The subject. A contradiction in its description is reported as an error when it is used.
    pub fn build(mut self) -> Subject {
        if self.draft.traits.operations.iter().all(|operation| operation.drain_only) {
            self.defect("it has no operation for its threads to run".to_owned());
        }
        let Draft { name, create, spec, handles, meanings, traits } = self.draft;
        let meanings: Meanings<P::Op> = meanings.into();
        let judge = Box::new(move |setup: &Setup| -> Box<dyn Judge> {
            Box::new(SpecJudge::new(spec(setup), Arc::clone(&meanings), setup.calls))
        });
        let parts = Arc::new(Parts { traits, create: erase(create, handles), judge });
        Subject { name, parts, tweaks: Vec::new(), named_tweaks: 0 }
    }
}

fn downcast<S: 'static>(structure: &dyn Any) -> &S {
    structure.downcast_ref().expect("an instance holds its own subject's structure")
}

fn erase<S: 'static>(create: Function<Setup, S>, handles: Vec<Handle<S>>) -> Create {
    Box::new(move |setup, roles| {
        let mut structure = create(setup);
        let made = |&role: &usize| match &handles[role] {
            Some(make) => make(&mut structure),
            None => Box::new(()),
        };
        let mut held: Vec<Box<dyn Any>> = roles.iter().map(made).collect();
        let structure = Arc::new(structure);
        for (handle, &role) in held.iter_mut().zip(roles) {
            if handles[role].is_none() {
                *handle = Box::new(Arc::clone(&structure));
            }
        }
        (structure, held)
    })
}
