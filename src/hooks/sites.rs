//! Turns a hook's caller into a site: the innermost frame outside `std`.
//!
//! Each code address is looked up in the line tables once. After that, finding a site takes a few
//! loads for each frame, with no lock and no barrier that could hide a reordering on hardware.

use super::assembly;
use super::breakpoints::Target;
use super::image::Image;
use super::policy::Policy;
use super::processor::Caller;
use super::symbols::{Author, Frame, Symbols};
use crate::seam::{self, CodeSite, census::shared_zeros};
use crate::util::locked;
use memmap2::{MmapMut, MmapRaw};
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::Range;
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};
use std::sync::{Mutex, OnceLock};
use std::{mem, ptr, slice};

/// No two calls end within so many bytes of each other.
const CALL_SPACING: usize = 2;
/// The file in which `std` counts panics, as every lock has to ask.
const PANIC_COUNT: &str = "std/src/panicking.rs";
/// The files whose atomics order nothing of a subject's, and hold values that depend on the process.
const HOUSEKEEPING: [&str; 5] = [
    PANIC_COUNT,
    "std/src/io/stdio.rs",
    "std/src/sys/thread_local/key/racy.rs",
    "std/src/thread/id.rs",
    "std/src/thread/lifecycle.rs",
];
/// Where `std` lists its threads for reports of stack overflows. It takes a lock for that as each starts and
/// ends, which would order all that one thread did before the start of the next, and so hide their races.
const THREAD_LIST: &str = "std/src/sys/pal/unix/stack_overflow";
/// The name of the function in `core` that makes a weak compare-exchange.
const WEAK: &str = "compare_exchange_weak";
/// How many addresses the workers can pass on to the process that forks them.
const SHARED_LOOKUPS: usize = 1 << 18;

pub(super) struct Sites {
    pub image: Image,
    pub policy: Policy,
    /// The instructions that need a breakpoint for want of a hook, by address.
    pub unhooked: FxHashMap<usize, Target>,
    /// If the program has a global allocator of its own, its functions and the table that leads to them.
    pub allocator: Option<([usize; 4], Range<usize>)>,
    /// What is known of each return address.
    codes: &'static [AtomicPtr<Code>],
    symbols: Mutex<Symbols>,
    /// Copies of one piece of source share a site.
    interned: Mutex<FxHashSet<&'static CodeSite>>,
    /// How many addresses workers have looked up, and then those. All processes share this memory.
    lookups: &'static [AtomicUsize],
}

/// What is at one return address.
struct Code {
    /// The innermost and the outermost frame by [`Author::Std`], and the first that is outside the library.
    inside: Option<Frame>,
    entry: Option<Frame>,
    outside: Option<Frame>,
    is_foreign: bool,
    lists_threads: bool,
    is_volatile: bool,
    is_precompiled: bool,
    success_test: Option<usize>,
    /// The sites that end here, one for each part of `std` that this code has been seen to call.
    origins: OnceLock<Box<Link>>,
}

struct Link {
    /// The addresses of the frames `inside` and `entry`.
    key: [usize; 2],
    origin: Origin,
    next: OnceLock<Box<Link>>,
}

/// Where a hook was called from.
#[derive(Clone, Copy, Debug)]
pub(super) struct Origin {
    pub site: &'static CodeSite,
    /// Whether an engine need not be told of an atomic access here. Lurcher's own types have told it
    /// already, and `std`'s housekeeping is none of its business.
    pub is_ignored: bool,
    pub counts_panics: bool,
    /// Whether the user allows races here.
    pub may_race: bool,
    /// Whether the code came compiled with the toolchain.
    pub is_precompiled: bool,
    /// For a weak compare-exchange that can be made to fail, the end of the instruction that tests it.
    pub success_test: Option<usize>,
    /// Whether a copy made here is a volatile access, which the hook for copies is not told.
    pub is_volatile: bool,
}

static SITES: OnceLock<Result<Sites, String>> = OnceLock::new();

/// The sites of this executable, or why they cannot be known.
#[inline]
pub(super) fn get() -> Result<&'static Sites, &'static str> {
    let load = || Sites::load().map_err(|error| format!("cannot read the line tables: {error}"));
    SITES.get_or_init(load).as_ref().map_err(String::as_str)
}

