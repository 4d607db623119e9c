//! The structures as every tool sees them: operations, a spec, and Lurcher's subject for them.

use lurcher::history::History;
use lurcher::oracle::{Budget, Checker};
use lurcher::spec::{
    Deque, DequeOp, IdempotentOp, IdempotentQueue, Map, MapOp, Register, RegisterOp, Set, SetOp,
    Spec, SplitDeque, SplitOp,
};
use lurcher::subject::{Builder, Setup};
use lurcher::{Engine, Reply, Subject};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Lace,
    LaceX86,
    Iwsq,
    ChaseLev,
    FourSlot,
    List,
    Skiplist,
    CrossbeamSkiplist,
}

/// What an operation does, in words that suit all the families.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verb {
    Add,
    AddTall,
    Remove,
    Read,
    Steal,
    StealAlone,
}

/// A call. An argument that its operation does not take is 0.
#[derive(Clone, Copy, Debug)]
pub struct Act {
    pub verb: Verb,
    pub key: u64,
    pub value: u64,
}

/// One instance, compiled against one tool's types.
pub trait Structure: Send + Sync {
    /// # Safety
    ///
    /// Calls of a role that only one thread holds must not overlap.
    unsafe fn call(&self, act: Act) -> Reply;
}

/// What to build.
#[derive(Clone, Copy, Debug)]
pub struct Design {
    pub family: Family,
    /// The name of a faulty form that the structure's own source has, or `""`.
    pub form: &'static str,
    pub capacity: usize,
    pub seed: u64,
}

pub type Create = fn(Design) -> Arc<dyn Structure>;

/// Says whether a history is certainly wrong, in its values alone if the flag is set.
pub type Judge = Box<dyn FnMut(&History<Act>, bool) -> bool + Send>;

