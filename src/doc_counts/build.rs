//! Builds the arrays of [`DocCounts`] in one pass over the suffix array, a stretch at a time.
//!
//! In each round, the ranks take consecutive slices of the array. A rank groups its slice by
//! document, and asks each document's *keeper* how many of its suffixes came before, and which was
//! the latest. The lcp with that one is the least lcp since, which a short stack tells. So a huge
//! document costs its keeper one message for each slice, and no text is read.
//!
//! Space: 16 bytes for each document, and about 100 for each suffix of a slice.

use dptrie_rma::{Access, Comm};

use super::{DocCounts, ROW, ranks_of};
use crate::Result;
use crate::array::{Array, ArrayMut, Reader, Shape, Team};
use crate::corpus::{Corpus, Place};
use crate::ids::{Position, entries, pack};
use crate::monitor::Monitor;
use crate::suffix::{Chosen, Stretch, rounds, steps};

/// The positions whose documents are looked up together.
const LOOKUPS: usize = 1 << 13;

/// Some suffixes of one document: their number, and one more than the rank of the latest, or 0.
type Seen = [u64; 2];

/// A slice's suffixes, by document.
struct Groups {
    /// For each suffix, its group.
    of_suffix: Vec<u32>,
    places: Vec<Place>,
    in_slice: Vec<Seen>,
}

/// For each value of an lcp: how many suffixes have it, and one more than the rank of the latest.
#[derive(Clone)]
struct LcpSummary(Vec<Seen>);

impl LcpSummary {
    fn of(lcps: &[u8], first: u64, max_depth: u8) -> Self {
        let mut values = vec![[0; 2]; usize::from(max_depth) + 1];
        for (&lcp, rank) in lcps.iter().zip(first..) {
            let seen = &mut values[usize::from(lcp)];
            *seen = [seen[0] + 1, rank + 1];
        }
        Self(values)
    }

    fn append(&mut self, later: &[Seen]) {
        for (seen, later) in self.0.iter_mut().zip(later) {
            *seen = [seen[0] + later[0], seen[1].max(later[1])];
        }
    }

    /// Appends a row of tallies.
    fn tally(&self, width: usize, packed: &mut Vec<u8>) {
        let mut shorter = 0;
        for [count, _] in &self.0[..self.0.len() - 1] {
            shorter += count;
            pack(packed, width, shorter);
        }
    }
}

/// The suffixes so far whose lcp is less than all after it: each lcp, and one more than its rank.
/// Both rise from the bottom of the stack to its top.
struct Minima(Vec<(u8, u64)>);

impl Minima {
    fn after(summary: &LcpSummary) -> Self {
        let mut stack: Vec<(u8, u64)> = Vec::new();
        for (&[_, latest], lcp) in summary.0.iter().zip(0..=u8::MAX) {
            if latest > stack.last().map_or(0, |top| top.1) {
                stack.push((lcp, latest));
            }
        }
        Self(stack)
    }

    #[inline]
    fn push(&mut self, lcp: u8, rank: u64) {
        while self.0.pop_if(|top| top.0 >= lcp).is_some() {}
        self.0.push((lcp, rank + 1));
    }

    /// The least lcp from suffix rank `first` on. That of suffix 0 is 0.
    #[inline]
    fn least_from(&self, first: u64) -> u8 {
        self.0[self.0.partition_point(|&(_, end)| end <= first)].0
    }
}

pub(crate) struct DocCounter<'a> {
    team: &'a Team,
    corpus: &'a Corpus,
    max_depth: u8,
    slice_len: usize,
    /// The shape of [`DocCounts::ranks`].
    pub ranks_shape: Shape,
    /// For every document that this rank keeps, its suffixes so far.
    kept: Vec<Seen>,
    /// Of the LCP array so far, and of the lcps within documents so far.
    neighbour_lcps: LcpSummary,
    document_lcps: LcpSummary,
    tallies: ArrayMut,
    firsts: Option<Array>,
}

impl<'a> DocCounter<'a> {
    /// The bytes that a rank needs for each suffix of its slice.
    pub const BYTES_IN_SLICE: u64 = 160;

