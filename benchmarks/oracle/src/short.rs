//! The cost of the short histories that the engines check.

use crate::generate::{Model, Shape, Timing, valid};
use crate::{Outcome, least_of, milliseconds, models};
use lurcher::oracle::{Checker, Verdict};
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

pub fn measure() -> Outcome {
    println!(
        "ns an entry, for 20 entries from 3 threads: real time, happens-before, program order"
    );
    row("register", models::Register::default());
    row("map", models::Map::default());
    row("queue", models::Queue::default());
    row("stack", models::Stack::default());
    row("deque", models::Deque::default());
    Ok(())
}

fn row<M: Model>(name: &str, model: M) {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(1);
    let mut checker = Checker::new(model.spec());
    let costs = [Timing::Exact, Timing::HappensBefore, Timing::Rounds].map(|timing| {
        let shape = Shape { timing, ..Shape::plain(3, 20) };
        let histories: Vec<_> =
            (0..2000).map(|_| valid(random, model.clone(), shape, None)).collect();
        let mut check_all = || {
            histories
                .iter()
                .for_each(|history| assert_eq!(checker.check(history), Verdict::Linearizable))
        };
        least_of(3, || milliseconds(&mut check_all)) * 1e6
            / (histories.len() * shape.operations) as f64
    });
    println!("{name:9} {costs:5.0?}");
}
