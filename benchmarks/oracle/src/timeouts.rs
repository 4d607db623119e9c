//! Jepsen's workloads with 2% of the operations timed out, at two sizes.

use crate::simulate::{self, Op, Operation, Shape, Workload};
use crate::{Outcome, file};
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use std::io::Write;

pub fn measure(operations: usize, only: Option<&str>) -> Outcome {
    let shape = |workload: Workload, keys: usize, values: Option<u32>| Shape {
        workload,
        operations,
        clients: 5,
        keys,
        values,
        timeouts: 0.02,
        effects: 0.5,
        scans: 0.0,
    };
    let rows = [
        ("growing-set", shape(Workload::GrowingSet, 1, None)),
        ("set", Shape { scans: 0.1, ..shape(Workload::Set, 1, Some(20)) }),
        ("kv", shape(Workload::Kv, 10, None)),
        ("kv-one-key", shape(Workload::Kv, 1, None)),
        ("map", shape(Workload::Map, 10, None)),
        ("cas-register", shape(Workload::CasRegister, 1, Some(5))),
        ("multi-register", shape(Workload::MultiRegister, 1, Some(5))),
        ("stack", Shape { effects: 1.0, ..shape(Workload::Stack, 1, None) }),
        ("queue", shape(Workload::Queue, 1, None)),
    ];
    for (name, large) in rows.into_iter().filter(|row| only.is_none_or(|only| only == row.0)) {
        let small = Shape { operations: operations / 10, ..large };
        for is_spoilt in [false, true] {
            let short = check(&small, is_spoilt)?;
            let long = check(&large, is_spoilt)?;
            println!(
                "{name}: {} in {:.0} ms; {} in {:.0} ms, {:.1} times as long, and {:.0} MB",
                short.verdict,
                short.milliseconds,
                long.verdict,
                long.milliseconds,
                long.milliseconds / short.milliseconds,
                long.megabytes
            );
        }
    }
    Ok(())
}

/// Checks a history of a correct object, in which a late result is wrong if it `is_spoilt`.
fn check(shape: &Shape, is_spoilt: bool) -> Result<file::Cost, Box<dyn std::error::Error>> {
    let mut shape = *shape;
    if shape.workload == Workload::GrowingSet {
        shape.scans = 20.0 / shape.operations as f64;
    }
    let mut history = simulate::run(&mut Xoshiro256PlusPlus::seed_from_u64(1), &shape);
    if is_spoilt {
        spoil(&mut history, &shape).ok_or("too few operations")?;
    }
    let mut file = tempfile::NamedTempFile::new()?;
    file.write_all(simulate::text(&history, &shape).as_bytes())?;
    file::measure(shape.workload.spec(), file.path())
}

/// Makes the last result stale. With few values a pending write would explain that, so there it
/// gets one that nobody wrote.
fn spoil(history: &mut [Operation], shape: &Shape) -> Option<()> {
    let tells = |operation: &&mut Operation| {
        !matches!(operation.op, Op::Cas(..) | Op::Change { .. } | Op::Contains(_))
            && operation.result.as_ref().is_some_and(|result| !result.is_empty())
    };
    let mut telling = history.iter_mut().rev().filter(tells);
    let last = telling.next()?;
    let distance = if shape.workload == Workload::GrowingSet { 1 } else { 50 };
    let earlier = telling.filter(|other| other.key == last.key).nth(distance)?;
    match (shape.values, shape.workload) {
        (Some(values), _) => last.result.as_mut()?[0] = values + 1,
        (None, Workload::Stack | Workload::Queue) => {
            std::mem::swap(&mut last.result, &mut earlier.result)
        }
        (None, _) => last.result = earlier.result.clone(),
    }
    Some(())
}