    /// `suffixes` is the shape of the suffix array. Collective.
    pub fn new(
        team: &'a Team,
        corpus: &'a Corpus,
        chosen: &Chosen,
        suffixes: Shape,
        max_depth: u8,
        slice_len: usize,
    ) -> Result<Self> {
        let documents = corpus.documents.count();
        let shapes = DocCounts::shapes(suffixes, documents, &corpus.scheme, max_depth);
        let (tallies, ranks_shape, firsts) = (shapes[1], shapes[2], shapes.get(3));
        Ok(Self {
            team,
            corpus,
            max_depth,
            // A position and its place in the slice must fit one word.
            slice_len: slice_len.min(1 << corpus.text.len().leading_zeros().min(20)),
            ranks_shape,
            kept: vec![[0; 2]; (documents as usize).div_ceil(team.comm.size())],
            neighbour_lcps: LcpSummary::of(&[], 0, max_depth),
            document_lcps: LcpSummary::of(&[], 0, max_depth),
            tallies: ArrayMut::new(team, tallies)?,
            firsts: firsts.map(|&shape| words_before(team, corpus, chosen, shape)).transpose()?,
        })
    }

    /// Returns the next stretch's part of [`DocCounts::lcps`]. Once a round, on all ranks,
    /// `take_ranks` gets entries of [`DocCounts::ranks`], each as its place and its value.
    /// Collective.
    pub fn count(
        &mut self,
        stretch: &Stretch,
        mut take_ranks: impl FnMut(&[(u64, u64)]) -> Result<()>,
        monitor: &Monitor<'_>,
    ) -> Result<Array> {
        let (team, len) = (self.team, stretch.lcps.len());
        let mut array = ArrayMut::dealt_like(team, stretch.lcps.shape, &stretch.lcps.deal)?;
        // Slices come by exchange, so that no rank maps in the pages of its neighbours' shares.
        let (mut slices, mut reader) = (Reader::new(&team.comm, Access::Collective), team.reader());
        let (mut lcps, mut ranks) = (Vec::new(), Vec::new());
        for (slice, round_end) in rounds(team, len, self.slice_len) {
            let first = stretch.first + slice.start;
            let positions = slices.range(&stretch.positions, slice.clone());
            let positions = entries(positions, stretch.positions.shape.width);
            let groups = self.group(&mut reader, positions, first);
            let mut seen = self.ask_keepers(&groups);
            let width = self.corpus.scheme.width() as u64;
            let homes = ranks_of(&mut reader, self.firsts.as_ref(), width, &groups.places);

            let neighbours = slices.range(&stretch.lcps, slice.clone());
            let before = summary_before(&team.comm, &mut self.neighbour_lcps, neighbours, first);
            let mut minima = Minima::after(&before);
            lcps.clear();
            ranks.clear();
            for ((&group, &lcp), rank) in groups.of_suffix.iter().zip(neighbours).zip(first..) {
                let [count, after_latest] = seen[group as usize];
                minima.push(lcp, rank);
                lcps.push(minima.least_from(after_latest));
                ranks.push((homes[group as usize].start + count, rank));
                seen[group as usize] = [count + 1, rank + 1];
            }
            array.put([(slice.start, &lcps[..])]);
            self.tally(&lcps, first);
            take_ranks(&ranks)?;
            monitor.progress(round_end, len);
        }
        Ok(array.publish())
    }

    /// Groups the slice that starts at suffix rank `first`. Collective.
    fn group(
        &self,
        reader: &mut Reader,
        positions: impl Iterator<Item = u64>,
        first: u64,
    ) -> Groups {
        let bits = self.slice_len.next_power_of_two().ilog2();
        let mut by_position: Vec<u64> =
            positions.zip(0..).map(|(position, at)| position << bits | at).collect();
        by_position.sort_unstable();
        let of_suffix = vec![0; by_position.len()];
        let mut groups = Groups { of_suffix, places: Vec::new(), in_slice: Vec::new() };
        let mut parts = by_position.chunks(LOOKUPS);
        for _ in 0..self.slice_len.div_ceil(LOOKUPS) {
            let words = parts.next().unwrap_or_default();
            let positions: Vec<Position> =
                words.iter().map(|word| Position(word >> bits)).collect();
            for (word, place) in words.iter().zip(self.corpus.documents.find(reader, &positions)) {
                if groups.places.last().is_none_or(|last| last.doc != place.doc) {
                    groups.places.push(place);
                    groups.in_slice.push([0; 2]);
                }
                let (at, group) = (word & ((1 << bits) - 1), groups.places.len() - 1);
                let [count, after_latest] = groups.in_slice[group];
                groups.in_slice[group] = [count + 1, after_latest.max(first + at + 1)];
                groups.of_suffix[at as usize] = group as u32;
            }
        }
        groups
    }

