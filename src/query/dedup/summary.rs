//! What `dedup` has found.

use std::ops::Range;
use std::sync::Arc;

use crate::DocId;
use crate::error::{from_json, to_json};
use crate::snapshot::Pass;

/// How many of the longest repeats a summary names.
const LONGEST: usize = 5;

/// The repeats of one document.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Repeats {
    /// The document.
    pub doc: DocId,
    /// Its name.
    pub name: Arc<[u8]>,
    /// In symbols, sorted. No two touch, and none cuts a UTF-8 character, or a word in an index of
    /// words.
    pub ranges: Vec<Range<u64>>,
    /// Whether nothing of it is written: all of it repeats, or too much for the options.
    pub is_dropped: bool,
}

/// How much of a corpus repeats.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct DedupSummary {
    /// The symbols of all documents.
    pub symbols: u64,
    /// Those in repeats.
    pub repeated: u64,
    /// The documents that have any.
    pub documents: u64,
    /// Those of them of which nothing is written.
    pub dropped: u64,
    /// The five longest repeats, the longest first, each with one range.
    pub longest: Vec<Repeats>,
    /// Set if what was written may differ from what the build read, or lacks files of its inputs.
    pub warning: Option<String>,
}

impl DedupSummary {
    pub(super) fn add(&mut self, repeats: &Repeats) {
        self.documents += 1;
        self.dropped += u64::from(repeats.is_dropped);
        for range in &repeats.ranges {
            self.repeated += range.end - range.start;
            self.consider(repeats.doc, &repeats.name, range, repeats.is_dropped);
        }
    }

    /// Keeps a repeat if it is among the longest.
    fn consider(&mut self, doc: DocId, name: &Arc<[u8]>, range: &Range<u64>, is_dropped: bool) {
        let len = |range: &Range<u64>| range.end - range.start;
        let place = self.longest.partition_point(|longer| len(&longer.ranges[0]) >= len(range));
        if place < LONGEST {
            self.longest.insert(
                place,
                Repeats { doc, name: name.clone(), ranges: vec![range.clone()], is_dropped },
            );
            self.longest.truncate(LONGEST);
        }
    }

    /// Gives the first rank the summary of all ranks' documents, and the others an empty one.
    /// Collective.
    pub(super) fn joined(self, pass: Pass<'_>) -> Self {
        type Sent = ([u64; 4], Vec<(u64, Vec<u8>, Range<u64>, bool)>);
        let longest = self
            .longest
            .iter()
            .map(|it| (it.doc.0, it.name.to_vec(), it.ranges[0].clone(), it.is_dropped));
        let own: Sent =
            ([self.symbols, self.repeated, self.documents, self.dropped], longest.collect());
        let mut all = Self::default();
        for json in pass.gather_at_first(&to_json(&own)).iter().filter(|json| !json.is_empty()) {
            let ([symbols, repeated, documents, dropped], longest): Sent = from_json(json);
            all.symbols += symbols;
            all.repeated += repeated;
            all.documents += documents;
            all.dropped += dropped;
            for (doc, name, range, is_dropped) in longest {
                all.consider(DocId(doc), &name.into(), &range, is_dropped);
            }
        }
        all
    }
}
