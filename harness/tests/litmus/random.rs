//! Seeded litmus programs.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

/// A program whose threads form a ring, each starting at the location where the last one ended. Only
/// such cycles tell the models apart. Most are nearly all SeqCst, so that one weak link decides.
pub fn program(seed: u64, most_operations: usize) -> Value {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let (locations, strength) =
        (random.random_range(2..=3), *[0.2, 0.6, 0.8].choose(&mut random).unwrap());
    let mut lengths = vec![1; *[2, 3, 3, 3, 4].choose(&mut random).unwrap()];
    while lengths.iter().sum::<usize>() < most_operations.min(3 * lengths.len()) {
        let thread = random.random_range(0..lengths.len());
        lengths[thread] += usize::from(lengths[thread] < 2 || random.random_ratio(1, 4));
    }
    let (mut at, mut serial, mut last_wrote) = (0, 0, false);
    let mut thread = |length: usize| -> Vec<Value> {
        let op = |index: usize| {
            let is_fence = index > 0 && index + 1 < length && random.random();
            at += usize::from(index > 0 && !is_fence && random.random_ratio(4, 5));
            serial += 1;
            let kinds = [
                "load",
                "load",
                "load",
                "load",
                "load",
                "store",
                "store",
                "store",
                "store",
                "swap",
                "fetch_add",
                "cas",
            ];
            let kind = *kinds[if index == 0 && !last_wrote { 5 } else { 0 }..]
                .choose(&mut random)
                .unwrap();
            let (location, register, expected) = (
                ["x", "y", "z"][at % locations],
                format!("r{serial}"),
                random.random_range(0..serial),
            );
            let mut order = |weaker: &[&'static str]| {
                if random.random_bool(strength) {
                    "sc"
                } else {
                    weaker.choose(&mut random).unwrap()
                }
            };
            let any = ["rlx", "acq", "rel", "acq_rel"];
            last_wrote = kind != "load";
            match kind {
                _ if is_fence => json!(["fence", order(&["acq", "rel", "acq_rel", "sc", "sc"])]),
                "load" => json!([kind, location, register, order(&["rlx", "acq"])]),
                "store" => json!([kind, location, serial, order(&["rlx", "rel"])]),
                "cas" => json!([
                    kind,
                    location,
                    expected * (serial % 2),
                    serial,
                    register,
                    order(&any),
                    order(&["rlx", "acq"])
                ]),
                _ => json!([kind, location, serial, register, order(&any)]),
            }
        };
        (0..length).map(op).collect()
    };
    json!({ "name": format!("seed {seed}"), "threads": lengths.into_iter().map(&mut thread).collect::<Vec<_>>() })
}

/// The seeds in `LITMUS_SEEDS`, or else the `usual` ones.
pub fn seeds(usual: std::ops::Range<u64>) -> std::ops::Range<u64> {
    let Ok(seeds) = std::env::var("LITMUS_SEEDS") else { return usual };
    let (first, end) = seeds.split_once("..").expect("LITMUS_SEEDS is a range");
    first.parse().unwrap()..end.parse().unwrap()
}

/// A ring of threads that each read one location and then write the next, with other operations strewn
/// among those. Values repeat, and most orderings are relaxed.
pub fn ring(seed: u64) -> Value {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
    let count = *[2, 2, 2, 3, 3, 4].choose(random).unwrap();
    let locations = &["w", "x", "y", "z"][..random.random_range(2..=count.max(3))];
    let strength = *[0.1, 0.25, 0.5].choose(random).unwrap();
    let mut serial = 0;
    let mut op = |random: &mut Xoshiro256PlusPlus, kinds: &[&str], at: usize| {
        serial += 1;
        let kind = *kinds.choose(random).unwrap();
        let location = locations[at % locations.len()];
        let register = format!("r{serial}");
        let value = random.random_range(1..=serial);
        let expected = random.random_range(0..3);
        let mut order = |stronger: &[&'static str]| match random.random_bool(strength) {
            true => *stronger.choose(random).unwrap(),
            false => "rlx",
        };
        let any = ["acq", "rel", "acq_rel", "sc"];
        match kind {
            "load" => json!([kind, location, register, order(&["acq", "sc"])]),
            "store" => json!([kind, location, value, order(&["rel", "sc"])]),
            "cas" => json!([
                kind,
                location,
                expected,
                value,
                register,
                order(&any),
                order(&["acq", "sc"])
            ]),
            "fence" => json!([kind, (["acq", "rel", "acq_rel", "sc", "sc"].choose(random))]),
            _ => json!([kind, location, value, register, order(&any)]),
        }
    };
    let mut threads = Vec::new();
    for at in 0..count {
        let reader = op(random, &["load", "load", "load", "swap", "fetch_add", "cas"], at);
        let writer =
            op(random, &["store", "store", "store", "swap", "fetch_add", "cas"], (at + 1) % count);
        threads.push(vec![reader, writer]);
    }
    for _ in 2 * count..random.random_range(6..=8) {
        let at = random.random_range(0..locations.len());
        let extra = op(
            random,
            &["load", "load", "store", "store", "swap", "fetch_add", "cas", "fence"],
            at,
        );
        let thread = &mut threads[random.random_range(0..count)];
        thread.insert(random.random_range(0..=thread.len()), extra);
    }
    json!({ "name": format!("ring {seed}"), "threads": threads })
}
