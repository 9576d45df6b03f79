//! Makes the marks of a segment's removed documents, in one pass over its suffix array.
//!
//! In a round each rank reads a share of the array from its file, and all write what comes of it.

use std::ops::Range;

use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::letters::live_alphabet;
use super::ranges::RemovedRanges;
use crate::Result;
use crate::array::Reader;
use crate::build::maker::Maker;
use crate::corpus::Original;
use crate::doc_counts::Recount;
use crate::error::{agree, to_json};
use crate::ids::{DocSet, entries, members_in};
use crate::segment::{NewMarks, RECORD_BITS, RemovedTotals, Segment};
use crate::store::files::{DOC_COUNTS, DOC_STARTS, REMOVED, SUFFIXES, TEXT};
use crate::store::{Destination, SegmentEntry, StagedFiles};

/// The suffixes of one read, which stay in the cache. They are whole records and whole rows.
const STEP: u64 = RECORD_BITS * Recount::ROW / 16;
/// The most reads of a share.
const STEPS: u64 = 128;

pub(super) struct Marking<'a> {
    pub maker: &'a Maker<'a>,
    pub segment: &'a Segment,
    /// All of the segment's that are removed, as it counts them.
    pub docs: DocSet,
}

impl Marking<'_> {
    /// What is read of the segment.
    pub const FILES: &'static [&'static str] = &[SUFFIXES, DOC_STARTS, DOC_COUNTS[0], TEXT];

    /// Writes the files, and returns what takes the place of the segment's `entry`. Collective.
    pub fn stage(&self, destination: &Destination, entry: &SegmentEntry) -> Result<SegmentEntry> {
        let comm = &self.maker.team.comm;
        let mut reader = Reader::of_files();
        let ranges = RemovedRanges::of(&mut reader, &self.segment.corpus, &self.docs);
        agree(comm, reader.check())?;

        let mut files = StagedFiles::new(comm, destination, self.seed(entry));
        self.mark_suffixes(&mut files, &ranges)?;
        self.mark_documents(&mut files)?;
        let mut entry = entry.clone();
        entry.files.extend(files.finish()?);
        entry.set_removed(self.totals(&ranges)?);
        Ok(entry)
    }

    /// So that the marks of another segment, or of other documents, fail their checks.
    fn seed(&self, entry: &SegmentEntry) -> u64 {
        let mut digest = Xxh3::with_seed(xxh3_64(&to_json(&entry.files.get(TEXT))));
        for doc in &self.docs {
            digest.update(&doc.to_le_bytes());
        }
        digest.digest()
    }

    /// This rank's share in each round over a list of `len` bits, and over the place after the last.
    fn shares(&self, len: u64) -> impl Iterator<Item = Range<u64>> {
        let comm = &self.maker.team.comm;
        let ranks = comm.size() as u64;
        let end = len + 1;
        let share = STEP * end.div_ceil(STEP * ranks).min(STEPS);
        let offset = comm.rank().index() as u64 * share;
        let rounds = (0..end).step_by((share * ranks) as usize);
        rounds.map(move |first| end.min(first + offset)..end.min(first + offset + share))
    }

    /// Writes the marks of a round, and adds them to those `before` it.
    fn write(&self, files: &mut StagedFiles<'_>, marks: &NewMarks, before: &mut u64) -> Result<()> {
        let comm = &self.maker.team.comm;
        let counts = comm.all_gather_one(marks.count());
        let before_own = *before + counts[..comm.rank().index()].iter().sum::<u64>();
        *before += counts.iter().sum::<u64>();
        files.append_shares(REMOVED, &marks.to_records(before_own))
    }

    fn mark_suffixes(&self, files: &mut StagedFiles<'_>, ranges: &RemovedRanges) -> Result<()> {
        let comm = &self.maker.team.comm;
        let Segment { suffixes, doc_counts, .. } = self.segment;
        let mut recount = doc_counts.as_ref().map(Recount::new);
        let mut reader = Reader::of_files();
        let mut before = 0;
        for share in self.shares(suffixes.len()) {
            let mut marks = NewMarks::new(share.end - share.start);
            for start in (share.start..share.end.min(suffixes.len())).step_by(STEP as usize) {
                let packed = reader.range(suffixes, start..start + STEP);
                for (at, position) in entries(packed, suffixes.shape.width).enumerate() {
                    if ranges.contains(position) {
                        marks.set(start - share.start + at as u64);
                    }
                }
            }
            let recounted =
                recount.as_mut().map(|it| it.next(comm, &mut reader, share.clone(), marks.iter()));
            agree(comm, reader.check())?;
            self.write(files, &marks, &mut before)?;
            for (name, bytes) in DOC_COUNTS.into_iter().zip(recounted.into_iter().flatten()) {
                files.append_shares(name, &bytes)?;
            }
            self.maker.monitor.progress(share.end, suffixes.len());
            self.maker.go_on()?;
        }
        Ok(())
    }

    fn mark_documents(&self, files: &mut StagedFiles<'_>) -> Result<()> {
        let mut before = 0;
        for share in self.shares(self.segment.corpus.documents.count()) {
            let mut marks = NewMarks::new(share.end - share.start);
            for doc in members_in(&self.docs, share.clone()) {
                marks.set(doc - share.start);
            }
            self.write(files, &marks, &mut before)?;
        }
        Ok(())
    }

    fn totals(&self, removed: &RemovedRanges) -> Result<RemovedTotals> {
        let corpus = &self.segment.corpus;
        let documents = self.docs.len();
        let with_separators: u64 = removed.ranges.iter().map(|range| range.end - range.start).sum();
        let last = corpus.documents.count() - 1;
        let live_separators = last - (documents - u64::from(self.docs.contains(last)));
        Ok(RemovedTotals {
            documents,
            bytes: with_separators.saturating_sub(documents * corpus.documents.gap),
            original_bytes: corpus.original.as_ref().map(|it| self.bytes_in(it)).transpose()?,
            live_alphabet: live_alphabet(self.maker, corpus, removed, live_separators)?,
        })
    }

    /// Those of the removed documents.
    fn bytes_in(&self, original: &Original) -> Result<u64> {
        let team = &self.maker.team;
        let starts = &original.starts;
        let mut reader = Reader::of_files();
        let mut own = members_in(&self.docs, team.slice(starts.len()));
        let mut bytes = 0;
        while let docs = Vec::from_iter(own.by_ref().take(STEP as usize))
            && !docs.is_empty()
        {
            let bounds = reader.read_each(starts, docs.iter().map(|&doc| (starts, doc..doc + 2)));
            for bounds in bounds.iter() {
                let place = original.between(bounds, starts.shape.width, 1);
                bytes += place.end - place.start;
            }
        }
        agree(&team.comm, reader.check())?;
        Ok(team.comm.sum(bytes))
    }
}
