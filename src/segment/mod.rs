//! A segment: an immutable index of some documents, which knows nothing of the others.

mod list;
mod removed;

pub(crate) use self::list::Segments;
pub(crate) use self::removed::{
    NewMarks, RECORD_BITS, Records, Removed, RemovedTotals, count_marks, word_of,
};
use crate::array::Array;
use crate::corpus::{Corpus, Original, Strings};
use crate::doc_counts::DocCounts;
use crate::trie::Tries;

pub(crate) struct Segment {
    pub corpus: Corpus,
    /// The suffix array: the positions of the indexed suffixes, in their order. It may have fewer
    /// entries than the text has bytes, and then has blocks of another size.
    pub suffixes: Array,
    pub tries: Tries,
    pub doc_counts: Option<DocCounts>,
    /// See [`name_order`](crate::corpus::name_order).
    pub name_order: Option<Array>,
    /// Set if some of its documents are in no answer.
    pub removed: Option<Removed>,
}

impl Segment {
    /// All that a question may read with exchanges, in the same order on all ranks.
    pub fn arrays(&self) -> impl Iterator<Item = &Array> {
        let Corpus { text, documents, lines, spelling, original, columns, .. } = &self.corpus;
        let optional = [lines, spelling, &self.tries.pairs, &self.name_order];
        [text, &self.suffixes, &documents.starts, &documents.cells]
            .into_iter()
            .chain(optional.into_iter().flatten())
            .chain(original.iter().flat_map(Original::arrays))
            .chain(columns.iter().map(|columns| &columns.keys))
            .chain(documents.names.arrays())
            .chain(documents.meta.iter().flat_map(Strings::arrays))
            .chain(self.doc_counts.iter().flat_map(DocCounts::arrays))
            .chain(self.removed.iter().map(|removed| &removed.marks))
    }

    /// The byte values of the documents, or more.
    pub fn letters(&self) -> Vec<u8> {
        let Corpus { alphabet, separator, .. } = &self.corpus;
        let only_separates = separator.filter(|it| !it.is_used).map(|separator| separator.symbol);
        let used = alphabet.iter().copied().filter(|&byte| Some(byte.into()) != only_separates);
        let live = self.removed.as_ref().and_then(|removed| removed.totals.live_alphabet.clone());
        live.unwrap_or_else(|| used.collect())
    }

    /// Whether this rank can load all that a search reads.
    fn is_at_hand(&self) -> bool {
        let mut arrays = [&self.corpus.text, &self.suffixes].into_iter().chain(&self.tries.pairs);
        arrays.all(Array::is_at_hand) && self.tries.nodes.are_all_at_hand()
    }

    /// Collective.
    pub fn free(self) {
        self.corpus.free();
        self.suffixes.free();
        self.tries.free();
        self.doc_counts.into_iter().for_each(DocCounts::free);
        self.name_order.into_iter().for_each(Array::free);
        if let Some(removed) = self.removed {
            removed.marks.free();
        }
    }
}
