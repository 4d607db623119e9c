//! Porcupine's own test histories, checked by porcupine-rs and by Lurcher. Both read them alike: a
//! failed operation did not happen, and a crashed read says nothing.

use crate::{Outcome, least_of, milliseconds};
use lurcher::check::{Recording, SpecName};
use lurcher::oracle::Budget;
use porcupine_rs::{Model, Operation};
use std::collections::{BTreeMap, HashMap};
use std::path::Path;

#[derive(Clone)]
struct Etcd;

#[derive(Clone, Debug)]
enum EtcdOp {
    Read(Option<u8>),
    Write(u8),
    Cas { old: u8, new: u8, crashed: bool },
}

impl Model for Etcd {
    type State = Option<u8>;
    type Op = EtcdOp;
    type Metadata = ();

    fn init() -> Option<u8> {
        None
    }

    fn step(&state: &Option<u8>, op: &EtcdOp) -> (bool, Option<u8>) {
        match *op {
            EtcdOp::Read(value) => (value == state, state),
            EtcdOp::Write(value) => (true, Some(value)),
            EtcdOp::Cas { old, new, .. } if state == Some(old) => (true, Some(new)),
            EtcdOp::Cas { crashed, .. } => (crashed, state),
        }
    }
}

#[derive(Clone)]
struct Kv;

#[derive(Clone, Debug)]
enum KvOp {
    Get(String),
    Put(String),
    Append(String),
}

impl Model for Kv {
    type State = String;
    /// A key, and what is done to it.
    type Op = (String, KvOp);
    type Metadata = ();

    fn partition_operations(history: &[Operation<Self>]) -> Vec<Vec<Operation<Self>>> {
        let mut parts: BTreeMap<&str, Vec<_>> = BTreeMap::new();
        history.iter().for_each(|operation| {
            parts.entry(&operation.op.0).or_default().push(operation.clone())
        });
        parts.into_values().collect()
    }

    fn init() -> String {
        String::new()
    }

    fn step(state: &String, (_, op): &Self::Op) -> (bool, String) {
        match op {
            KvOp::Get(value) if value == state => (true, state.clone()),
            KvOp::Get(_) => (false, String::new()),
            KvOp::Put(value) => (true, value.clone()),
            KvOp::Append(value) => (true, [state.as_str(), value].concat()),
        }
    }
}

/// Pairs lines of words: a process, a type, and the rest. `op` gets an invoke's rest and its `ok`'s.
fn operations<M: Model>(
    events: impl Iterator<Item = Vec<String>>,
    op: impl Fn(&[String], Option<&[String]>) -> Option<M::Op>,
) -> Vec<Operation<M>> {
    let mut running = HashMap::new();
    let mut history = Vec::new();
    let mut add = |(call_time, invoke): (i64, Vec<String>), return_time, ok: Option<&[String]>| {
        history.extend(op(&invoke[2..], ok).map(|op| Operation {
            client_id: None,
            call_time,
            return_time,
            op,
            metadata: None,
        }));
    };
    for (words, time) in events.zip(0..) {
        match words[1].as_str() {
            ":invoke" => drop(running.insert(words[0].clone(), (time, words))),
            ":ok" => add(running.remove(&words[0]).unwrap(), time, Some(&words[2..])),
            ":info" => add(running.remove(&words[0]).unwrap(), i64::MAX, None),
            _ => drop(running.remove(&words[0])),
        }
    }
    running.into_values().for_each(|invoke| add(invoke, i64::MAX, None));
    history
}

fn etcd(text: &str) -> Vec<Operation<Etcd>> {
    let words = |line: &str| {
        line.replace(['[', ']'], "").split_whitespace().skip(3).map(String::from).collect()
    };
    operations(text.lines().filter(|line| !line.is_empty()).map(words), |invoke, ok| {
        match invoke[0].as_str() {
            ":read" => Some(EtcdOp::Read(ok?[1].parse().ok())),
            ":write" => Some(EtcdOp::Write(invoke[1].parse().unwrap())),
            _ => Some(EtcdOp::Cas {
                old: invoke[1].parse().unwrap(),
                new: invoke[2].parse().unwrap(),
                crashed: ok.is_none(),
            }),
        }
    })
}

fn kv(text: &str) -> Vec<Operation<Kv>> {
    let value = |field: &str| field.split_once(' ').unwrap().1.trim_matches(['"', '}']).to_owned();
    operations(text.lines().map(|line| line.split(", ").map(value).collect()), |invoke, ok| {
        let op = match invoke[0].as_str() {
            ":get" => KvOp::Get(ok?[2].clone()),
            ":put" => KvOp::Put(invoke[2].clone()),
            _ => KvOp::Append(invoke[2].clone()),
        };
        Some((invoke[1].clone(), op))
    })
}

pub fn compare(folder: &Path) -> Outcome {
    let mut logs = Vec::new();
    for file in folder.join("porcupine-etcd").read_dir()? {
        let path = file?.path();
        if path.extension().is_some_and(|ending| ending == "log") {
            logs.push(std::fs::read_to_string(path)?);
        }
    }
    row("etcd", &logs, SpecName::CasRegister, etcd);
    row(
        "c50-ok",
        &[std::fs::read_to_string(folder.join("porcupine-kv/c50-ok.txt"))?],
        SpecName::Kv,
        kv,
    );
    Ok(())
}

fn row<M: Model>(
    name: &str,
    texts: &[String],
    spec: SpecName,
    parse: fn(&str) -> Vec<Operation<M>>,
) {
    let histories: Vec<_> = texts.iter().map(|text| parse(text)).collect();
    let read = |text: &String| Recording::read(text.as_bytes(), spec, Budget::UNLIMITED).unwrap();
    let recordings: Vec<_> = texts.iter().map(read).collect();
    let mut verdicts = Vec::new();
    let theirs = least_of(2, || {
        milliseconds(|| {
            verdicts =
                histories.iter().map(|history| porcupine_rs::check_operations(history)).collect()
        })
    });
    let decide = |recording: &Recording| recording.is_linearizable(Budget::UNLIMITED).unwrap();
    let ours = least_of(3, || {
        milliseconds(|| assert!(recordings.iter().map(decide).eq(verdicts.iter().copied())))
    });
    let whole = least_of(3, || {
        milliseconds(|| {
            texts.iter().map(|text| read(text).check(Budget::UNLIMITED)).collect::<Vec<_>>()
        })
    });
    println!(
        "{name}: porcupine-rs {theirs:.1} ms; Lurcher {ours:.1} ms ({:.1} times faster), {whole:.1} ms with parsing and witnesses ({:.1} times)",
        theirs / ours,
        theirs / whole
    );
}
