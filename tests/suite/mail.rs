//! Queries by mail, from ranks that do not keep step.

use std::path::Path;
use std::time::{Duration, Instant};

use dptrie::{Builder, Comm, Variant, Wanted};

use crate::answers::{on_threads, prose_index};
use crate::cases;

/// The same text as that of `prose_index`, and naive counts of patterns of one length in it.
struct Known {
    text: Vec<u8>,
}

impl Known {
    fn new() -> Self {
        Self { text: cases::prose(400_000, 4) }
    }

    /// Every third pattern has its last byte changed.
    fn batch(&self, len: usize, count: usize, seed: usize) -> (Vec<Vec<u8>>, Vec<u64>) {
        let mut random = fastrand::Rng::with_seed(seed as u64);
        let mut counts = std::collections::HashMap::new();
        let pattern = |number: usize| {
            let mut pattern = self.text[random.usize(..self.text.len() - len)..][..len].to_vec();
            pattern[len - 1] ^= u8::from(number.is_multiple_of(3));
            pattern
        };
        let patterns: Vec<Vec<u8>> = (0..count).map(pattern).collect();
        counts.extend(patterns.iter().map(|pattern| (&pattern[..], 0)));
        for window in self.text.windows(len) {
            counts.entry(window).and_modify(|count| *count += 1);
        }
        let counts = patterns.iter().map(|pattern| counts[&pattern[..]]).collect();
        (patterns, counts)
    }
}

/// The ranks ask different numbers of batches, far longer than a lane, and some sleep in between.
fn out_of_step(world: &Comm, _: &Path) {
    let (known, me) = (Known::new(), world.rank().index());
    let index = prose_index(world, Variant::OneSided);
    let before = world.traffic();
    for number in 0..1 + me % 3 {
        let sizes = [(60, 12_000), (9, 100), (24, 30_000), (3, 0)];
        let batches = sizes.map(|(len, count)| known.batch(len, count, 100 * me + number));
        let [first, given_up, third, empty] =
            batches.each_ref().map(|(patterns, _)| index.mailed().submit(patterns).unwrap());
        drop(given_up);
        std::thread::sleep(Duration::from_millis(((me + number) % 2 * 30) as u64));
        assert!(third.collect().unwrap() == batches[2].1);
        assert!(index.mailed().count(&batches[1].0).unwrap() == batches[1].1);
        assert!(empty.collect().unwrap().is_empty());
        let located = first.collect_with(|queries, it| queries.locate(it, Wanted::all().limit(0)));
        assert!(located.unwrap().iter().map(|it| it.count).eq(batches[0].1.iter().copied()));
    }
    assert_eq!((world.traffic() - before).collectives, 0);
    index.idle();
    assert!(world.min(index.searches_served()) > 20_000, "letters reached every owner");
    index.close();
}

#[test]
fn threads_ask_out_of_step() {
    on_threads(3, |world| out_of_step(world, "".as_ref()));
    on_threads(5, |world| out_of_step(&world.with_two_levels(), "".as_ref()));
}

#[cfg(feature = "mpi")]
#[test]
fn processes_ask_out_of_step() {
    let is_open_mpi_4 = crate::run::library().starts_with("Open MPI v4");
    let launches = [(2, &[][..]), (3, crate::run::OVER_TCP)];
    crate::run::on_mpi_ranks(&launches[..1 + usize::from(is_open_mpi_4)], out_of_step);
}

/// The other ranks never look at their mail, so every answer of theirs must be pulled.
#[test]
fn an_asker_needs_nothing_of_ranks_that_are_away() {
    let (known, is_done) = (Known::new(), std::sync::Barrier::new(3));
    on_threads(3, |world| {
        let index = prose_index(world, Variant::OneSided);
        world.barrier();
        is_done.wait();
        for count in [1, 100, 100, 40_000].into_iter().filter(|_| world.is_root()) {
            let (patterns, counts) = known.batch(20, count, count);
            assert!(index.mailed().count(&patterns).unwrap() == counts);
        }
        is_done.wait();
        assert_eq!(index.searches_served() > 0, world.is_root());
        // The letters that were overdue are answered now, and the replies do no harm.
        let (patterns, counts) = known.batch(20, 500, world.rank().index());
        assert!(index.count_batch(&patterns).unwrap() == counts);
        index.close();
    });
}

#[test]
fn a_submitted_batch_is_searched_while_its_asker_is_away() {
    let (patterns, counts) = Known::new().batch(20, 300, 1);
    let is_done = std::sync::Barrier::new(2);
    on_threads(2, |world| {
        let index = prose_index(world, Variant::OneSided);
        let batch = world.is_root().then(|| index.mailed().submit(&patterns).unwrap());
        let started = Instant::now();
        while index.searches_served() == 0 {
            assert!(started.elapsed() < Duration::from_secs(60));
            world.progress();
        }
        is_done.wait();
        let searched = index.searches_served();
        let collected = batch.map(|batch| batch.collect().unwrap());
        assert!(collected.is_none_or(|it| it == counts && index.searches_served() == searched));
        index.close();
    });
}

/// Blocks have 64 bytes here, so a pattern stands across those of up to five ranks.
#[test]
fn a_pattern_is_compared_across_the_blocks_of_several_ranks() {
    let text = cases::prose(500, 3);
    let mut patterns: Vec<Vec<u8>> = text.windows(250).step_by(11).map(Vec::from).collect();
    let found = patterns.len();
    for changed in [70, 130, 200, 249] {
        patterns.extend_from_within(..found);
        for pattern in patterns.iter_mut().rev().take(found) {
            pattern[changed] = b'#';
        }
    }
    for &variant in Variant::ALL {
        on_threads(5, |world| {
            let builder = Builder::new().document("a", &text).max_depth(255).variant(variant);
            let index = builder.build(&world.with_shared_memory(false)).unwrap();
            let counts = index.count_batch(&patterns).unwrap();
            assert!(counts.iter().enumerate().all(|(at, &count)| count == u64::from(at < found)));
        });
    }
}

/// Among this many ranks, letters pass through relays.
#[test]
fn many_ranks_ask_through_relays() {
    let known = Known::new();
    let (patterns, counts) = known.batch(16, 130 * 20, 7);
    on_threads(130, |world| {
        let index = prose_index(world, Variant::OneSided);
        let own = 20 * world.rank().index()..20 * world.rank().index() + 20;
        assert_eq!(index.count_batch(&patterns[own.clone()]).unwrap(), counts[own]);
        assert!(
            world.sum(index.searches_served()) >= patterns.len() as u64 * 9 / 10,
            "the owners searched"
        );
        index.close();
    });
}
