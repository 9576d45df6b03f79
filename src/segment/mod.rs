//! A segment: an immutable index of some documents, which knows nothing of the others.

mod list;

pub(crate) use self::list::Segments;
use crate::array::Array;
use crate::corpus::Corpus;
use crate::doc_counts::DocCounts;
use crate::trie::Tries;

pub(crate) struct Segment {
    pub corpus: Corpus,
    /// The suffix array: the positions of the indexed suffixes, in their order. It may have fewer
    /// entries than the text has bytes, and then has blocks of another size.
    pub suffixes: Array,
    pub tries: Tries,
    pub doc_counts: Option<DocCounts>,
}

impl Segment {
    /// Collective.
    pub fn free(self) {
        self.corpus.free();
        self.suffixes.free();
        self.tries.free();
        self.doc_counts.into_iter().for_each(DocCounts::free);
    }
}
