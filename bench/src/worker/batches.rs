//! Runs of batches of counts, in which the last rank may not keep step with the others.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::Result;
use dptrie::{Comm, Index};
use serde::{Deserialize, Serialize};

use super::Way;
use super::query::open;
use crate::workload::Workload;

/// What the last rank does before each of its batches.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Hindrance {
    None,
    /// It stands still for 5 ms, outside MPI.
    Slowed,
    /// It waits up to 20 ms for its patterns, and serves every 2 ms meanwhile.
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

/// How a rank asks.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Asking {
    Routed,
    Mailed,
    /// By mail, with a get in place of the third hop.
    MailedWithGets,
    Pulled,
}

/// Some batches in a row on each rank.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Heat {
    pub hindrance: Hindrance,
    pub batch_len: usize,
    pub batches: usize,
}

/// Its answer is, for each heat and contender, the mean microseconds for a batch of the slowest
/// unhindered rank in each repeat. The contenders take turns.
#[derive(Serialize, Deserialize)]
pub struct Batches {
    pub index: PathBuf,
    pub workload: PathBuf,
    pub heats: Vec<Heat>,
    pub contenders: Vec<(Way, Asking)>,
    pub repeats: usize,
}

impl Batches {
    pub fn run(&self, world: &Comm) -> Result<Vec<Vec<Vec<f64>>>> {
        let workload = Workload::load(&self.workload)?;
        let indexes = self.contenders.iter().map(|&(way, _)| open(world, &self.index, way));
        let indexes = indexes.collect::<Result<Vec<Index>>>()?;
        let mut times = vec![vec![Vec::new(); indexes.len()]; self.heats.len()];
        for (heat, times) in self.heats.iter().zip(&mut times) {
            // The first turn warms the buffers.
            for turn in 0..=self.repeats {
                let first = (turn * world.size() + world.rank().index()) * heat.batches;
                let batches =
                    (first..first + heat.batches).map(|at| workload.batch(at, heat.batch_len));
                let batches: Vec<Workload> = batches.collect();
                for ((index, &(_, asking)), times) in
                    indexes.iter().zip(&self.contenders).zip(&mut *times)
                {
                    let microseconds = time(world, index, asking, heat.hindrance, &batches)?;
                    times.extend((turn > 0).then_some(microseconds));
                }
            }
        }
        for index in indexes {
            index.close();
        }
        Ok(times)
    }
}

/// Collective.
fn time(
    world: &Comm,
    index: &Index,
    asking: Asking,
    hindrance: Hindrance,
    batches: &[Workload],
) -> Result<f64> {
    index.compare_by_gets(asking == Asking::MailedWithGets);
    let queries = match asking {
        Asking::Routed => index.routed(),
        Asking::Mailed | Asking::MailedWithGets => index.mailed(),
        Asking::Pulled => index.pulled(),
    };
    let is_hindered = world.rank().index() + 1 == world.size() && hindrance != Hindrance::None;
    let patterns: Vec<_> = batches.iter().map(Workload::patterns).collect();
    let mut random = fastrand::Rng::with_seed(1);
    let mut counts = Vec::new();
    world.barrier();
    let started = Instant::now();
    for patterns in &patterns {
        if is_hindered {
            hindrance.suffer(&mut random);
        }
        counts.push(queries.count(patterns)?);
    }
    let nanoseconds = world.max(if is_hindered { 0 } else { started.elapsed().as_nanos() as u64 });
    for (batch, counts) in batches.iter().zip(&counts) {
        batch.check("a batch", counts)?;
    }
    Ok(nanoseconds as f64 / 1e3 / batches.len() as f64)
}