/// A role's name, whether only one thread holds it, and its operations.
type Role = (&'static str, bool, &'static [(&'static str, Verb)]);

impl Family {
    /// Those that are sound as they stand.
    pub const SOUND: [Self; 7] = [
        Self::Lace,
        Self::LaceX86,
        Self::Iwsq,
        Self::ChaseLev,
        Self::FourSlot,
        Self::List,
        Self::Skiplist,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Lace => "lace",
            Self::LaceX86 => "lace-x86",
            Self::Iwsq => "iwsq",
            Self::ChaseLev => "chase-lev",
            Self::FourSlot => "four-slot",
            Self::List => "list",
            Self::Skiplist => "skiplist",
            Self::CrossbeamSkiplist => "crossbeam-skiplist",
        }
    }

    /// The files whose switches are its own.
    pub fn files(self) -> &'static [&'static str] {
        match self {
            Self::Lace => &["lace"],
            Self::LaceX86 => &["lace_x86"],
            Self::Iwsq => &["iwsq"],
            Self::ChaseLev => &["chase_lev"],
            Self::FourSlot => &["four_slot"],
            Self::List => &["list", "chain"],
            Self::Skiplist => &["skiplist", "chain"],
            Self::CrossbeamSkiplist => &[],
        }
    }

    /// Lurcher's default engine, unless that cannot run the structure.
    pub fn engine(self) -> Engine {
        match self {
            Self::LaceX86 => Engine::Tso,
            Self::CrossbeamSkiplist => Engine::Hw,
            _ => Engine::C11,
        }
    }

    /// Whether loom and shuttle have types for all that it does.
    pub fn is_portable(self) -> bool {
        self.engine() == Engine::C11
    }

    pub fn is_fenced_only(self) -> bool {
        self == Self::Iwsq
    }

    fn roles(self) -> &'static [Role] {
        use Verb::{Add, AddTall, Read, Remove, Steal, StealAlone};
        match self {
            Self::Lace | Self::LaceX86 | Self::ChaseLev => &[
                ("owner", true, &[("push", Add), ("pop", Remove)]),
                ("thief", false, &[("steal", Steal), ("steal-alone", StealAlone)]),
            ],
            Self::Iwsq => &[
                ("thief", false, &[("steal", Steal)]),
                ("owner", true, &[("put", Add), ("take", Remove)]),
            ],
            Self::FourSlot => {
                &[("writer", true, &[("write", Add)]), ("reader", true, &[("read", Read)])]
            }
            Self::List => {
                &[("anyone", false, &[("insert", Add), ("remove", Remove), ("contains", Read)])]
            }
            Self::Skiplist => &[(
                "anyone",
                false,
                &[
                    ("insert", Add),
                    ("insert-tall", AddTall),
                    ("remove", Remove),
                    ("contains", Read),
                ],
            )],
            Self::CrossbeamSkiplist => {
                &[("anyone", false, &[("insert", Add), ("get", Read), ("remove", Remove)])]
            }
        }
    }

    /// The drain's operations, and whether each is repeated until it finds nothing.
    fn drain(self) -> &'static [(&'static str, bool)] {
        match self {
            Self::Lace | Self::LaceX86 => {
                &[("steal-alone", false), ("push", false), ("steal-alone", false), ("pop", true)]
            }
            Self::ChaseLev => &[("steal-alone", false), ("pop", true)],
            Self::Iwsq => &[("take", true)],
            Self::FourSlot => &[("read", false)],
            Self::List | Self::Skiplist => &[("contains", false)],
            Self::CrossbeamSkiplist => &[("get", false)],
        }
    }

    pub fn verb(self, operation: &str) -> Verb {
        let mut operations = self.roles().iter().flat_map(|role| role.2);
        operations.find(|known| known.0 == operation).expect("scenarios come from the subject").1
    }

    /// How many slots a Lace deque of this `capacity` has, as in the catalogue.
    pub fn lace_slots(capacity: usize) -> usize {
        4 * capacity
    }

    /// Gives `user` the spec for each capacity, and the spec's operation for each call.
    fn with_spec<U: SpecUser>(self, user: U) -> U::Output {
        use Verb::{Add, AddTall, Remove, Steal};
        match self {
            Self::Lace | Self::LaceX86 => user.take(
                |capacity| SplitDeque::bounded(Self::lace_slots(capacity)),
                |act| match act.verb {
                    Add => SplitOp::Push(act.value),
                    Remove => SplitOp::Pop,
                    Steal => SplitOp::Steal,
                    _ => SplitOp::StealAlone,
                },
            ),
            Self::Iwsq => user.take(
                |_| IdempotentQueue,
                |act| match act.verb {
                    Add => IdempotentOp::Put(act.value),
                    Remove => IdempotentOp::Take,
                    _ => IdempotentOp::Steal,
                },
            ),
            Self::ChaseLev => user.take(
                |_| Deque::lifo(),
                |act| match act.verb {
                    Add => DequeOp::Push(act.value),
                    Remove => DequeOp::Pop,
                    _ => DequeOp::Steal,
                },
            ),
            Self::FourSlot => user.take(
                |_| Register::holding(0),
                |act| if act.verb == Add { RegisterOp::Write(act.value) } else { RegisterOp::Read },
            ),
            Self::List | Self::Skiplist => user.take(
                |_| Set,
                |act| match act.verb {
                    Add | AddTall => SetOp::Insert(act.key),
                    Remove => SetOp::Remove(act.key),
                    _ => SetOp::Contains(act.key),
                },
            ),
            Self::CrossbeamSkiplist => user.take(
                |_| Map,
                |act| match act.verb {
                    Add => MapOp::Insert(act.key, act.value),
                    Remove => MapOp::Remove(act.key),
                    _ => MapOp::Get(act.key),
                },
            ),
        }
    }

    /// Lurcher's oracle, which the other tools borrow.
    pub fn judge(self, capacity: usize) -> Judge {
        self.with_spec(Judging { capacity })
    }

    /// The subject, with none of the papers' invariants, which the other tools could not check. If
    /// it makes `claims` of progress, Lurcher spends some of its time on testing them.
    pub fn subject(self, name: &str, form: &'static str, claims: bool) -> Subject {
        self.with_spec(Describing { family: self, name, form, claims })
    }

    /// The sound subject with a spec that allows everything, which spares Lurcher the oracle's work.
    pub fn unjudged(self) -> Subject {
        Describing { family: self, name: self.name(), form: "", claims: false }
            .take(|_| Anything, drop)
    }
}

#[derive(Clone)]
struct Anything;

impl Spec for Anything {
    type State = ();
    type Op = ();

