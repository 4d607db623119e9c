//! Puts a run's events into words that depend on no address.

use super::trace::Event;
use crate::engine::sim::machine::Step;
use crate::engine::sim::memory::real::signed;
use crate::failure::trace::Line;
use crate::seam::{Access, Kind, Shape, THREAD_ADDRESSES, Update};
use rustc_hash::FxHashMap;

/// Numbers locations, and the targets of pointers, in the order in which they appear.
#[derive(Default)]
pub(super) struct Wording {
    locations: FxHashMap<u64, usize>,
    pointers: FxHashMap<u64, usize>,
    /// The objects that share each name.
    #[cfg(lurcher_instrumented)]
    objects: FxHashMap<String, FxHashMap<u64, usize>>,
}

fn number(names: &mut FxHashMap<u64, usize>, key: u64) -> usize {
    let next = names.len() + 1;
    *names.entry(key).or_insert(next)
}

impl Wording {
    pub(super) fn line(&mut self, event: &Event) -> Line {
        let (thread, text) = match event {
            Event::Call(thread, call) => (*thread, format!("calls {call}")),
            Event::Return(thread, reply) => (*thread, format!("returns {reply}")),
            Event::LeftOut(lines) => {
                return Line { text: format!("({lines} lines left out)"), ..Line::default() };
            }
            Event::Library(step @ Step { thread, access, effect, .. }) => {
                let site = Some(format!("{}:{}", access.site.file(), access.site.line()));
                let call = access.site.call().filter(|_| !names_thread(access));
                let text = call.map_or_else(|| self.action(step), describe_call);
                let missed = effect.missed.map(|newest| {
                    format!(
                        "stale: misses what thread {} did at {}:{}",
                        newest.thread,
                        newest.site.file(),
                        newest.site.line()
                    )
                });
                return Line { thread: Some(*thread), site, text, missed };
            }
            Event::Step(step) => {
                let site = step.access.site.to_string();
                let text = self.action(step);
                let missed = self.missed(step);
                return Line { thread: Some(step.thread), site: Some(site), text, missed };
            }
        };
        Line { thread: Some(thread), text, ..Line::default() }
    }

    /// A static's name, or the site that allocated the block, with an offset. Where the compiler hooks
    /// cannot tell either, as on a stack, a number.
    fn location(&mut self, address: usize) -> String {
        #[cfg(lurcher_instrumented)]
        if let Some((name, start)) = crate::hooks::object_at(address) {
            let nth = number(self.objects.entry(name.clone()).or_default(), start as u64);
            let nth = if nth > 1 { format!("#{nth}") } else { String::new() };
            let offset =
                if address > start { format!("+{}", address - start) } else { String::new() };
            return format!("{name}{nth}{offset}");
        }
        format!("#{}", number(&mut self.locations, address as u64))
    }

    fn value(&mut self, access: &Access, bits: u64) -> String {
        // Where Linux puts heaps and stacks, on the processors that we run on.
        let looks_like_address = (1 << 44..1 << 48).contains(&bits);
        match access.shape {
            Shape::Bool => (bits != 0).to_string(),
            Shape::Signed => signed(bits, access.size).to_string(),
            Shape::Mixed if access.size == 8 => format!("({}, {})", bits as u32, bits >> 32),
            Shape::Pointer if bits == 0 => "null".to_owned(),
            shape if looks_like_address || shape == Shape::Pointer && bits >= 4096 => {
                let tag =
                    if bits.is_multiple_of(8) { String::new() } else { format!("+{}", bits % 8) };
                format!("ptr{}{tag}", number(&mut self.pointers, bits / 8))
            }
            _ if bits >> 32 != 0 => format!("{bits:#x}"),
            _ => bits.to_string(),
        }
    }

    fn action(&mut self, &Step { access, effect, .. }: &Step) -> String {
        let ordering =
            if effect.written.is_some() { access.ordering } else { access.failure_ordering() };
        let verb = match access.kind {
            Kind::Fence if ordering == std::sync::atomic::Ordering::Relaxed => {
                return "fence, dropped".to_owned();
            }
            Kind::Fence => return format!("fence, {ordering:?}"),
            Kind::Spin => return "spin".to_owned(),
            Kind::Yield => return "yield".to_owned(),
            Kind::Signal(verb, _) if names_thread(&access) => {
                return format!("{verb} thread {}", access.address);
            }
            Kind::Signal(verb, _) => verb,
            Kind::Load => "load",
            Kind::Store(_) => "store",
            Kind::Update(Update::Swap, _) => "swap",
            Kind::Update(..) => "update",
            Kind::CompareExchange { .. } if effect.refused => "spuriously failed CAS",
            Kind::CompareExchange { .. } if effect.written.is_none() => "failed CAS",
            Kind::CompareExchange { .. } => "CAS",
            Kind::Read => "read",
            Kind::Write => "write",
            Kind::TryLock if effect.refused => "failed try_lock",
            Kind::Lock | Kind::TryLock => "lock",
            Kind::Unlock => "unlock",
            #[cfg(lurcher_instrumented)]
            Kind::Free => "free",
            _ => "touch",
        };
        let place = format!("{verb} {}", self.location(access.address));
        let values =
            [effect.read, effect.written].map(|bits| bits.map(|bits| self.value(&access, bits)));
        match values {
            [Some(read), Some(written)] => format!("{place}: {read} -> {written}, {ordering:?}"),
            [Some(value), None] | [None, Some(value)] => format!("{place}: {value}, {ordering:?}"),
            [None, None] => place,
        }
    }

    fn missed(&mut self, Step { access, effect, .. }: &Step) -> Option<String> {
        if let Some(store) = effect.from.filter(|_| effect.is_early) {
            return Some(format!(
                "early: reads thread {}'s store at {}, below",
                store.thread, store.site
            ));
        }
        if effect.keeps_promise {
            return Some("late: this store has been read already".to_owned());
        }
        let newest = effect.missed?;
        let verb = if effect.written.is_some() { "takes effect before" } else { "stale: misses" };
        let value = self.value(&Access { size: newest.size, ..*access }, newest.value);
        Some(format!("{verb} thread {}'s store of {value} at {}", newest.thread, newest.site))
    }
}

/// Whether `access` is a step on a thread, such as its spawn, with its number for an address.
pub(super) fn names_thread(access: &Access) -> bool {
    matches!(access.kind, Kind::Signal(..)) && access.address < THREAD_ADDRESSES
}

/// A [call of `std`](crate::seam::Site::call) as its user knows it, such as `lock (Mutex)`.
fn describe_call(call: &str) -> String {
    const TYPES: [(&str, &str); 9] = [
        ("alloc/src/sync", "Arc"),
        ("/mutex", "Mutex"),
        ("/rwlock", "RwLock"),
        ("/condvar", "Condvar"),
        ("/barrier", "Barrier"),
        ("/mpsc", "channel"),
        ("/mpmc", "channel"),
        ("/once", "Once"),
        ("/thread", "thread"),
    ];
    let (file, function) = call.rsplit_once(' ').unwrap_or((call, call));
    match TYPES.iter().find(|(part, _)| file.contains(part)).map_or("std", |known| known.1) {
        lock @ ("Mutex" | "RwLock") if function == "drop" => format!("unlock ({lock})"),
        owner => format!("{function} ({owner})"),
    }
}
