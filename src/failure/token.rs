//! Tokens: a failure's recipe as one word that any shell leaves alone.
//!
//! A token holds the shrunk scenario and its schedule, not a seed for the generator, so it keeps its
//! meaning when the generator changes.

use super::{Failure, Recipe, Schedule};
use crate::scenario::{Call, Engine, Mode, Scenario, Step, Thread};
use crate::seam::tweak::Tweak;
use crate::util::{Error, Result, files};
use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};

const PREFIX: &str = "lurcher";
const VERSION: &str = "1";
/// The longest token that is read: what Linux allows in one argument.
const MAX_LENGTH: usize = 128 << 10;

/// A call, with its operation as an index into [`Packed::names`].
type PackedCall = (usize, Option<u32>, Option<u32>);
type PackedStep = (usize, PackedCall, bool);

/// Version 1 of the token's content, in postcard's encoding, which stores fields by position.
#[derive(Serialize, Deserialize)]
struct Packed {
    /// The subject's name, its tweaks, the engine and the mode.
    run: (String, Vec<Tweak>, Engine, Mode),
    /// The scenario's flavour, capacity and seed.
    parameters: (Option<String>, usize, u32),
    setup: Vec<PackedStep>,
    threads: Vec<(usize, Vec<PackedCall>)>,
    drain: Vec<PackedStep>,
    names: Vec<String>,
    schedule: Schedule,
}

/// The names of roles and operations, each once.
#[derive(Default)]
struct Names(Vec<String>);

impl Names {
    fn index(&mut self, name: &str) -> usize {
        self.0.iter().position(|known| known == name).unwrap_or_else(|| {
            self.0.push(name.to_owned());
            self.0.len() - 1
        })
    }

    fn pack(&mut self, call: &Call) -> PackedCall {
        (self.index(&call.op), call.key, call.value)
    }

    fn pack_steps(&mut self, steps: &[Step]) -> Vec<PackedStep> {
        steps.iter().map(|step| (step.thread, self.pack(&step.call), step.until_empty)).collect()
    }

    fn unpack(&self, (op, key, value): PackedCall) -> Option<Call> {
        Some(Call { op: self.0.get(op)?.clone(), key, value })
    }

    fn unpack_steps(&self, packed: &[PackedStep]) -> Option<Vec<Step>> {
        let mut steps = Vec::new();
        for &(thread, call, until_empty) in packed {
            steps.push(Step { thread, call: self.unpack(call)?, until_empty });
        }
        Some(steps)
    }
}

impl Failure {
    /// A word that replays this failure, with no file needed.
    pub fn token(&self) -> String {
        self.recipe.token()
    }
}

impl Recipe {
    pub(crate) fn token(&self) -> String {
        let Self { subject, tweaks, engine, mode, scenario, schedule } = self.clone();
        let mut names = Names::default();
        let setup = names.pack_steps(&scenario.setup);
        let pack = |thread: &Thread| {
            (names.index(&thread.role), thread.calls.iter().map(|call| names.pack(call)).collect())
        };
        let threads = scenario.threads.iter().map(pack).collect();
        let drain = names.pack_steps(&scenario.drain);
        let run = (subject, tweaks, engine, mode);
        let parameters = (scenario.flavour, scenario.capacity, scenario.seed);
        let packed = Packed { run, parameters, setup, threads, drain, names: names.0, schedule };
        let mut bytes = postcard::to_allocvec(&packed).expect("every field has a known length");
        bytes.extend(checksum(&bytes));
        format!("{PREFIX}{VERSION}_{}", URL_SAFE_NO_PAD.encode(bytes))
    }

    /// Whether `text` is meant as a token, of whatever version.
    pub(crate) fn is_token(text: &str) -> bool {
        split(text).is_some()
    }

    pub(crate) fn from_token(text: &str) -> Result<Self> {
        let refuse = |problem: &str| Error::Stored(format!("the token {problem}"));
        let (version, body) = split(text)
            .ok_or_else(|| refuse(&format!("does not start with {PREFIX}{VERSION}_")))?;
        if version != VERSION {
            return Err(refuse(&format!(
                "is of version {version}, and this Lurcher reads versions 1 to {VERSION}"
            )));
        }
        if body.len() > MAX_LENGTH {
            return Err(refuse(&format!(
                "is longer than {MAX_LENGTH} characters; replay the failure's file instead"
            )));
        }
        unpack(body).ok_or_else(|| refuse("is damaged: a part is missing or mistyped"))
    }
}

/// The version and the body.
fn split(text: &str) -> Option<(&str, &str)> {
    let (version, body) = text.trim().strip_prefix(PREFIX)?.split_once('_')?;
    (!version.is_empty() && version.bytes().all(|digit| digit.is_ascii_digit()))
        .then_some((version, body))
}

fn checksum(bytes: &[u8]) -> [u8; 3] {
    let [first, second, third, ..] = files::digest(bytes).to_le_bytes();
    [first, second, third]
}

fn unpack(body: &str) -> Option<Recipe> {
    // Terminals and mail programs fold long lines.
    let bytes = URL_SAFE_NO_PAD.decode(body.split_whitespace().collect::<String>()).ok()?;
    let (content, _) =
        bytes.split_last_chunk().filter(|(content, sum)| checksum(content) == **sum)?;
    let packed: Packed = postcard::from_bytes(content).ok()?;
    let (subject, tweaks, engine, mode) = packed.run;
    let (flavour, capacity, seed) = packed.parameters;
    let names = Names(packed.names);
    let mut threads = Vec::new();
    for (role, packed_calls) in packed.threads {
        let mut calls = Vec::new();
        for call in packed_calls {
            calls.push(names.unpack(call)?);
        }
        threads.push(Thread { role: names.0.get(role)?.clone(), calls });
    }
    let setup = names.unpack_steps(&packed.setup)?;
    let drain = names.unpack_steps(&packed.drain)?;
    let scenario = Scenario { flavour, capacity, seed, setup, threads, drain };
    Some(Recipe { subject, tweaks, engine, mode, scenario, schedule: packed.schedule })
}
