//! Turns a corpus into a segment.
//!
//! Sorted suffixes are collected into stretches, and each stretch gets its tries and its document
//! counts. A build in memory has one stretch, and keeps what is made of it. A small build has many,
//! and appends what is made of each to the segment's files.

use std::path::Path;

use super::plan::{Order, Plan};
use crate::array::{Array, ArrayMut, Shape, Team};
use crate::corpus::{Corpus, name_order};
use crate::doc_counts::{DocCounter, DocCounts};
use crate::error::agree;
use crate::ids::{entry, pack};
use crate::monitor::Monitor;
use crate::segment::Segment;
use crate::sort::{Limits, Spill};
use crate::store::SegmentWriter;
use crate::store::files::{DOC_COUNTS, NAME_ORDER, PAIRS, SUFFIXES, corpus_arrays};
use crate::suffix::{self, Chosen, Given, Import, Stretch, Stretches};
use crate::trie::{self, Style, Tries};
use crate::{Phase, Result};

/// All calls are collective.
pub(super) struct Pipeline<'a> {
    pub team: &'a Team,
    pub corpus: &'a Corpus,
    pub chosen: &'a Chosen,
    /// Of the whole suffix array.
    pub shape: Shape,
    pub style: Style,
    pub doc_counts: bool,
    pub imports: Option<Given<'a>>,
    pub plan: &'a Plan,
    pub go_on: &'a dyn Fn() -> Result<()>,
    pub monitor: &'a Monitor<'a>,
}

/// What a segment has beside its corpus.
pub(super) struct Structures {
    suffixes: Array,
    tries: Tries,
    doc_counts: Option<DocCounts>,
    name_order: Option<Array>,
}

impl Structures {
    pub fn with(self, corpus: Corpus) -> Segment {
        let Self { suffixes, tries, doc_counts, name_order } = self;
        Segment { corpus, suffixes, tries, doc_counts, name_order, removed: None }
    }
}

impl Pipeline<'_> {
    /// Passes every stretch but the last to `take_full`, and returns the last.
    fn sort(
        &self,
        scratch: Option<&Path>,
        take_full: &mut dyn FnMut(Stretch) -> Result<()>,
    ) -> Result<Stretch> {
        let Self { team, plan, monitor, go_on, .. } = *self;
        let (text, max_depth) = (&self.corpus.text, self.style.max_depth);
        let mut sorted = Stretches::new(team, self.shape, max_depth, plan.stretch_len, take_full);
        if let Some(given) = self.imports {
            let mut arrays = Import::open(team, given, text, max_depth)?;
            monitor.phase(Phase::Check, || arrays.check(team, plan.round_len / 2 + 1, monitor))?;
            monitor.phase(Phase::Read, || arrays.import(&mut sorted, monitor))?;
            return sorted.last();
        }
        monitor.phase(Phase::Sort, || {
            if plan.method.order == Order::Libsais {
                suffix::local::sort(team, text, self.chosen.width, &mut sorted, monitor)?;
            } else {
                let limits = Limits { bucket_len: plan.bucket_len, scratch, go_on };
                suffix::distributed::sort(team, text, self.chosen, limits, &mut sorted, monitor)?;
            }
            sorted.last()
        })
    }

    fn tries(
        &self,
        stretch: &Stretch,
        monitor: &Monitor<'_>,
    ) -> Result<(trie::PieceTable, crate::array::Blobs, Option<Array>)> {
        let (text, round_len) = (&self.corpus.text, self.plan.round_len);
        let build =
            || trie::build(self.team, text, stretch, &self.style, round_len, self.go_on, monitor);
        monitor.phase(Phase::Trie, build)
    }

    fn doc_counter(&self) -> Result<Option<DocCounter<'_>>> {
        let Self { team, corpus, chosen, shape, plan, .. } = *self;
        let new =
            || DocCounter::new(team, corpus, chosen, shape, self.style.max_depth, plan.slice_len);
        self.doc_counts.then(new).transpose()
    }

    pub fn in_memory(&self) -> Result<Structures> {
        let whole = self.sort(None, &mut |_| unreachable!("one stretch covers the array"))?;
        let (table, nodes, pairs) = self.tries(&whole, self.monitor)?;
        let count_docs = |mut counter: DocCounter<'_>| {
            let mut ranks = ArrayMut::new(self.team, counter.ranks_shape)?;
            let mut place = |entries: &[(u64, u64)]| {
                ranks.scatter(entries.iter().copied());
                (self.go_on)()
            };
            let lcps = counter.count(&whole, &mut place, self.monitor)?;
            Ok::<_, crate::Error>(counter.finish_with(lcps, ranks.publish()))
        };
        let doc_counts = self
            .doc_counter()?
            .map(|counter| self.monitor.phase(Phase::Docs, || count_docs(counter)));
        let doc_counts = doc_counts.transpose()?;
        whole.lcps.free();
        Ok(Structures {
            suffixes: whole.positions,
            tries: Tries::new(self.style.clone(), table, nodes, pairs),
            doc_counts,
            name_order: name_order::sort(self.team, &self.corpus.documents)?,
        })
    }

    /// Writes all arrays of the segment. The phases of each stretch lie inside the sort, so they
    /// report to `timer`, which keeps their times and shows no progress.
    pub fn to_files(
        &self,
        files: &mut SegmentWriter<'_>,
        scratch: &Path,
        timer: &Monitor<'_>,
    ) -> Result<()> {
        let [doc_lcps, doc_tallies, doc_ranks, doc_firsts] = DOC_COUNTS;
        let mut docs = match self.doc_counter()? {
            Some(counter) => {
                let ranks = SpilledRanks::new(
                    self.team,
                    counter.ranks_shape,
                    self.plan.stretch_len,
                    scratch,
                )?;
                Some((counter, ranks))
            }
            None => None,
        };
        let mut store = |stretch: Stretch| {
            let (table, nodes, pairs) = self.tries(&stretch, timer)?;
            timer.phase(Phase::Write, || {
                files.append(SUFFIXES, &stretch.positions)?;
                pairs.iter().try_for_each(|pairs| files.append(PAIRS, pairs))?;
                files.append_tries(&table, &nodes)
            })?;
            nodes.free();
            pairs.into_iter().for_each(Array::free);
            if let Some((counter, ranks)) = &mut docs {
                let mut file_ranks = |entries: &[(u64, u64)]| {
                    ranks.file(entries);
                    (self.go_on)()
                };
                let lcps =
                    timer.phase(Phase::Docs, || counter.count(&stretch, &mut file_ranks, timer))?;
                ranks.end_run()?;
                timer.phase(Phase::Write, || files.append(doc_lcps, &lcps))?;
                lcps.free();
            }
            stretch.positions.free();
            stretch.lcps.free();
            Ok(())
        };
        let last = self.sort(Some(scratch), &mut store)?;
        store(last)?;

        if let Some((counter, ranks)) = docs {
            let mut append =
                |part: &Array| (self.go_on)().and_then(|()| files.append(doc_ranks, part));
            self.monitor.phase(Phase::Docs, || ranks.put_in_order(&mut append, self.monitor))?;
            let (tallies, firsts) = counter.finish();
            for (name, array) in
                [doc_tallies, doc_firsts].into_iter().zip([tallies].into_iter().chain(firsts))
            {
                files.append(name, &array)?;
                array.free();
            }
        }
        if let Some(order) = name_order::sort(self.team, &self.corpus.documents)? {
            files.append(NAME_ORDER, &order)?;
            order.free();
        }
        let mut corpus = corpus_arrays(self.corpus).into_iter();
        self.monitor
            .phase(Phase::Write, || corpus.try_for_each(|(name, array)| files.append(name, array)))
    }
}

