//! Changes an input by a token or two, or draws its decisions anew.
//!
//! Coverage fills a corpus with long inputs, yet most bugs need a few calls and several decisions at
//! once, none of which adds coverage by itself. So some mutants keep only a few of their parent's calls.

use super::token::{CALLS, DEVIATIONS, EFFORT, Effort, HEADER, PAUSES, REPEATS, RESUMES};
use crate::util::random::{self, Random};
use rand::Rng;
use rand::seq::IndexedRandom;
use smallvec::SmallVec;

/// libFuzzer's own mutator: it takes a buffer, the length of its content and the greatest length.
pub(super) type Fallback = fn(&mut [u8], usize, usize) -> usize;

type Bytes = SmallVec<[u8; 128]>;

/// By how many bytes one of libFuzzer's own mutations may grow an input.
const MOST_GROWTH: usize = 8;

/// Changes the first `size` bytes of `data` into at most `most`, and says how many those are.
pub(super) fn mutate(data: &mut [u8], size: usize, most: usize, seed: u32, own: Fallback) -> usize {
    let random = &mut random::stream(seed.into(), 0);
    let mut bytes = Bytes::from_slice(&data[..size]);
    while bytes.len() <= HEADER {
        bytes.push(random.random());
    }
    let at = random.random_range(HEADER..bytes.len());
    let gap = random.random_range(HEADER..=bytes.len());
    match random.random_range(0..24) {
        0..4 => bytes.insert(gap, random.random()),
        4..7 => bytes[at] = random.random(),
        7..10 => drop(bytes.remove(at)),
        10 => {
            let moved = bytes.remove(at);
            bytes.insert(gap.min(bytes.len()), moved);
        }
        11 => bytes.insert(gap, bytes[at]),
        12 => bytes[random.random_range(0..HEADER)] = random.random(),
        13 => bytes[random.random_range(0..2)] ^= 1 << random.random_range(0..8),
        14..22 => bytes = redraw(&bytes, random),
        _ if size <= most => {
            let size = own(data, size, most.min(size + MOST_GROWTH));
            bytes = Bytes::from_slice(&data[..size]);
        }
        _ => {}
    }
    // Costly inputs reach more, so the corpus fills with them. Their offspring mostly go back to being cheap.
    if let Some(effort) = bytes.get_mut(EFFORT)
        && Effort::from(*effort) != Effort::Small
        && random.random_ratio(31, 32)
    {
        *effort = 0;
    }
    while bytes.len() > most {
        bytes.remove(random.random_range(HEADER.min(bytes.len() - 1)..bytes.len()));
    }
    data[..bytes.len()].copy_from_slice(&bytes);
    bytes.len()
}

/// A few calls, half of the time the first of `parent`, with new decisions at rates of their own.
fn redraw(parent: &[u8], random: &mut Random) -> Bytes {
    let mut bytes: Bytes = (0..HEADER).map(|_| random.random()).collect();
    let kept = if random.random() { &parent[HEADER..] } else { &[] };
    if !kept.is_empty() {
        bytes.copy_from_slice(&parent[..HEADER]);
    }
    let mut calls = kept.iter().copied().filter(|&byte| byte < CALLS);
    let mut rate = || *[0.1, 0.3, 0.6].choose(random).expect("there are rates");
    let lags = rate();
    let pauses = rate();
    for _ in 0..random.random_range(2..=8) {
        bytes.push(calls.next().unwrap_or_else(|| random.random_range(0..CALLS)));
        let decisions = [
            (lags, DEVIATIONS..RESUMES),
            (lags / 2.0, DEVIATIONS..RESUMES),
            (pauses, PAUSES..DEVIATIONS),
            (pauses / 2.0, RESUMES..REPEATS),
            (pauses / 4.0, PAUSES..DEVIATIONS),
        ];
        for (chance, tokens) in decisions {
            if random.random_bool(chance) {
                bytes.push(random.random_range(tokens));
            }
        }
    }
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn few_mutants_of_a_costly_input_are_costly_whoever_mutates_it() {
        let starvation =
            (0..=u8::MAX).find(|&byte| Effort::from(byte) == Effort::StarvationTest).unwrap();
        let is_costly = |&seed: &u32| {
            let mut data = [starvation; 64];
            mutate(&mut data, 16, 64, seed, |_, size, _| size);
            Effort::from(data[EFFORT]) != Effort::Small
        };
        let costly = (0..4000).filter(is_costly).count();
        assert!((50..160).contains(&costly), "{costly}");
    }

    #[test]
    fn a_mutant_is_never_empty_and_always_fits() {
        for seed in 0..4000 {
            let size = seed as usize % 13;
            let most = 1 + seed as usize / 13 % 11;
            let mut data = vec![seed as u8; size.max(most)];
            let length = mutate(&mut data, size, most, seed, |_, size, most| size.clamp(1, most));
            assert!((1..=most).contains(&length), "{size} bytes became {length}, of {most}");
        }
    }
}
