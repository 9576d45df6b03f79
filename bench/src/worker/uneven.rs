//! Batches of counts while the last rank does not keep step with the others.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::Result;
use dptrie::Comm;
use serde::{Deserialize, Serialize};

use super::Way;
use super::query::open;
use crate::workload::Workload;

/// What the last rank does before each of its batches.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Hindrance {
    None,
    /// It stands still for 5 ms, outside MPI.
    Slowed,
    /// It waits up to 20 ms for its patterns, and serves gets meanwhile.
    Late,
}

impl Hindrance {
    fn suffer(self, random: &mut fastrand::Rng) {
        let late = Duration::from_micros(random.u64(..20_000));
        match self {
            Self::None => {}
            Self::Slowed => std::thread::sleep(Duration::from_millis(5)),
            Self::Late => dptrie_rma::wait_outside(|| std::thread::sleep(late)),
        }
    }
}

/// Its answer is, for each hindrance and contender, the mean milliseconds for a batch of rank 0 in
/// each repeat.
#[derive(Serialize, Deserialize)]
pub struct Uneven {
    pub index: PathBuf,
    pub workload: PathBuf,
    pub hindrances: Vec<Hindrance>,
    /// Each with whether it is routed.
    pub contenders: Vec<(Way, bool)>,
    pub batch_len: usize,
    pub batches: usize,
    pub repeats: usize,
}

impl Uneven {
    pub fn run(&self, world: &Comm) -> Result<Vec<Vec<Vec<f64>>>> {
        let len = self.batch_len * self.batches;
        let first = world.rank().index() * len;
        let workload = Workload::load(&self.workload)?.select(first..first + len);
        let (patterns, is_last) = (workload.patterns(), world.rank().index() + 1 == world.size());
        let mut times = vec![vec![Vec::new(); self.contenders.len()]; self.hindrances.len()];
        for (contender, &(way, is_routed)) in self.contenders.iter().enumerate() {
            let index = open(world, &self.index, way)?;
            let queries = if is_routed { index.routed() } else { index.pulled() };
            for (hindrance, times) in self.hindrances.iter().zip(&mut times) {
                for _ in 0..self.repeats {
                    let (mut random, mut counts) = (fastrand::Rng::with_seed(1), Vec::new());
                    world.barrier();
                    let started = Instant::now();
                    for batch in patterns.chunks(self.batch_len) {
                        is_last.then(|| hindrance.suffer(&mut random));
                        counts.extend(queries.count(batch)?);
                    }
                    times[contender]
                        .push(started.elapsed().as_secs_f64() * 1e3 / self.batches as f64);
                    index.idle();
                    workload.check("a batch", &counts)?;
                }
            }
            index.close();
        }
        Ok(times)
    }
}
