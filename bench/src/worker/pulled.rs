//! One rank asks, and the others only serve its gets.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, ensure};
use dptrie::Comm;
use dptrie_rma::{Access, Batch, Rank, Window};
use serde::{Deserialize, Serialize};

use super::Way;
use super::query::open;
use crate::baselines::Multiplexed;
use crate::workload::Workload;

const WINDOW_BYTES: usize = 16 << 20;

/// Runs `work` on rank 0 while the others idle. Collective.
fn alone<T: Default>(world: &Comm, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let result = if world.is_root() { work()? } else { T::default() };
    world.idle();
    Ok(result)
}

/// The microseconds of each of `times` calls.
fn microseconds(times: usize, mut call: impl FnMut(usize) -> Result<()>) -> Result<f64> {
    let started = Instant::now();
    (0..times).try_for_each(&mut call)?;
    Ok(started.elapsed().as_secs_f64() * 1e6 / times as f64)
}

/// A window in which every word holds its own number. Collective.
fn numbered_window(comm: &Comm) -> Result<Window> {
    let mut window = comm.allocate(WINDOW_BYTES)?;
    window
        .as_chunks_mut()
        .0
        .iter_mut()
        .zip(0u64..)
        .for_each(|(word, number)| *word = number.to_le_bytes());
    Ok(window.publish())
}

/// The microseconds for a read of `words` random words of rank 1, and its flush.
fn bare_gets(window: &Window, words: usize, times: usize) -> Result<f64> {
    let (mut batch, mut random) = (Batch::new(), fastrand::Rng::with_seed(5));
    microseconds(times, |_| {
        let numbers: Vec<u64> = (0..words).map(|_| random.u64(..WINDOW_BYTES as u64 / 8)).collect();
        numbers.iter().for_each(|&number| batch.push(Rank::new(1), number as usize * 8, 8));
        let bytes = window.read(&mut batch, Access::Waking)?;
        ensure!(
            bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)).eq(numbers),
            "a get returned wrong bytes"
        );
        Ok(())
    })
}

#[derive(Serialize, Deserialize)]
pub struct Latency {
    pub text: PathBuf,
    pub positions: PathBuf,
    pub index: PathBuf,
    pub workload: PathBuf,
    pub patterns: usize,
    pub repeats: usize,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Latencies {
    /// Of each single count, after as many others have warmed the cache.
    pub round_trips: Vec<u64>,
    /// Microseconds in each repeat.
    pub pulled: Vec<f64>,
    pub bare_get: Vec<f64>,
    pub binary_search: Vec<f64>,
}

impl Latency {
    pub fn run(&self, world: &Comm) -> Result<Latencies> {
        let (comm, workload) = (Way::Gets.comm(world)?, Workload::load(&self.workload)?);
        let workload = workload.select(0..self.patterns * (self.repeats + 1));
        let (index, window, patterns) =
            (open(world, &self.index, Way::Gets)?, numbered_window(&comm)?, workload.patterns());
        let longest = patterns.iter().map(|pattern| pattern.len()).max().unwrap_or(0);
        let mut array = Multiplexed::build(&comm, &self.text, &self.positions, 0, longest)?;
        let latencies = alone(world, || {
            let mut latencies = Latencies::default();
            for turn in 0..=self.repeats {
                let check = |at: usize, count: u64| {
                    (count == workload.counts[at])
                        .then_some(())
                        .ok_or_else(|| anyhow::anyhow!("a single count is wrong"))
                };
                let (first, mut round_trips) = (turn * self.patterns, Vec::new());
                let pulled = microseconds(self.patterns, |at| {
                    let before = comm.traffic();
                    check(first + at, index.count(patterns[first + at])?)?;
                    round_trips.push((comm.traffic() - before).round_trips);
                    Ok(())
                })?;
                let bare_get = bare_gets(&window, 1, self.patterns)?;
                let search = |at: usize| {
                    check(first + at, array.count(&patterns[first + at..][..1], Access::Waking)?[0])
                };
                let binary_search = microseconds(self.patterns / 10, search)?;
                if turn > 0 {
                    latencies.round_trips.extend(round_trips);
                    latencies.pulled.push(pulled);
                    latencies.bare_get.push(bare_get);
                    latencies.binary_search.push(binary_search);
                }
            }
            Ok(latencies)
        })?;
        array.free();
        Ok(latencies)
    }
}

/// Rank 0 brings all patterns. Its answer is, for each size of batch, the microseconds for a
/// pattern in each repeat: pulled, then routed.
#[derive(Serialize, Deserialize)]
pub struct Crossover {
    pub index: PathBuf,
    pub workload: PathBuf,
    pub sizes: Vec<usize>,
    pub repeats: usize,
}

impl Crossover {
    pub fn run(&self, world: &Comm) -> Result<Vec<[Vec<f64>; 2]>> {
        let (index, workload) =
            (open(world, &self.index, Way::Gets)?, Workload::load(&self.workload)?);
        let (mut times, mut used) = (vec![[Vec::new(), Vec::new()]; self.sizes.len()], 0);
        for (&size, times) in self.sizes.iter().zip(&mut times) {
            let batches = (workload.counts.len() / 40 / size).clamp(1, 1000);
            for _ in 0..self.repeats {
                for (is_routed, times) in [false, true].into_iter().zip(&mut *times) {
                    let own = workload
                        .select(used..used + if world.is_root() { batches * size } else { 0 });
                    let (patterns, mut counts) = (own.patterns(), Vec::new());
                    used += batches * size;
                    let mut ask = || {
                        microseconds(batches, |at| {
                            let batch =
                                patterns.get(at * size..(at + 1) * size).unwrap_or_default();
                            counts.extend(
                                if is_routed { index.routed() } else { index.pulled() }
                                    .count(batch)?,
                            );
                            Ok(())
                        })
                    };
                    world.barrier();
                    times.push(if is_routed { ask()? } else { alone(world, ask)? } / size as f64);
                    own.check("a batch", &counts)?;
                }
            }
        }
        Ok(times)
    }
}

/// Its answer is, for each way, the microseconds of one get and the millions of scattered words a
/// second in batches, in each repeat.
#[derive(Serialize, Deserialize)]
pub struct Gets {
    pub ways: Vec<Way>,
    pub times: usize,
    pub repeats: usize,
}

impl Gets {
    pub fn run(&self, world: &Comm) -> Result<Vec<[Vec<f64>; 2]>> {
        const WORDS: usize = 4096;
        let mut results = Vec::new();
        for way in &self.ways {
            let comm = way.comm(world)?;
            let window = numbered_window(&comm)?;
            results.push(alone(&comm, || {
                bare_gets(&window, 1, 10)?;
                let latencies = (0..self.repeats)
                    .map(|_| bare_gets(&window, 1, self.times))
                    .collect::<Result<_>>()?;
                let rate =
                    |_| Ok(WORDS as f64 / bare_gets(&window, WORDS, self.times.div_ceil(200))?);
                Ok([latencies, (0..self.repeats).map(rate).collect::<Result<_>>()?])
            })?);
            window.free();
        }
        Ok(results)
    }
}
