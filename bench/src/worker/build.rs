//! One build, watched phase by phase.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use dptrie::{Builder, Comm, Event, Format, Layout, Phase};
use dptrie_rma::Traffic;
use serde::{Deserialize, Serialize};

use super::{Way, memory};
use crate::workload::Workload;

/// The batch with which each rank checks a new index.
pub const CHECKED_PATTERNS: usize = 2000;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Build {
    pub inputs: Vec<PathBuf>,
    /// `None` keeps the exact bytes.
    pub format: Option<Format>,
    pub way: Way,
    /// The distributed sorter is used unless there are arrays to import.
    pub arrays: Option<[PathBuf; 2]>,
    pub layout: Layout,
    pub max_depth: Option<usize>,
    pub doc_counts: bool,
    pub unbalanced: bool,
    /// Whether threads exchange as many processes do.
    pub two_levels: bool,
    pub output: Option<PathBuf>,
    /// Where to export the arrays, with the bytes of an entry.
    pub export: Option<(PathBuf, Option<PathBuf>, usize)>,
    /// A workload that the index must answer rightly.
    pub check: Option<PathBuf>,
}

#[derive(Serialize, Deserialize)]
pub struct Built {
    pub text_bytes: u64,
    pub documents: u64,
    pub trie_bits: f64,
    pub doc_counts_bytes: u64,
    pub replicated_bytes: u64,
    pub pieces: usize,
    pub ranks: Vec<Watched>,
}

/// What one rank saw.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Watched {
    pub seconds: BTreeMap<String, f64>,
    /// For each phase, and for the check as `count`.
    pub traffic: BTreeMap<String, Counted>,
    /// The process's resident bytes before the build, and their peak.
    pub memory_before: u64,
    pub memory_peak: u64,
    /// How far they rose while the tries were built.
    pub trie_memory: u64,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Counted {
    pub round_trips: u64,
    pub hops: u64,
    pub messages: u64,
    pub gets: u64,
    pub bytes: u64,
}

impl Built {
    /// The mean over the ranks of a count in some phases.
    pub fn mean(&self, phases: &[&str], count: fn(&Counted) -> u64) -> f64 {
        let counts =
            self.ranks.iter().flat_map(|rank| phases.iter().filter_map(|&it| rank.traffic.get(it)));
        counts.map(count).sum::<u64>() as f64 / self.ranks.len() as f64
    }

    /// The slowest rank's time for a phase, 0 if it did not run.
    pub fn seconds(&self, phase: &str) -> f64 {
        self.ranks.iter().filter_map(|rank| rank.seconds.get(phase).copied()).fold(0.0, f64::max)
    }

    pub fn total_seconds(&self) -> f64 {
        ["read", "check", "sort", "trie", "docs"].iter().map(|phase| self.seconds(phase)).sum()
    }

    /// Of all ranks together, for each byte of text.
    pub fn peak_memory(&self) -> f64 {
        self.ranks.iter().map(|rank| rank.memory_peak).sum::<u64>() as f64 / self.text_bytes as f64
    }
}

struct Watch {
    comm: Comm,
    watched: Watched,
    /// The phases under way, with the traffic at their start.
    open: Vec<(Phase, Traffic)>,
    before_tries: u64,
}

thread_local! {
    /// An observer may be shared between threads, and a communicator may not.
    static WATCH: RefCell<Option<Watch>> = const { RefCell::new(None) };
}

impl Watch {
    fn add_traffic(&mut self, name: &str, since: Traffic) {
        let (new, sums) =
            (self.comm.traffic() - since, self.watched.traffic.entry(name.into()).or_default());
        sums.round_trips += new.round_trips;
        sums.hops += new.hops;
        sums.messages += new.messages;
        sums.gets += new.gets;
        sums.bytes += new.remote_bytes;
    }

