use crate::fib::fib;

#[test]
fn fib_is_right_while_thieves_steal() {
    assert_eq!(fib(20, 1), (6765, 0));
    // On a busy machine the thieves may not be scheduled during any one computation.
    let stole = (0..2000).any(|_| {
        let (answer, steals) = fib(27, 3);
        assert_eq!(answer, 196_418);
        steals > 0
    });
    assert!(stole);
}

macro_rules! suite {
    ($name:ident, $form:ident) => {
        mod $name {
            use crate::{random, with_thieves};
            use lurcher_harness::structures::lace::{Pop, Synced};
            use lurcher_harness::structures::$form::Worker;
            use rand::Rng;
            use std::sync::Arc;

            /// A deque of `tasks`, of which a thief can take the older half.
            fn half_shared<T, R>(tasks: [T; 4]) -> Worker<T, R> {
                let mut worker = Worker::with_capacity(4);
                for (index, task) in tasks.into_iter().enumerate() {
                    if index == 3 {
                        assert!(worker.stealer().steal().success().is_none());
                    }
                    assert!(worker.push(task).is_ok());
                }
                worker
            }

            #[test]
            fn thief_cannot_take_a_private_task() {
                let worker = half_shared::<_, ()>([1, 2, 3, 4]);
                let stealer = worker.stealer();
                let loot = std::iter::from_fn(|| stealer.steal().success().map(|(task, _)| task));
                assert_eq!(loot.collect::<Vec<_>>(), [1, 2]);
            }

            #[test]
            fn owner_takes_back_shared_tasks_that_nobody_stole() {
                let mut worker = half_shared::<_, ()>([1, 2, 3, 4]);
                let synced: Vec<_> = std::iter::from_fn(|| worker.sync()).collect();
                assert_eq!(synced, [4, 3, 2, 1].map(Synced::Work));
            }

            #[test]
            fn a_full_deque_gives_the_task_back() {
                assert_eq!(half_shared::<_, ()>([1, 2, 3, 4]).push(5), Err(5));
                assert_eq!(Worker::<_, ()>::with_capacity(0).push(1), Err(1));
            }

            #[test]
            fn a_stolen_task_stays_until_its_promise_is_fulfilled_or_dropped() {
                let mut worker = half_shared([1, 2, 3, 4]);
                let stealer = worker.stealer();
                let [(_, first), (_, second)] =
                    [(); 2].map(|()| stealer.steal().success().unwrap());
                assert_eq!([worker.sync(), worker.sync()], [4, 3].map(Synced::Work).map(Some));
                first.fulfil("one");
                assert_eq!(worker.pop(), Pop::Running);
                drop(second);
                assert_eq!(worker.pop(), Pop::Ready(Synced::Abandoned));
                assert_eq!(worker.pop(), Pop::Ready(Synced::Stolen("one")));
                assert_eq!(worker.pop(), Pop::Empty);
            }

            #[test]
            fn tasks_and_uncollected_results_are_dropped_once() {
                let task = Arc::new(());
                let worker = half_shared([(); 4].map(|()| Arc::clone(&task)));
                let stealer = worker.stealer();
                let (stolen, promise) = stealer.steal().success().unwrap();
                drop(worker);
                assert!(stealer.steal().success().is_none());
                promise.fulfil(stolen);
                assert_eq!(Arc::strong_count(&task), 2);
                drop(stealer);
                assert_eq!(Arc::strong_count(&task), 1);
            }

            #[test]
            fn each_task_runs_once_and_its_result_reaches_its_sync() {
                const TASKS: u32 = 50_000;
                let mut worker = Worker::<Box<u32>, u32>::with_capacity(16);
                let (stealer, mut random) = (worker.stealer(), random(1));
                let steal = || {
                    let (task, promise) = stealer.steal().success()?;
                    promise.fulfil(!*task);
                    Some(*task)
                };
                let owner = || {
                    let (mut ran, mut spawned, mut next) = (Vec::new(), Vec::new(), 0);
                    while next < TASKS || !spawned.is_empty() {
                        if next < TASKS && random.random() && worker.push(Box::new(next)).is_ok() {
                            spawned.push(next);
                            next += 1;
                            continue;
                        }
                        match (worker.sync(), spawned.pop()) {
                            (Some(Synced::Work(task)), Some(due)) if *task == due => ran.push(due),
                            (synced, due) => assert_eq!(synced, due.map(|t| Synced::Stolen(!t))),
                        }
                    }
                    ran
                };
                assert!(with_thieves(steal, owner).into_iter().eq(0..TASKS));
            }
        }
    };
}

suite!(portable, lace);
#[cfg(target_arch = "x86_64")]
suite!(x86, lace_x86);
