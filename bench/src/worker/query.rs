//! Batches of queries: contenders that take turns on the same patterns.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use dptrie::{Comm, Index, OpenOptions, Wanted};
use dptrie_rma::Access;
use serde::{Deserialize, Serialize};

use super::{Way, timed};
use crate::baselines::{Multiplexed, SampledKeys, SuffixArray};
use crate::workload::Workload;

/// A locate lists at most this many hits of a pattern, or a few patterns would be all its time.
const LOCATE_LIMIT: u64 = 10;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Ask {
    Exists,
    Count,
    Locate,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Contender {
    Dptrie {
        index: PathBuf,
        way: Way,
    },
    /// On rank 0 alone, for the patterns of all ranks.
    BinarySearch {
        with_keys: bool,
    },
    /// With pruned suffixes of this length.
    Multiplexed(usize),
}

/// Its answer is, for each contender and each heat, the nanoseconds for a pattern in each repeat.
#[derive(Serialize, Deserialize)]
pub struct Race {
    pub text: PathBuf,
    pub positions: PathBuf,
    pub workload: PathBuf,
    pub contenders: Vec<Contender>,
    /// What is asked, and how many patterns each rank brings. Baselines only count.
    pub heats: Vec<(Ask, usize)>,
    pub repeats: usize,
}

enum Ready {
    Dptrie(Box<Index>),
    BinarySearch(Option<(SuffixArray, Option<SampledKeys>)>),
    Multiplexed(Box<Multiplexed>),
}

pub fn open(world: &Comm, index: &Path, way: Way) -> Result<Index> {
    Ok(OpenOptions::new().variant(way.variant()).load(true).open(&way.comm(world)?, index)?)
}

impl Ready {
    /// The seconds for one batch, whose answers are then checked. `own` is this rank's, and
    /// `all` are those of all ranks.
    fn time(
        &mut self,
        world: &Comm,
        ask: Ask,
        own: &Workload,
        all: &[Workload],
    ) -> Result<Option<f64>> {
        let patterns = own.patterns();
        let (seconds, counts) = match (self, ask) {
            (Self::Dptrie(index), Ask::Count) => timed(world, || Ok(index.count_batch(&patterns)?)),
            (Self::Multiplexed(array), Ask::Count) => {
                timed(world, || array.count(&patterns, Access::Collective))
            }
            (Self::Dptrie(index), Ask::Exists) => {
                let (seconds, found) = timed(world, || index.exists_batch(&patterns));
                ensure!(
                    found?.into_iter().eq(own.counts.iter().map(|&count| count > 0)),
                    "exists gave a wrong answer"
                );
                return Ok(Some(seconds));
            }
            (Self::Dptrie(index), Ask::Locate) => {
                let (seconds, located) = timed(world, || {
                    index.routed().locate(&patterns, Wanted::all().limit(LOCATE_LIMIT))
                });
                let (located, context) = (
                    located?,
                    index
                        .routed()
                        .locate(&patterns, Wanted::all().limit(LOCATE_LIMIT).context(0))?,
                );
                for ((located, with_text), pattern) in located.iter().zip(&context).zip(&patterns) {
                    let is_listed = located
                        .hits
                        .iter()
                        .map(|hit| hit.offset)
                        .eq(with_text.hits.iter().map(|hit| hit.offset));
                    let is_there = with_text
                        .hits
                        .iter()
                        .flat_map(|hit| &hit.context)
                        .all(|context| context.text[context.matched.clone()] == **pattern);
                    ensure!(
                        is_listed
                            && is_there
                            && located.hits.len() as u64 == located.count.min(LOCATE_LIMIT),
                        "locate gave a wrong hit"
                    );
                }
                (seconds, Ok(located.iter().map(|located| located.count).collect()))
            }
            (Self::BinarySearch(array), Ask::Count) => {
                let patterns: Vec<&[u8]> = all.iter().flat_map(Workload::patterns).collect();
                let started = std::time::Instant::now();
                let counts = array.as_ref().map(|(array, keys)| match keys {
                    Some(keys) => array.count_with(keys, &patterns),
                    None => array.count(&patterns),
                });
                let seconds = started.elapsed().as_secs_f64();
                world.idle();
                for (batch, counts) in all.iter().zip(counts.unwrap_or_default().chunks(own.len()))
                {
                    batch.check("binary search", counts)?;
                }
                return Ok(Some(seconds));
            }
            _ => return Ok(None),
        };
        own.check("a batch", &counts?).map(|()| Some(seconds))
    }
}

impl Race {
    pub fn run(&self, world: &Comm) -> Result<Vec<Vec<Vec<f64>>>> {
        let workload = Workload::load(&self.workload)?;
        let longest = workload.patterns().iter().map(|pattern| pattern.len()).max().unwrap_or(0);
        let prepare = |contender: &Contender| {
            Ok(match contender {
                Contender::Dptrie { index, way } => Ready::Dptrie(open(world, index, *way)?.into()),
                Contender::BinarySearch { .. } if !world.is_root() => Ready::BinarySearch(None),
                Contender::BinarySearch { with_keys } => {
                    let array = SuffixArray::load(&self.text, &self.positions)?;
                    let keys = with_keys.then(|| array.sampled_keys()).transpose()?;
                    Ready::BinarySearch(Some((array, keys)))
                }
                Contender::Multiplexed(pruned) => Ready::Multiplexed(
                    Multiplexed::build(
                        &world.with_shared_memory(false),
                        &self.text,
                        &self.positions,
                        *pruned,
                        longest,
                    )?
                    .into(),
                ),
            })
        };
        let mut ready = self.contenders.iter().map(prepare).collect::<Result<Vec<Ready>>>()?;

        let mut times = vec![vec![Vec::new(); self.heats.len()]; ready.len()];
        for (heat, &(ask, each)) in self.heats.iter().enumerate() {
            let each = each.min(workload.len());
            let total = each * world.size();
            // The first turn warms the buffers. Each has other patterns, as far as there are any.
            for turn in 0..=self.repeats {
                let first = turn * world.size();
                let own = workload.batch(first + world.rank().index(), each);
                let is_needed =
                    world.is_root() && ready.iter().any(|it| matches!(it, Ready::BinarySearch(_)));
                let all = (first..first + world.size()).filter(|_| is_needed);
                let all: Vec<Workload> = all.map(|number| workload.batch(number, each)).collect();
                for (ready, times) in ready.iter_mut().zip(&mut times) {
                    let seconds = ready.time(world, ask, &own, &all)?;
                    times[heat].extend(
                        seconds.filter(|_| turn > 0).map(|seconds| seconds * 1e9 / total as f64),
                    );
                }
            }
        }
        Ok(times)
    }
}

/// Its answer is, for each workload, the searches that each rank made.
#[derive(Serialize, Deserialize)]
pub struct Load {
    pub index: PathBuf,
    pub balance: bool,
    /// Each rank brings an equal share of each.
    pub workloads: Vec<PathBuf>,
}

impl Load {
    pub fn run(&self, world: &Comm) -> Result<Vec<Vec<u64>>> {
        // Ranks that share memory would each search their own patterns.
        let world = &world.with_shared_memory(false);
        let index = OpenOptions::new().balance(self.balance).open(world, &self.index)?;
        let served = |path: &PathBuf| {
            let workload = Workload::load(path)?;
            let (own, before) = (
                workload
                    .select((world.rank().index()..workload.counts.len()).step_by(world.size())),
                index.searches_served(),
            );
            drop(workload);
            own.check("a skewed batch", &index.count_batch(&own.patterns())?)?;
            Ok(world.all_gather_one(index.searches_served() - before))
        };
        self.workloads.iter().map(served).collect()
    }
}