    fn note_peak(&mut self) -> u64 {
        let peak = memory("self", "VmHWM").unwrap_or(0);
        self.watched.memory_peak = self.watched.memory_peak.max(peak);
        peak
    }

    fn see(&mut self, event: Event<'_>) {
        match event {
            Event::Progress(phase, _) if self.open.last().is_none_or(|open| open.0 != phase) => {
                if phase == Phase::Trie {
                    self.comm.barrier();
                    self.note_peak();
                    // This resets the kernel's record of the peak.
                    let _ = std::fs::write("/proc/self/clear_refs", "5");
                    self.before_tries = memory("self", "VmRSS").unwrap_or(0);
                    self.comm.barrier();
                }
                self.open.push((phase, self.comm.traffic()));
            }
            Event::Finished(phase, time) => {
                *self.watched.seconds.entry(phase.name().into()).or_default() += time.as_secs_f64();
                self.open
                    .pop()
                    .into_iter()
                    .for_each(|(_, since)| self.add_traffic(phase.name(), since));
                if phase == Phase::Trie {
                    self.watched.trie_memory = self.note_peak().saturating_sub(self.before_tries);
                }
            }
            _ => {}
        }
    }
}

impl Build {
    fn builder(&self) -> Builder<'static> {
        let builder = self
            .inputs
            .iter()
            .fold(Builder::new(), Builder::input)
            .format(self.format.unwrap_or(Format::Raw))
            .variant(self.way.variant())
            .sorter(dptrie::Sorter::Distributed)
            .layout(self.layout)
            .max_depth(self.max_depth.unwrap_or(Builder::DEFAULT_MAX_DEPTH))
            .doc_counts(self.doc_counts)
            .balance(!self.unbalanced);
        let builder =
            self.arrays.iter().fold(builder, |builder, [sa, lcp]| builder.arrays(sa, lcp));
        self.output.iter().fold(builder, |builder, output| builder.output(output, true))
    }

    pub fn run(&self, world: &Comm) -> Result<Built> {
        let comm = self.way.comm(world)?;
        let comm = if self.two_levels { comm.with_two_levels() } else { comm };
        let watched = Watched { memory_before: memory("self", "VmRSS")?, ..Watched::default() };
        WATCH.set(Some(Watch { comm: comm.clone(), watched, open: Vec::new(), before_tries: 0 }));
        let observer = |event: Event<'_>| {
            WATCH.with_borrow_mut(|watch| watch.iter_mut().for_each(|watch| watch.see(event)))
        };
        comm.barrier();
        let index = self.builder().observer(observer).build(&comm)?;
        let mut watch = WATCH.take().expect("it was set above");
        watch.note_peak();

        if let Some(path) = &self.check {
            let own = Workload::load(path)?.batch(comm.rank().index(), CHECKED_PATTERNS);
            let patterns = own.patterns();
            // The first batch warms the buffers and the connections.
            index.count_batch(&patterns)?;
            comm.barrier();
            let (started, before) = (Instant::now(), comm.traffic());
            let counts = index.count_batch(&patterns)?;
            watch.watched.seconds.insert("count".into(), started.elapsed().as_secs_f64());
            watch.add_traffic("count", before);
            own.check("the new index", &counts)?;
        }
        if let Some((sa, lcp, width)) = &self.export {
            index.export(Some(sa), lcp.as_deref(), *width)?;
        }
        let (info, all) = (index.info(), comm.gather_at_root(&serde_json::to_vec(&watch.watched)?));
        Ok(Built {
            text_bytes: info.text_bytes,
            documents: info.documents,
            trie_bits: info.trie_bits_per_byte,
            doc_counts_bytes: info.doc_counts_bytes,
            replicated_bytes: info.replicated_bytes,
            pieces: info.pieces,
            ranks: all
                .iter()
                .filter(|json| !json.is_empty())
                .map(serde_json::from_slice)
                .collect::<Result<_, _>>()?,
        })
    }
}
