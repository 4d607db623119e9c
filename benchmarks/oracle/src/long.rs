//! Long histories from 8 threads, beside the time it takes to sort their timestamps.

use crate::generate::{Model, Op, Shape, valid};
use crate::{Outcome, file, least_of, milliseconds, models};
use lurcher::check::SpecName;
use lurcher::history::{History, Reply};
use lurcher::oracle::{Checker, Verdict};
use lurcher::spec::{DequeOp, QueueOp, StackOp};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;
use std::io::{self, BufWriter, Write};

/// An operation's `f`, and its value.
type Wording<Op> = fn(&Op) -> (&'static str, Option<u64>);

pub fn measure(operations: usize) -> Outcome {
    row(SpecName::Queue, models::Queue::default(), operations, |op| match *op {
        QueueOp::Push(value) => ("enqueue", Some(value)),
        _ => ("dequeue", None),
    })?;
    row(SpecName::Stack, models::Stack::default(), operations, |op| match *op {
        StackOp::Push(value) => ("push", Some(value)),
        _ => ("pop", None),
    })?;
    row(SpecName::Deque, models::Deque::default(), operations, |op| match *op {
        DequeOp::Push(value) => ("push", Some(value)),
        DequeOp::Pop => ("pop", None),
        DequeOp::Steal => ("steal", None),
        _ => ("steal-batch", None),
    })
}

fn row<M: Model>(spec: SpecName, model: M, operations: usize, wording: Wording<Op<M>>) -> Outcome {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(1);
    let [tenth, mut history] = [operations / 10, operations]
        .map(|count| valid(random, model.clone(), Shape::plain(8, count), None));
    let mut times: Vec<u64> =
        history.entries.iter().flat_map(|entry| [entry.start, entry.end]).collect();
    let sort = least_of(3, || {
        times.shuffle(random);
        milliseconds(|| times.sort_unstable())
    });
    let [short, check] = [&tenth, &history].map(|history| {
        least_of(3, || {
            milliseconds(|| {
                assert_eq!(Checker::new(model.spec()).check(history), Verdict::Linearizable)
            })
        })
    });
    println!(
        "{spec:?}: sort {sort:.0} ms; check {check:.0} ms, {:.1} sorts, {:.1} times a tenth as many",
        check / sort,
        check / short
    );

    let file = tempfile::NamedTempFile::new()?;
    write_json(&history, wording, BufWriter::new(file.as_file()))?;
    let file::Cost { milliseconds: time, megabytes, verdict } = file::measure(spec, file.path())?;
    assert_eq!(verdict, "linearizable");
    println!("  from JSON: {time:.0} ms, {:.1} sorts, {megabytes:.0} MB at the peak", time / sort);

    let mut removals = history
        .entries
        .iter_mut()
        .filter(|entry| matches!(entry.reply, Some(Reply::Value(_))))
        .skip(operations / 8);
    let (one, other) =
        removals.next().zip(removals.nth(operations / 100)).ok_or("too few operations")?;
    std::mem::swap(&mut one.reply, &mut other.reply);
    let mut verdict = Verdict::Linearizable;
    let time = milliseconds(|| verdict = Checker::new(model.spec()).check(&history));
    let Verdict::Violation(violation) = verdict else {
        return Err("the swap went unnoticed".into());
    };
    println!("  two replies swapped: {time:.0} ms for a witness of {}", violation.culprits.len());
    Ok(())
}

fn write_json<Op>(
    history: &History<Op>,
    wording: Wording<Op>,
    mut out: impl Write,
) -> io::Result<()> {
    let mut events: Vec<_> = history
        .entries
        .iter()
        .flat_map(|entry| [(entry.start, entry), (entry.end, entry)])
        .collect();
    events.sort_unstable_by_key(|&(time, _)| time);
    for (time, entry) in events {
        let (f, argument) = wording(&entry.op);
        let argument = argument.map_or("null".to_owned(), |value| value.to_string());
        let (phase, value) = match &entry.reply {
            _ if time == entry.start => ("invoke", argument),
            Some(Reply::Retry) => ("fail", argument),
            Some(reply @ (Reply::Value(_) | Reply::Values(_))) => ("ok", reply.to_string()),
            _ => ("ok", argument),
        };
        writeln!(
            out,
            r#"{{"process":{},"type":"{phase}","f":"{f}","value":{value}}}"#,
            entry.thread
        )?;
    }
    out.flush()
}
