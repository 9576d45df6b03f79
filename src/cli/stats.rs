//! The file of `--stats`.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::{Path, absolute};
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use dptrie::{Comm, Error, Result};
use dptrie_rma::{Traffic, wait_outside};
use rustix::time::{ClockId, clock_gettime};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::terminal;
use crate::error::{from_json, to_json};
use crate::publish::{OutputFile, publish_together};

/// What happened on one rank, in one phase or in all.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Record {
    seconds: f64,
    waiting_seconds: f64,
    messages: u64,
    remote_bytes: u64,
    round_trips: u64,
    collectives: u64,
    gets: u64,
    puts: u64,
    exchanged_reads: u64,
}

impl Record {
    fn add(&mut self, traffic: Traffic) {
        self.waiting_seconds += traffic.waiting.as_secs_f64();
        self.messages += traffic.messages;
        self.remote_bytes += traffic.remote_bytes;
        self.round_trips += traffic.round_trips;
        self.collectives += traffic.collectives;
        self.gets += traffic.gets;
        self.puts += traffic.puts;
        self.exchanged_reads += traffic.exchanged_reads;
    }
}

/// The counters of some ranks' records, each as a list by rank.
fn by_rank(records: &[Record]) -> Value {
    let list = |figure: fn(&Record) -> Value| records.iter().map(figure).collect::<Value>();
    json!({
        "waiting_seconds": list(|record| record.waiting_seconds.into()),
        "messages": list(|record| record.messages.into()),
        "remote_bytes": list(|record| record.remote_bytes.into()),
        "round_trips": list(|record| record.round_trips.into()),
        "collectives": list(|record| record.collectives.into()),
    })
}

/// Which way a phase reached the arrays of other ranks.
fn reads(records: &[Record]) -> String {
    let is_used = |count: fn(&Record) -> u64| records.iter().any(|record| count(record) > 0);
    let ways = [
        ("mail", is_used(|record| record.puts)),
        ("gets", is_used(|record| record.gets)),
        ("exchange", is_used(|record| record.exchanged_reads)),
    ];
    let used: Vec<&str> = ways.iter().filter(|way| way.1).map(|way| way.0).collect();
    if used.is_empty() { "direct".into() } else { used.join(" and ") }
}

/// All that one rank tells rank 0.
#[derive(Serialize, Deserialize)]
struct Account {
    peak_rss_bytes: u64,
    cpu_seconds: f64,
    whole: Record,
    phases: BTreeMap<String, Record>,
}

/// One rank's record of each phase.
#[derive(Default)]
pub struct Stats(Mutex<BTreeMap<&'static str, Record>>);

fn peak_rss_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kilobytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(kilobytes.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

/// The time on a processor of this thread, or else of this process.
fn cpu_seconds(is_a_thread: bool) -> f64 {
    let time =
        clock_gettime(if is_a_thread { ClockId::ThreadCPUTime } else { ClockId::ProcessCPUTime });
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

impl Stats {
    fn records(&self) -> MutexGuard<'_, BTreeMap<&'static str, Record>> {
        self.0.lock().expect("recording does not panic")
    }

    pub fn add(&self, phase: &'static str, time: Duration) {
        self.records().entry(phase).or_default().seconds += time.as_secs_f64();
    }

    pub fn add_traffic(&self, phase: &'static str, traffic: Traffic) {
        self.records().entry(phase).or_default().add(traffic);
    }

    fn account(&self, world: &Comm) -> Account {
        let is_a_thread = world.transport_name() == "threads";
        // Threads share one process, whose peak is split evenly so that the entries still add up.
        let sharers = if is_a_thread { world.size() as u64 } else { 1 };
        let mut whole = Record::default();
        whole.add(world.traffic());
        Account {
            peak_rss_bytes: peak_rss_bytes().unwrap_or(0) / sharers,
            cpu_seconds: cpu_seconds(is_a_thread),
            whole,
            phases: self.records().iter().map(|(&phase, &record)| (phase.into(), record)).collect(),
        }
    }

    /// On rank 0, the object that the file holds. Collective.
    fn summary(&self, world: &Comm) -> Value {
        let all = world.gather_at_root(&to_json(&self.account(world)));
        let all: Vec<Account> = all.iter().filter(|it| !it.is_empty()).map(from_json).collect();
        let mut summary = by_rank(&all.iter().map(|rank| rank.whole).collect::<Vec<_>>());
        summary["transport"] = world.transport_name().into();
        summary["ranks"] = world.size().into();
        summary["peak_rss_bytes"] = all.iter().map(|rank| rank.peak_rss_bytes).collect();
        summary["gets"] = all.iter().map(|rank| rank.whole.gets).collect();
        summary["puts"] = all.iter().map(|rank| rank.whole.puts).collect();
        summary["cpu_seconds"] = all.iter().map(|rank| rank.cpu_seconds).collect();
        summary["probe"] = json!(world.probed().map(|probe| json!({
            "gets_seconds": probe.gets.as_secs_f64(),
            "exchange_seconds": probe.exchange.as_secs_f64(),
        })));
        for by_phase in ["seconds", "reads", "phases"] {
            summary[by_phase] = json!({});
        }
        for phase in all.iter().flat_map(|rank| rank.phases.keys()).collect::<BTreeSet<_>>() {
            let record = |rank: &Account| rank.phases.get(phase).copied().unwrap_or_default();
            let records: Vec<Record> = all.iter().map(record).collect();
            let seconds = || records.iter().map(|record| record.seconds);
            summary["seconds"][phase] = seconds().fold(0.0, f64::max).into();
            summary["reads"][phase] = reads(&records).into();
            summary["phases"][phase] = by_rank(&records);
            summary["phases"][phase]["seconds"] = seconds().collect();
        }
        summary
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
