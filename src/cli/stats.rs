//! The file of `--stats`.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Mutex;
use std::time::Duration;

use dptrie::{Error, Result};
use serde_json::json;

use super::Job;

/// One rank's time in each phase.
#[derive(Default)]
pub struct Stats(Mutex<BTreeMap<&'static str, f64>>);

fn peak_rss_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kilobytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(kilobytes.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

impl Stats {
    pub fn add(&self, phase: &'static str, time: Duration) {
        *self.0.lock().expect("adding does not panic").entry(phase).or_default() +=
            time.as_secs_f64();
    }

    /// Collective.
    pub fn write(&self, job: &Job<'_>, path: &Path) -> Result<()> {
        let (world, traffic) = (&job.world, job.world.traffic());
        // Threads share one process, whose peak is split evenly so that the entries still add up.
        let sharers = if world.transport_name() == "threads" { world.size() as u64 } else { 1 };
        let own = [
            peak_rss_bytes().unwrap_or(0) / sharers,
            traffic.remote_bytes,
            traffic.gets,
            traffic.round_trips,
        ];
        let all = world.all_gather_one(own);
        let column = |index: usize| all.iter().map(|rank| rank[index]).collect::<Vec<u64>>();

        let own = json!(*self.0.lock().expect("adding does not panic")).to_string();
        let mut seconds = BTreeMap::<String, f64>::new();
        for phases in world.all_gather(own.as_bytes()).iter() {
            for (phase, time) in
                serde_json::from_slice::<BTreeMap<String, f64>>(phases).unwrap_or_default()
            {
                let slowest = seconds.entry(phase).or_default();
                *slowest = slowest.max(time);
            }
        }
        let stats = json!({
            "transport": world.transport_name(),
            "ranks": world.size(),
            "seconds": seconds,
            "peak_rss_bytes": column(0),
            "remote_bytes": column(1),
            "gets": column(2),
            "round_trips": column(3),
        });
        let failed = |cause| {
            Error::Io(format!(
                "cannot write {}: {cause}; give --stats another file",
                path.display()
            ))
        };
        job.on_root(|| std::fs::write(path, format!("{stats}\n")).map_err(failed)).map(drop)
    }
}
