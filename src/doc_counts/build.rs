//! Builds the arrays of [`DocCounts`] by sorting all suffixes by document and rank.

use super::{DocCounts, ROW};
use crate::Result;
use crate::array::{Array, ArrayMut, Shape, Team};
use crate::corpus::Corpus;
use crate::ids::{Position, entries, entry, pack};
use crate::monitor::Monitor;
use crate::simd::common_prefix;
use crate::suffix::distributed::{ID_BYTES, Padded, Records, Run, SampleSort, id_of};
use crate::suffix::steps;

/// A key is a document's start and a suffix rank, both big-endian, and zeros.
const KEY: usize = 32;
const STEP: usize = 1 << 16;

/// Collective.
pub(crate) fn build(
    team: &Team,
    corpus: &Corpus,
    suffixes: &Array,
    max_depth: u8,
    bucket_len: usize,
    monitor: &Monitor<'_>,
) -> Result<DocCounts> {
    let (text, len) = (&corpus.text, corpus.text.len());
    let [lcps, tallies, ranks] = DocCounts::shapes(text.shape, max_depth);
    let prefix_len = usize::from(max_depth).next_multiple_of(32);
    let (padded, inverse) = (Padded::new(team, text, prefix_len)?, invert(team, suffixes)?);
    let starts = document_starts(team, corpus, &padded);
    let records = ByDocument {
        text: &padded,
        inverse: inverse.local(),
        width: ranks.width,
        starts,
        prefix_len,
    };

    let mut lcps = ArrayMut::dealt_like(team, lcps, &text.deal)?;
    let mut ranks = ArrayMut::dealt_like(team, ranks, &text.deal)?;
    let mut packed = Vec::new();
    SampleSort::new(&team.comm, bucket_len).sort(&records, true, &mut |run: Run<'_>| {
        let rank_of = |record: &[u8]| u64::from_be_bytes(record.as_chunks().0[1]);
        let earlier =
            std::iter::once(run.before).chain(run.records().map(|(record, _)| Some(record)));
        lcps.scatter(run.records().zip(earlier).map(|((record, same), earlier)| {
            let lcp = earlier.filter(|_| same >= 8).map_or(0, |earlier| {
                let shared =
                    common_prefix(&earlier[KEY..][..prefix_len], &record[KEY..][..prefix_len]);
                (shared as u64).min(len - id_of(earlier))
            });
            (rank_of(record), lcp.min(max_depth.into()))
        }));
        packed.clear();
        run.records().for_each(|(record, _)| pack(&mut packed, records.width, rank_of(record)));
        ranks.put([(run.start, &packed[..])]);
        monitor.progress(run.start, len);
    })?;
    inverse.free();

    let lcps = lcps.publish();
    let tallies = tally(team, &lcps, tallies, max_depth)?;
    Ok(DocCounts::new([lcps, tallies, ranks.publish()], max_depth))
}

/// The rank of the suffix at each position. Collective.
fn invert(team: &Team, suffixes: &Array) -> Result<Array> {
    let (shape, own) = (suffixes.shape, suffixes.deal.own());
    let mut inverse = ArrayMut::dealt_like(team, shape, &suffixes.deal)?;
    for slots in steps(team, 0..own.len() as u64, (STEP >> shape.bits).max(1)) {
        let pieces = own[slots.start as usize..slots.end as usize].iter();
        inverse.scatter(pieces.flat_map(|&piece| {
            entries(suffixes.own_block(piece), shape.width).zip(shape.items(piece))
        }));
    }
    Ok(inverse.publish())
}

/// The documents that reach into this rank's text.
struct Starts {
    /// Their starts, once for each block that they reach into.
    positions: Vec<u64>,
    /// For every 64 items, a bit for each at which the next of those takes over, and the number of
    /// such bits before.
    words: Vec<(u64, usize)>,
}

/// Collective.
fn document_starts(team: &Team, corpus: &Corpus, text: &Padded) -> Starts {
    let mut starts = Starts { positions: Vec::new(), words: Vec::new() };
    let mut reader = team.reader();
    for items in steps(team, 0..text.count() as u64, STEP) {
        let positions: Vec<Position> =
            items.map(|item| Position(text.global(item as usize))).collect();
        for places in corpus.documents.find(&mut reader, &positions).chunks(64) {
            let (mut bits, before) = (0, starts.positions.len());
            for (bit, place) in places.iter().enumerate() {
                if starts.positions.last() != Some(&place.start) {
                    starts.positions.push(place.start);
                    bits |= 1 << bit;
                }
            }
            starts.words.push((bits, before));
        }
    }
    starts
}

/// This rank's positions, each as its key, the first bytes of its suffix, and itself.
struct ByDocument<'a> {
    text: &'a Padded,
    inverse: &'a [u8],
    width: usize,
    starts: Starts,
    prefix_len: usize,
}

impl Records for ByDocument<'_> {
    fn count(&self) -> usize {
        self.text.count()
    }

    fn key_len(&self) -> usize {
        KEY
    }

    fn record_len(&self) -> usize {
        KEY + self.prefix_len + ID_BYTES
    }

    #[inline]
    fn head(&self, item: usize) -> u64 {
        let (bits, before) = self.starts.words[item / 64];
        self.starts.positions[before + (bits << (63 - item % 64)).count_ones() as usize - 1]
    }

    #[inline]
    fn prefetch(&self, item: usize) {
        dptrie_rma::prefetch(self.inverse, item * self.width);
        dptrie_rma::prefetch(self.text.from(item), 0);
    }

    #[inline]
    fn write(&self, item: usize, record: &mut [u8]) {
        record[..8].copy_from_slice(&self.head(item).to_be_bytes());
        record[8..16].copy_from_slice(&entry(self.inverse, self.width, item).to_be_bytes());
        record[16..KEY].fill(0);
        self.text.copy_key(item, &mut record[KEY..][..self.prefix_len]);
        record[KEY + self.prefix_len..].copy_from_slice(&self.text.global(item).to_le_bytes());
    }
}

/// Each rank tallies a slice of the rows, once to learn its sums and once to write. Collective.
fn tally(team: &Team, lcps: &Array, shape: Shape, max_depth: u8) -> Result<Array> {
    let (columns, mut reader) = (usize::from(max_depth), team.reader());
    let mut pass = |counts: &mut [u64], mut tallies: Option<&mut ArrayMut>| {
        for rows in steps(team, team.slice(lcps.len() / ROW + 1), 256) {
            let (fetched, mut packed) =
                (reader.read(lcps, rows.clone().map(|row| row * ROW..(row + 1) * ROW)), Vec::new());
            for row in fetched.iter() {
                let mut shorter = 0;
                for count in &counts[..columns] {
                    shorter += count;
                    pack(&mut packed, shape.width, shorter);
                }
                row.iter().for_each(|&lcp| counts[usize::from(lcp)] += 1);
            }
            if let Some(tallies) = &mut tallies {
                tallies.put([(rows.start * columns as u64, &packed[..])]);
            }
        }
    };
    let mut counts = vec![0; columns + 1];
    pass(&mut counts, None);
    let all = team.comm.all_gather(&counts);
    for (column, count) in counts.iter_mut().enumerate() {
        *count = all.iter().take(team.comm.rank().index()).map(|counts| counts[column]).sum();
    }
    let mut tallies = ArrayMut::new(team, shape)?;
    pass(&mut counts, Some(&mut tallies));
    Ok(tallies.publish())
}
