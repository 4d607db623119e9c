//! Shows libFuzzer how threads interacted, which branch coverage cannot see.

use super::target::setting;
use crate::engine::sim::coverage::interactions;
use crate::engine::sim::machine::Step;
use crate::seam::Site;
use crate::util::random::scramble;
use crate::util::{Error, Result};
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

/// The environment variable that lists the signals to use.
const VARIABLE: &str = "LURCHER_COVERAGE";
const SIGNALS: [&str; 3] = ["reads-from", "stale-reads", "preemptions"];

/// libFuzzer clears this section before each input, and takes each byte that is set for coverage.
/// It pays for the size every time, and a structure has some hundreds of features.
#[repr(align(8))]
struct Counters([AtomicU8; 4096]);

#[used]
#[unsafe(link_section = "__libfuzzer_extra_counters")]
static COUNTERS: Counters = Counters([const { AtomicU8::new(0) }; _]);

/// Marks what runs reach. It does not count repeats: that would only reward long inputs.
pub(super) struct Marker {
    /// Whether each of [`SIGNALS`] is used.
    uses: [bool; SIGNALS.len()],
}

/// A number for `site` that is the same in every process, as `cargo fuzz cmin` needs.
fn number(site: Site) -> u64 {
    (site.file().len() as u64) << 22 ^ u64::from(site.line()) << 8 ^ u64::from(site.column())
}

fn mark(feature: u64) {
    COUNTERS.0[feature as usize % COUNTERS.0.len()].store(1, Relaxed);
}

impl Marker {
    /// A marker of the signals that the environment asks for, unless that is none.
    pub(super) fn from_environment() -> Result<Option<Self>> {
        let Some(list) = setting(VARIABLE) else { return Ok(Some(Self { uses: [true; _] })) };
        let list = list.to_string_lossy();
        if list == "none" {
            return Ok(None);
        }
        if let Some(unknown) = list.split(',').find(|name| !SIGNALS.contains(name)) {
            return Err(Error::Input(format!(
                "{VARIABLE} names {unknown:?}; give none, or some of {}",
                SIGNALS.join(",")
            )));
        }
        let uses = SIGNALS.map(|signal| list.split(',').any(|name| name == signal));
        Ok(Some(Self { uses }))
    }

    #[inline]
    pub(super) fn note(&self, step: &Step) {
        let site = step.access.site;
        for (signal, partner) in interactions(step).into_iter().enumerate() {
            let Some(partner) = partner.filter(|_| self.uses[signal]) else { continue };
            mark(scramble((number(partner) << 31 ^ number(site)) << 2 | signal as u64));
        }
    }
}