/// Calls `act` with the origin of a hook that a subject has reached, unless that is not Rust code.
/// What `act` does is Lurcher's own work.
#[inline]
pub(super) fn as_subject_at<R>(caller: Caller, act: impl FnOnce(Origin) -> R) -> Option<R> {
    seam::own(|| get().ok()?.origin(caller).map(act))
}

/// Keeps a mapping of zeros for good.
///
/// # Safety
///
/// Zeros must make a valid `T`.
unsafe fn leak<T>(zeros: MmapRaw) -> &'static [T] {
    let zeros = mem::ManuallyDrop::new(zeros);
    // SAFETY: the mapping is page-aligned, and is never unmapped. The rest is the caller's promise.
    unsafe { slice::from_raw_parts(zeros.as_ptr().cast(), zeros.len() / size_of::<T>()) }
}

impl Sites {
    fn load() -> Result<Self, Box<dyn std::error::Error>> {
        let image = Image::find();
        let symbols = Symbols::load()?;
        if symbols.at((get as fn() -> _ as usize - image.bias) as u64).0.is_empty() {
            return Err("the executable has been stripped of them".into());
        }
        let calls = image.code.len() / CALL_SPACING + 1;
        Ok(Self {
            unhooked: super::unhooked::find(&symbols, image.bias),
            allocator: symbols.allocator(image.bias),
            image,
            policy: Policy::from_environment(),
            // SAFETY: zeros are null pointers.
            codes: unsafe { leak(MmapMut::map_anon(calls * size_of::<usize>())?.into()) },
            // SAFETY: zeros are numbers.
            lookups: unsafe { leak(shared_zeros(SHARED_LOOKUPS * size_of::<usize>())?) },
            symbols: Mutex::new(symbols),
            interned: Mutex::default(),
        })
    }

    /// Looks up the addresses that workers have, so that the next worker starts with them. Shrinking
    /// forks hundreds. No other thread may fork meanwhile.
    pub(super) fn catch_up(&self) {
        for address in self.lookups[1..].iter().take(self.lookups[0].load(Ordering::Relaxed)) {
            self.code(address.load(Ordering::Relaxed));
        }
    }

