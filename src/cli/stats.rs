//! The file of `--stats`.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, absolute};
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use dptrie::{Comm, Error, Result};
use dptrie_rma::{Traffic, wait_outside};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::terminal;
use crate::publish::{OutputFile, publish_together};

/// What happened in one phase, on one rank or on all.
#[derive(Default, Serialize, Deserialize)]
struct Record {
    seconds: f64,
    used_gets: bool,
    used_exchange: bool,
}

impl Record {
    /// Which way the phase read the arrays of other ranks.
    fn reads(&self) -> &'static str {
        match (self.used_gets, self.used_exchange) {
            (true, true) => "gets and exchange",
            (true, false) => "gets",
            (false, true) => "exchange",
            (false, false) => "direct",
        }
    }
}

/// One rank's record of each phase.
#[derive(Default)]
pub struct Stats(Mutex<BTreeMap<&'static str, Record>>);

fn peak_rss_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kilobytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(kilobytes.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

impl Stats {
    fn records(&self) -> MutexGuard<'_, BTreeMap<&'static str, Record>> {
        self.0.lock().expect("recording does not panic")
    }

    pub fn add(&self, phase: &'static str, time: Duration) {
        self.records().entry(phase).or_default().seconds += time.as_secs_f64();
    }

    pub fn add_traffic(&self, phase: &'static str, traffic: Traffic) {
        let mut records = self.records();
        let record = records.entry(phase).or_default();
        record.used_gets |= traffic.gets > 0;
        record.used_exchange |= traffic.exchanged_reads > 0;
    }

    /// For each phase, the slowest rank's time and the ways of all ranks. Collective.
    fn joined(&self, world: &Comm) -> BTreeMap<String, Record> {
        let own = json!(*self.records()).to_string();
        let mut joined = BTreeMap::<String, Record>::new();
        for records in world.all_gather(own.as_bytes()).iter() {
            let records: BTreeMap<String, Record> =
                serde_json::from_slice(records).expect("all ranks run the same version");
            for (phase, record) in records {
                let all = joined.entry(phase).or_default();
                all.seconds = all.seconds.max(record.seconds);
                all.used_gets |= record.used_gets;
                all.used_exchange |= record.used_exchange;
            }
        }
        joined
    }

    /// The object that the file holds. Collective.
    fn summary(&self, world: &Comm) -> Value {
        let traffic = world.traffic();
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
        let phases = self.joined(world);
        let by_phase = |figure: fn(&Record) -> Value| {
            phases.iter().map(|(phase, record)| (phase, figure(record))).collect::<BTreeMap<_, _>>()
        };
        json!({
            "transport": world.transport_name(),
            "ranks": world.size(),
            "seconds": by_phase(|record| record.seconds.into()),
            "reads": by_phase(|record| record.reads().into()),
            "probe": world.probed().map(|probe| json!({
                "gets_seconds": probe.gets.as_secs_f64(),
                "exchange_seconds": probe.exchange.as_secs_f64(),
            })),
            "peak_rss_bytes": column(0),
            "remote_bytes": column(1),
            "gets": column(2),
            "round_trips": column(3),
        })
    }

    /// Collective.
    pub fn write(&self, world: &Comm, path: &Path) -> Result<()> {
        let summary = format!("{}\n", self.summary(world));
        let stage = || {
            let mut file = OutputFile::create_or_overwrite(path)?;
            file.write_all(summary.as_bytes())?;
            file.finish()
        };
        let write = || {
            let staged = stage().map_err(|cause| cannot_write(path, cause))?;
            publish_together(staged.into_iter().collect())
        };
        let written = if world.is_root() { wait_outside(write) } else { Ok(Vec::new()) };
        for warning in world.agree(written)? {
            terminal::tell(&format!("warning: {warning}"));
        }
        Ok(())
    }
}

/// Fails if the file could not be written after a command that makes the folder `created`.
pub fn check(path: &Path, created: Option<&Path>) -> Result<()> {
    match OutputFile::check(path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound && gets_folder(path, created) => {
            Ok(())
        }
        checked => checked.map_err(|cause| cannot_write(path, cause)),
    }
}

/// Whether the folder of a file is `created`, or one above it.
fn gets_folder(path: &Path, created: Option<&Path>) -> bool {
    let (Ok(path), Some(Ok(created))) = (absolute(path), created.map(absolute)) else {
        return false;
    };
    path.parent().is_some_and(|folder| created.starts_with(folder))
}

fn cannot_write(path: &Path, cause: io::Error) -> Error {
    Error::Io(format!("cannot write {}: {cause}; give --stats another file", path.display()))
}
