//! What the ranks run. The driver describes a job in a file, and rank 0 answers in another.

mod batches;
mod build;
mod pulled;
mod query;
mod survey;

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result};
use dptrie::{Comm, Session};
use serde::{Deserialize, Serialize};
use serde_json::{Value, to_value};

pub use self::batches::{Asking, Batches, Heat, Hindrance};
pub use self::build::{Build, Built, CHECKED_PATTERNS};
pub use self::pulled::{Crossover, Gets, Latencies, Latency};
pub use self::query::{Ask, Contender, Load, Race};
pub use self::survey::Link;
use crate::workload::Workload;

/// How the ranks read each other.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Way {
    /// One-sided, with queries that load from the ranks of their host.
    #[default]
    SharedMemory,
    Gets,
    Collective,
    Fabric,
    /// The product's default.
    Auto,
}

impl Way {
    pub fn name(self) -> &'static str {
        ["one-sided, shared memory", "one-sided", "collective", "libfabric", "auto"][self as usize]
    }

    fn variant(self) -> dptrie::Variant {
        match self {
            Self::Collective => dptrie::Variant::Collective,
            Self::Auto => dptrie::Variant::Auto,
            _ => dptrie::Variant::OneSided,
        }
    }

    fn comm(self, world: &Comm) -> Result<Comm> {
        let world = world.with_shared_memory(matches!(self, Self::SharedMemory | Self::Auto));
        match self {
            #[cfg(feature = "fabric")]
            Self::Fabric => Ok(world.with_fabric()?),
            #[cfg(not(feature = "fabric"))]
            Self::Fabric => anyhow::bail!("build dptrie-bench with --features fabric"),
            _ => Ok(world),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub enum Job {
    Build(Build),
    Race(Race),
    Load(Load),
    Latency(Latency),
    Crossover(Crossover),
    Gets(Gets),
    Batches(Batches),
    /// Its answer is how many times as long scattered gets take as an exchange, across hosts.
    Probe,
    /// Its answer is a sentence about the hosts.
    Survey,
    Link,
    /// Sets the counts in a workload's file.
    Oracle {
        workload: PathBuf,
        text: PathBuf,
    },
}

impl Job {
    fn run(&self, world: &Comm) -> Result<Value> {
        Ok(match self {
            Self::Build(job) => to_value(job.run(world)?),
            Self::Race(job) => to_value(job.run(world)?),
            Self::Load(job) => to_value(job.run(world)?),
            Self::Latency(job) => to_value(job.run(world)?),
            Self::Crossover(job) => to_value(job.run(world)?),
            Self::Gets(job) => to_value(job.run(world)?),
            Self::Batches(job) => to_value(job.run(world)?),
            Self::Survey => to_value(survey::describe(world)?),
            Self::Link => to_value(Link::measure(world)?),
            Self::Oracle { workload, text } => {
                let counted = Workload::load(workload)?.counted_by(world, text)?;
                to_value(world.is_root().then(|| counted.save(workload)).transpose()?.is_some())
            }
            Self::Probe => to_value(world.probe()?.map(|probe| probe.ratio())),
        }?)
    }
}

/// The file holds a job and a number of threads, which is 0 under a launcher.
pub fn main(job: &Path, answer: &Path) -> Result<()> {
    let (job, threads): (Job, usize) = serde_json::from_slice(&std::fs::read(job)?)?;
    let run = |world: &Comm| {
        let value = job.run(world)?;
        world.idle();
        if world.is_root() {
            std::fs::write(answer, value.to_string())?;
        }
        Ok(())
    };
    if threads > 0 {
        return dptrie::threads(threads, run).map(drop);
    }
    // SAFETY: nothing has started a thread yet.
    let session = unsafe { Session::start() }?;
    if let Err(error) = run(session.world()) {
        // The other ranks may be anywhere, so there is no orderly end.
        eprintln!("error: {error:#}");
        std::process::exit(1);
    }
    session.finish();
    Ok(())
}

/// The slowest rank's seconds for `work`, which all start together. Collective.
fn timed<T>(world: &Comm, work: impl FnOnce() -> T) -> (f64, T) {
    world.barrier();
    let started = Instant::now();
    let result = work();
    (world.max(started.elapsed().as_nanos() as u64) as f64 / 1e9, result)
}

/// A figure of `/proc/PROCESS/status`, such as `VmRSS`, in bytes.
pub fn memory(process: &str, name: &str) -> Result<u64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status"))?;
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().nth(1));
    Ok(kilobytes.context("the kernel does not report memory")?.parse::<u64>()? << 10)
}