    /// For each group, its document's suffixes before the slice. Collective.
    fn ask_keepers(&mut self, groups: &Groups) -> Vec<Seen> {
        let comm = &self.team.comm;
        let (ranks, mut reports) = (comm.size() as u64, vec![Vec::new(); comm.size()]);
        let keeper = |place: &Place| (place.doc.0 % ranks) as usize;
        for (place, &[count, after_latest]) in groups.places.iter().zip(&groups.in_slice) {
            reports[keeper(place)].push([place.doc.0 / ranks, count, after_latest]);
        }
        // Reports arrive in rank order, which is that of the slices.
        let mut record = |&[slot, count, after_latest]: &[u64; 3]| {
            let before = self.kept[slot as usize];
            self.kept[slot as usize] = [before[0] + count, after_latest];
            before
        };
        let reports = comm.exchange(&reports);
        let replies: Vec<Vec<Seen>> =
            reports.iter().map(|reports| reports.iter().map(&mut record).collect()).collect();
        let replies = comm.exchange(&replies);
        let mut unread: Vec<_> = replies.iter().map(<[Seen]>::iter).collect();
        let reply =
            |place: &Place| *unread[keeper(place)].next().expect("each report has its reply");
        groups.places.iter().map(reply).collect()
    }

    /// Writes the rows of tallies that follow a suffix of this slice. Row 0 is all zeros.
    /// Collective.
    fn tally(&mut self, lcps: &[u8], first: u64) {
        let mut so_far = summary_before(&self.team.comm, &mut self.document_lcps, lcps, first);
        let mut packed = Vec::new();
        for (&lcp, end) in lcps.iter().zip(first + 1..) {
            so_far.0[usize::from(lcp)][0] += 1;
            if end % ROW == 0 {
                so_far.tally(self.tallies.shape.width, &mut packed);
            }
        }
        self.tallies.put([((first / ROW + 1) * u64::from(self.max_depth), &packed[..])]);
    }

    /// The tallies, and the firsts if there are any. Collective.
    pub fn finish(self) -> (Array, Option<Array>) {
        (self.tallies.publish(), self.firsts)
    }

    /// The whole structure, if one stretch was the whole suffix array. Collective.
    pub fn finish_with(self, lcps: Array, ranks: Array) -> DocCounts {
        let (scheme, max_depth) = (&self.corpus.scheme, self.max_depth);
        let (tallies, firsts) = self.finish();
        DocCounts::new([lcps, tallies, ranks].into_iter().chain(firsts), scheme, max_depth)
    }
}

/// Adds the slices of a round to `all`, and returns the summary of what comes before this rank's.
/// Collective.
fn summary_before(comm: &Comm, all: &mut LcpSummary, slice: &[u8], first: u64) -> LcpSummary {
    let own = LcpSummary::of(slice, first, (all.0.len() - 1) as u8);
    let (slices, mut before) = (comm.all_gather(&own.0), all.clone());
    slices.iter().take(comm.rank().index()).for_each(|slice| before.append(slice));
    slices.iter().for_each(|slice| all.append(slice));
    before
}

/// For each document and one more, the words before it. Collective.
fn words_before(team: &Team, corpus: &Corpus, chosen: &Chosen, shape: Shape) -> Result<Array> {
    let (mut array, mut reader) = (ArrayMut::new(team, shape)?, team.reader());
    let starts = &corpus.documents.starts;
    for docs in steps(team, team.slice(shape.len), 1 << 16) {
        let positions: Vec<u64> =
            entries(reader.range(starts, docs.clone()), starts.shape.width).collect();
        let mut packed = Vec::new();
        for standing in chosen.standings(&team.comm, &positions) {
            pack(&mut packed, shape.width, standing.number);
        }
        array.put([(docs.start, &packed[..])]);
    }
    Ok(array.publish())
}