    /// The site of a spawn with these return addresses on its stack, unless it is Lurcher's or libtest's.
    pub(super) fn users_spawn(&self, callers: &[usize]) -> Option<&'static CodeSite> {
        let callers = callers.iter().filter(|address| self.image.code.contains(address));
        let frames = callers
            .flat_map(|address| locked(&self.symbols).at((address - 1 - self.image.bias) as u64).0);
        let frames: Vec<Frame> = frames.skip_while(|frame| frame.author != Author::Std).collect();
        let is_spawner =
            |frame: &&Frame| frame.author == Author::User || frame.file.starts_with("test/src/");
        let spawner =
            frames.iter().find(is_spawner).filter(|frame| frame.author == Author::User)?;
        // Every real thread starts in a function of Lurcher's, which says nothing of who spawns.
        let is_lurchers = frames
            .iter()
            .any(|frame| frame.author == Author::Lurcher && frame.function != "run_real_thread");
        (!is_lurchers).then(|| self.combine(None, None, Some(spawner)).site)
    }

    /// The name and the start of the static that `address` lies in.
    pub(super) fn static_at(&self, address: usize) -> Option<(String, usize)> {
        let (name, start) =
            locked(&self.symbols).symbol_at(address.wrapping_sub(self.image.bias) as u64)?;
        Some((name, start as usize + self.image.bias))
    }

    /// Where `caller` is, or `None` if it is not Rust code.
    #[inline]
    fn origin(&self, mut caller: Caller) -> Option<Origin> {
        let first = self.code(caller.address).filter(|code| !code.is_foreign)?;
        let mut last = first;
        let mut inside = first.inside.as_ref();
        let mut entry = first.entry.as_ref();
        let mut lists_threads = first.lists_threads;
        while last.outside.is_none() {
            // SAFETY: `last` is Rust code, and is waiting for the hook to return.
            caller = unsafe { caller.outer() };
            let Some(outer) = self.code(caller.address).filter(|code| !code.is_foreign) else {
                break;
            };
            last = outer;
            lists_threads |= outer.lists_threads;
            inside = inside.or(outer.inside.as_ref());
            entry = outer.entry.as_ref().or(entry);
        }
        let key = [inside, entry].map(|frame| frame.map_or(0, |frame| ptr::from_ref(frame).addr()));
        let mut slot = &last.origins;
        let origin = loop {
            let link = slot.get_or_init(|| {
                let origin = self.combine(inside, entry, last.outside.as_ref());
                Box::new(Link { key, origin, next: OnceLock::new() })
            });
            if link.key == key {
                break link.origin;
            }
            slot = &link.next;
        };
        let &Code { is_volatile, is_precompiled, success_test, .. } = first;
        let is_ignored = origin.is_ignored || lists_threads;
        Some(Origin { is_ignored, is_volatile, is_precompiled, success_test, ..origin })
    }

    #[inline]
    fn code(&self, address: usize) -> Option<&'static Code> {
        let slot = self.codes.get(address.wrapping_sub(self.image.code.start) / CALL_SPACING)?;
        // SAFETY: a slot holds null, or a `Code` that is never freed.
        let known = unsafe { slot.load(Ordering::Acquire).as_ref() };
        known.or_else(|| {
            let code = self.read(address);
            slot.store(ptr::from_ref(code).cast_mut(), Ordering::Release);
            Some(code)
        })
    }

    #[cold]
    fn read(&self, address: usize) -> &'static Code {
        if seam::is_hooked() {
            let index = 1 + self.lookups[0].fetch_add(1, Ordering::Relaxed);
            self.lookups.get(index).inspect(|slot| slot.store(address, Ordering::Relaxed));
        }
        let symbols = locked(&self.symbols);
        // The call is the instruction before the one that it returns to.
        let offset = (address - 1 - self.image.bias) as u64;
        let (frames, is_precompiled) = symbols.at(offset);
        let in_library = |frame: &&Frame| matches!(frame.author, Author::Primitive | Author::Std);
        let mut outside = frames.iter().filter(|frame| !in_library(frame));
        let mut inside =
            frames.iter().take_while(in_library).filter(|frame| frame.author == Author::Std);
        let is_in = |frames: &[Frame], name| {
            frames.first().is_some_and(|frame| {
                frame.author == Author::Primitive && frame.function.contains(name)
            })
        };
        // SAFETY: a call returns to an instruction.
        let test =
            is_in(&frames, WEAK).then(|| unsafe { assembly::success_test(address) }).flatten();
        let test =
            test.filter(|test| is_in(&symbols.at((test.start - self.image.bias) as u64).0, WEAK));
        Box::leak(Box::new(Code {
            entry: inside.clone().last().cloned(),
            inside: inside.next().cloned(),
            // Code that the optimiser has moved may have no line, while the call around it has.
            outside: outside.clone().find(|frame| frame.line != 0).or(outside.next()).cloned(),
            is_foreign: symbols.is_foreign(offset, &frames),
            lists_threads: frames.iter().any(|frame| frame.file.starts_with(THREAD_LIST)),
            is_volatile: is_in(&frames, "volatile"),
            success_test: test.map(|test| test.end),
            is_precompiled,
            origins: OnceLock::new(),
        }))
    }

    #[cold]
    fn combine(
        &self,
        inside: Option<&Frame>,
        entry: Option<&Frame>,
        outside: Option<&Frame>,
    ) -> Origin {
        let users = outside.filter(|frame| frame.author == Author::User);
        // Where Lurcher calls `std`, as when it drops a subject, the line in `std` says more.
        let shown = users.or(inside).or(outside);
        let site = CodeSite {
            file: shown.map_or("core", |frame| &frame.file).to_owned(),
            line: shown.map_or(0, |frame| frame.line),
            column: shown.map_or(0, |frame| frame.column),
            through: users.and(inside).map(|frame| format!("{}:{}", frame.file, frame.line)),
            call: entry.map(|frame| format!("{} {}", frame.file, frame.function)),
            is_users: users.is_some(),
        };
        let mut interned = locked(&self.interned);
        let site = interned.get(&site).copied().unwrap_or_else(|| Box::leak(Box::new(site)));
        interned.insert(site);
        let is_lurchers = outside.is_some_and(|frame| frame.author == Author::Lurcher);
        Origin {
            site,
            is_ignored: inside.map_or(is_lurchers, |frame| HOUSEKEEPING.contains(&&*frame.file)),
            counts_panics: inside.is_some_and(|frame| frame.file == PANIC_COUNT),
            may_race: users.is_some_and(|frame| self.policy.allows(&frame.path, frame.line)),
            is_volatile: false,
            is_precompiled: false,
            success_test: None,
        }
    }
}