/// The ranks of the documents' suffixes arise in no order. They wait in a scratch file, in one bin
/// for each part of their array.
struct SpilledRanks<'a> {
    team: &'a Team,
    shape: Shape,
    part_len: u64,
    /// The entries since the last run, each as its place in its part and its value.
    bins: Vec<Vec<u8>>,
    spill: Spill,
}

impl<'a> SpilledRanks<'a> {
    /// Collective.
    fn new(team: &'a Team, shape: Shape, part_len: u64, scratch: &Path) -> Result<Self> {
        let bins = vec![Vec::new(); shape.len.div_ceil(part_len).max(1) as usize];
        Ok(Self { team, shape, part_len, bins, spill: agree(&team.comm, Spill::new(scratch))? })
    }

    fn file(&mut self, entries: &[(u64, u64)]) {
        for &(place, rank) in entries {
            let bin = &mut self.bins[(place / self.part_len) as usize];
            pack(bin, self.shape.width, place % self.part_len);
            pack(bin, self.shape.width, rank);
        }
    }

    /// Collective.
    fn end_run(&mut self) -> Result<()> {
        let pushed =
            self.bins.iter_mut().try_for_each(|bin| self.spill.push_bin(&std::mem::take(bin)));
        agree(&self.team.comm, pushed.and_then(|()| self.spill.end_run()))
    }

    /// Passes one part of the array after the other to `take`. Collective.
    fn put_in_order(
        mut self,
        take: &mut dyn FnMut(&Array) -> Result<()>,
        monitor: &Monitor<'_>,
    ) -> Result<()> {
        let (width, mut bin) = (self.shape.width, Vec::new());
        for number in 0..self.bins.len() as u64 {
            bin.clear();
            agree(&self.team.comm, self.spill.next_bin(|_, bytes| bin.extend_from_slice(bytes)))?;
            let len = self.part_len.min(self.shape.len - number * self.part_len);
            let mut part = ArrayMut::new(self.team, Shape { len, ..self.shape })?;
            for step in suffix::steps(self.team, 0..(bin.len() / (2 * width)) as u64, 1 << 16) {
                let pair = |at: u64| {
                    (entry(&bin, width, 2 * at as usize), entry(&bin, width, 2 * at as usize + 1))
                };
                part.scatter(step.map(pair));
            }
            let part = part.publish();
            take(&part)?;
            part.free();
            monitor.progress(number + 1, self.bins.len() as u64);
        }
        Ok(())
    }
}
