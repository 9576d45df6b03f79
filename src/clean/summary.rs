//! What has leaked, in figures.

use dptrie_rma::{Comm, Reduce};

use super::grams::Grams;
use super::test_sets::TestSets;

/// What [`Builder::decontaminate`](crate::Builder::decontaminate) has found.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Decontaminated {
    /// The documents of the corpus.
    pub documents: u64,
    /// Those that go whole.
    pub dropped: u64,
    /// Those that stay without their passages.
    pub cut: u64,
    /// The records and files that were skipped as broken. The rest of a damaged file counts as one.
    pub broken: u64,
    /// In the order in which they were named.
    pub test_sets: Vec<Leaks>,
}

/// How much of one test set the corpus holds.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Leaks {
    /// Its path.
    pub test_set: String,
    /// Its records.
    pub records: u64,
    /// Those that share a passage with a document.
    pub leaked: u64,
    /// Those that share only passages which were ignored, since too many documents hold them.
    pub common: u64,
    /// The texts of its records that were too short to be looked for.
    pub skipped: u64,
}

/// What one rank has met, or all.
pub(super) struct Sightings {
    pub documents: u64,
    pub dropped: u64,
    pub cut: u64,
    /// Those of the dropped ones that were to be cut.
    pub uncuttable: u64,
    /// Those of them that are whole JSON files.
    pub raw_json: u64,
    /// For each gram, the documents that hold it.
    pub holders: Vec<u64>,
}

impl Sightings {
    pub fn new(grams: usize) -> Self {
        Self {
            documents: 0,
            dropped: 0,
            cut: 0,
            uncuttable: 0,
            raw_json: 0,
            holders: vec![0; grams],
        }
    }

    /// Collective.
    pub fn joined(mut self, comm: &Comm) -> Self {
        let mut counts = [self.documents, self.dropped, self.cut, self.uncuttable, self.raw_json];
        comm.reduce(&mut counts, Reduce::Sum);
        comm.reduce(&mut self.holders, Reduce::Sum);
        let [documents, dropped, cut, uncuttable, raw_json] = counts;
        Self { documents, dropped, cut, uncuttable, raw_json, holders: self.holders }
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let dropped = [
            (
                self.uncuttable,
                "documents whose text is not one string that can be cut, as in a chat or a WARC record,",
            ),
            (
                self.raw_json,
                "JSON files that are one document, for lack of a --text-field that they have,",
            ),
        ];
        let some = dropped.into_iter().filter(|&(count, _)| count > 0);
        some.map(|(count, what)| format!("{what} are dropped whole: {count}"))
    }

    /// For each text, whether a document holds one of its grams.
    pub fn leaked_texts(&self, grams: &Grams) -> Vec<bool> {
        texts_with_any(grams, |gram| self.holders[gram] > 0)
    }
}

fn texts_with_any(grams: &Grams, is_chosen: impl Fn(usize) -> bool) -> Vec<bool> {
    let mut texts = vec![false; grams.are_too_short.len()];
    for gram in (0..grams.len()).filter(|&gram| is_chosen(gram)) {
        for text in grams.texts_with(gram) {
            texts[text] = true;
        }
    }
    texts
}

impl Decontaminated {
    pub(super) fn of(
        tests: &TestSets,
        grams: &Grams,
        are_common: &[bool],
        sightings: &Sightings,
        broken: u64,
    ) -> Self {
        let named = |name: &String| Leaks { test_set: name.clone(), ..Leaks::default() };
        let mut test_sets: Vec<Leaks> = tests.names.iter().map(named).collect();
        let are_leaked = sightings.leaked_texts(grams);
        let have_common = texts_with_any(grams, |gram| are_common[gram]);
        let mut leaked_records = vec![false; tests.records.len()];
        let mut common_records = vec![false; tests.records.len()];
        for (number, text) in tests.texts.iter().enumerate() {
            leaked_records[text.record] |= are_leaked[number];
            common_records[text.record] |= have_common[number];
            test_sets[tests.records[text.record].set].skipped +=
                u64::from(grams.are_too_short[number]);
        }
        for (number, record) in tests.records.iter().enumerate() {
            let leaks = &mut test_sets[record.set];
            leaks.records += 1;
            leaks.leaked += u64::from(leaked_records[number]);
            leaks.common += u64::from(common_records[number] && !leaked_records[number]);
        }
        Self {
            documents: sightings.documents,
            dropped: sightings.dropped,
            cut: sightings.cut,
            broken,
            test_sets,
        }
    }
}
