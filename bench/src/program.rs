//! Runs the `dptrie` program as a whole process.

use std::path::Path;
use std::time::Instant;

use anyhow::{Result, ensure};

use crate::lab::{Lab, On};

/// One run of the program.
pub struct Finished {
    pub seconds: f64,
    pub notes: String,
    stats: serde_json::Value,
}

impl Finished {
    /// The sum of the ranks' figures in `--stats`.
    pub fn sum(&self, key: &str) -> f64 {
        self.by_rank(key).iter().sum()
    }

    pub fn by_rank(&self, key: &str) -> Vec<f64> {
        let figures = self.stats[key].as_array().into_iter().flatten();
        figures.filter_map(|rank| rank.as_f64()).collect()
    }
}

/// Runs `dptrie` with some paths after its first word, and then flags that spaces separate.
pub fn dptrie(lab: &Lab, on: On, verb: &str, paths: &[&Path], flags: &str) -> Result<Finished> {
    let (mut command, stats) = (lab.command(on, &lab.dptrie()?), lab.path("stats.json"));
    command.arg(verb).args(paths).args(flags.split_whitespace()).arg("--stats").arg(&stats);
    if let On::Threads(ranks) = on {
        command.args(["--threads", &ranks.to_string()]).env_remove("MALLOC_MMAP_THRESHOLD_");
    }
    let started = Instant::now();
    let output = command.output()?;
    let (seconds, notes) =
        (started.elapsed().as_secs_f64(), String::from_utf8_lossy(&output.stderr));
    ensure!(output.status.success(), "dptrie {verb} failed: {notes}");
    Ok(Finished {
        seconds,
        notes: notes.into(),
        stats: serde_json::from_slice(&std::fs::read(stats)?)?,
    })
}

/// Builds into a new folder of this name.
pub fn build(lab: &Lab, on: On, input: &Path, name: &str, flags: &str) -> Result<Finished> {
    let output = lab.path(name);
    if output.exists() {
        std::fs::remove_dir_all(&output)?;
    }
    dptrie(lab, on, "build", &[input, Path::new("-o"), &output], flags)
}
