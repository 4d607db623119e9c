//! Runs a few straight-line threads side by side, over and over, each time on fresh memory.

use super::barrier::{Barrier, EventCount};
use super::cores;
use super::delays::{Injector, Plan};
use super::processor::spin_for;
use crate::seam;
use crate::util::random;
use crossbeam_utils::CachePadded;
use rand::Rng;
use rand::seq::SliceRandom;
use std::io;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU64, AtomicUsize, fence};

/// The most rounds in a batch.
pub(crate) const BATCH: usize = 256;
/// How often a core looks for the others before it starts a round without them.
const MOST_POLLS: u32 = 20_000;

/// Threads whose steps are known in advance.
pub(crate) trait Experiment: Sync {
    /// Performs one step on the memory of `round`.
    fn step(&self, round: usize, thread: usize, index: usize);

    /// Takes the results of so many `finished` rounds, readies their memory again, and says how many
    /// to run next, up to [`BATCH`]; 0 ends the experiment. Nothing else runs meanwhile.
    fn next_batch(&self, finished: usize) -> usize;
}

/// What an experiment's pinned threads share.
struct Shared<'a, E> {
    experiment: &'a E,
    /// How many steps each thread has.
    lengths: &'a [usize],
    seed: u64,
    arrivals: EventCount,
    rounds: AtomicUsize,
    /// For each core, a count that grows with the round that it has reached.
    reached: Vec<CachePadded<AtomicU64>>,
}

/// Runs `experiment` on pinned threads with injected delays, and returns how many cores it used.
///
/// With fewer cores than threads, a core interleaves several, with a full fence at each switch as
/// the kernel would have.
pub(crate) fn repeat(
    experiment: &impl Experiment,
    lengths: &[usize],
    seed: u64,
) -> io::Result<usize> {
    let mut cores = cores::allowed()?;
    cores.truncate(lengths.len());
    let reached = cores.iter().map(|_| CachePadded::default()).collect();
    let rounds = AtomicUsize::new(0);
    let shared =
        &Shared { experiment, lengths, seed, arrivals: EventCount::default(), rounds, reached };
    std::thread::scope(|scope| {
        let mut starters = Vec::new();
        for (rank, &core) in cores.iter().enumerate() {
            // No thread sets off until all exist, so that none waits for one that never comes.
            let (starter, start) = std::sync::mpsc::channel();
            std::thread::Builder::new().spawn_scoped(scope, move || {
                // An unpinned thread shows fewer outcomes, and none that is wrong.
                let _ = cores::pin(core);
                start.recv().map(|()| shared.serve(rank))
            })?;
            starters.push(starter);
        }
        Ok(starters.iter().filter(|starter| starter.send(()).is_ok()).count())
    })
}

impl<E: Experiment> Shared<'_, E> {
    /// The life of the thread on the `rank`th core.
    fn serve(&self, rank: usize) {
        let injector = Injector::new();
        let mut barrier = Barrier::new(&self.arrivals, self.reached.len(), false);
        let mut rounds = 0;
        for batch in 0.. {
            if rank == 0 {
                self.rounds.store(self.experiment.next_batch(rounds), Relaxed);
            }
            barrier.wait();
            rounds = self.rounds.load(Relaxed);
            if rounds == 0 {
                return;
            }
            self.run_batch(rank, batch, rounds, &injector);
            barrier.wait();
        }
    }

    fn run_batch(&self, rank: usize, batch: u64, rounds: usize, injector: &Injector) {
        // Every core draws the same plan and the same assignment of threads to cores.
        let mut random = random::stream(self.seed, batch);
        let mut plan = Plan(random.random());
        while plan.style().is_costly() {
            plan = Plan(random.random());
        }
        let mut threads: Vec<usize> = (0..self.lengths.len()).collect();
        threads.shuffle(&mut random);
        // This lists each of this core's threads once for each of its steps.
        let mut order = Vec::new();
        for &thread in threads.iter().skip(rank).step_by(self.reached.len()) {
            order.extend(std::iter::repeat_n(thread, self.lengths[thread]));
        }
        if random.random() {
            order.shuffle(&mut random);
        }
        let mut done = vec![0; self.lengths.len()];
        let number = |thread: usize| {
            done[thread] += 1;
            (thread, done[thread] - 1)
        };
        let steps: Vec<(usize, usize)> = order.into_iter().map(number).collect();
        let style = plan.style();
        let mut polls = MOST_POLLS;
        for round in 0..rounds {
            let skew = injector.prepare(plan.sibling(round as u32), style, rank, false);
            let count = batch * BATCH as u64 + round as u64 + 1;
            self.reached[rank].store(count, Relaxed);
            if !(0..polls).any(|_| self.reached.iter().all(|other| other.load(Relaxed) >= count)) {
                // Another core is busy with other work. Waiting for it would only waste this one.
                polls = 0;
            }
            spin_for(skew);
            seam::listen(injector, &[], || {
                let mut last = steps.first().map(|&(thread, _)| thread);
                for &(thread, index) in &steps {
                    if last.replace(thread) != Some(thread) {
                        fence(SeqCst);
                    }
                    self.experiment.step(round, thread, index);
                }
            });
        }
    }
}