    fn initial(&self) {}

    fn step(&self, (): &(), (): &(), _reply: Option<&Reply>, next: &mut Vec<()>) {
        next.push(());
    }
}

/// A spec that a subject can hold and a judge can carry between threads.
trait Portable: Spec<Op: Send + Sync, State: Send> + Clone + Send + Sync + 'static {}

impl<P: Spec<Op: Send + Sync, State: Send> + Clone + Send + Sync + 'static> Portable for P {}

trait SpecUser {
    type Output;
    fn take<P: Portable>(self, spec: fn(usize) -> P, meaning: fn(Act) -> P::Op) -> Self::Output;
}

struct Judging {
    capacity: usize,
}

impl SpecUser for Judging {
    type Output = Judge;

    fn take<P: Portable>(self, spec: fn(usize) -> P, meaning: fn(Act) -> P::Op) -> Judge {
        let mut checker =
            Checker::new(spec(self.capacity)).with_budget(Budget::UNLIMITED.steps(1 << 24));
        Box::new(move |history, values_only| {
            let history = history.map(|&act| meaning(act));
            if values_only {
                checker.audit(&history).is_some()
            } else {
                checker.is_linearizable(&history) == Ok(false)
            }
        })
    }
}

struct Describing<'a> {
    family: Family,
    name: &'a str,
    form: &'static str,
    claims: bool,
}

type Shared = Arc<dyn Structure>;

impl Describing<'_> {
    fn operation<P: Portable>(
        &self,
        builder: Builder<Shared, P, Shared>,
        (name, verb): (&'static str, Verb),
        meaning: fn(Act) -> P::Op,
    ) -> Builder<Shared, P, Shared> {
        let act = move |key, value| Act { verb, key, value };
        // SAFETY: Lurcher gives a single role to one thread.
        let run = move |on: &mut Shared, key, value| unsafe { on.call(act(key, value)) };
        let is_set = matches!(self.family, Family::List | Family::Skiplist);
        let is_map = self.family == Family::CrossbeamSkiplist;
        let builder = match (is_set || is_map, !is_set && verb == Verb::Add) {
            (true, true) => builder.op_with_entry(name, move |k, v| meaning(act(k, v)), run),
            (true, false) => {
                builder.op_with_key(name, move |k| meaning(act(k, 0)), move |on, k| run(on, k, 0))
            }
            (false, true) => {
                builder.op_with_value(name, move |v| meaning(act(0, v)), move |on, v| run(on, 0, v))
            }
            (false, false) => builder.op(name, meaning(act(0, 0)), move |on| run(on, 0, 0)),
        };
        match verb {
            Verb::StealAlone => builder.drain_only(),
            _ if is_map || !self.claims => builder,
            _ if is_set => builder.starvation_free(),
            _ => builder.non_blocking(),
        }
    }
}

impl SpecUser for Describing<'_> {
    type Output = Subject;

    fn take<P: Portable>(self, spec: fn(usize) -> P, meaning: fn(Act) -> P::Op) -> Subject {
        let Self { family, form, .. } = self;
        let create = move |setup: &Setup| {
            let design = Design { family, form, capacity: setup.capacity(), seed: setup.seed() };
            crate::tools::lurcher::create(design)
        };
        let builder = Subject::builder(self.name, spec(1), create)
            .spec_for(move |setup| spec(setup.capacity()));
        let mut builder = add_role(builder, family.roles()[0]);
        for (index, &role) in family.roles().iter().enumerate() {
            if index > 0 {
                builder = add_role(builder, role);
            }
            for &operation in role.2 {
                builder = self.operation(builder, operation, meaning);
            }
        }
        for &(operation, repeats) in family.drain() {
            builder = if repeats { builder.drain(operation) } else { builder.finally(operation) };
        }
        if family.is_fenced_only() {
            builder = builder.fenced_only();
        }
        builder.build()
    }
}

fn add_role<P: Portable, H: 'static>(
    builder: Builder<Shared, P, H>,
    (name, is_single, _): Role,
) -> Builder<Shared, P, Shared> {
    let share = |structure: &mut Shared| Arc::clone(structure);
    if is_single { builder.single(name, share) } else { builder.many(name, share) }
}
