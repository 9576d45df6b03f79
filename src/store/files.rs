//! The files of an index: their names, and their checksums.

use crate::array::Array;
use crate::corpus::Corpus;
use crate::segment::Segment;

pub(crate) const MANIFEST: &str = "dptrie.json";
pub(crate) const TEXT: &str = "text";
pub(crate) const SUFFIXES: &str = "suffixes";
pub(crate) const PIECES: &str = "pieces";
pub(crate) const NODES: &str = "nodes";
pub(crate) const PAIRS: &str = "pairs";
pub(crate) const DOC_STARTS: &str = "doc-starts";
pub(crate) const DOC_CELLS: &str = "doc-cells";
/// The starts and the bytes of a list of strings.
pub(crate) const NAMES: [&str; 2] = ["name-starts", "names"];
pub(crate) const META: [&str; 2] = ["meta-starts", "meta"];
pub(crate) const LINES: &str = "lines";
pub(crate) const SPELLING: &str = "spelling";
pub(crate) const TOKENIZER: &str = "tokenizer";
/// In the order of `DocCounts::arrays`.
pub(crate) const DOC_COUNTS: [&str; 4] = ["doc-lcps", "doc-tallies", "doc-ranks", "doc-firsts"];

/// Every file that a segment can have.
pub(crate) fn segment_files() -> impl Iterator<Item = &'static str> + Clone {
    [TEXT, SUFFIXES, PIECES, NODES, PAIRS, DOC_STARTS, DOC_CELLS, LINES, SPELLING, TOKENIZER]
        .into_iter()
        .chain(NAMES)
        .chain(META)
        .chain(DOC_COUNTS)
}

/// The checksum of a file is the wrapping sum of this over its blocks, so that any number of ranks
/// can compute it, each from the blocks that it holds.
pub(crate) fn block_checksum(block: usize, bytes: &[u8]) -> u64 {
    xxhash_rust::xxh3::xxh3_64_with_seed(bytes, block as u64)
}

/// The arrays of a corpus, each with the name of its file.
pub(crate) fn corpus_arrays(corpus: &Corpus) -> Vec<(&'static str, &Array)> {
    let documents = &corpus.documents;
    let mut arrays =
        vec![(TEXT, &corpus.text), (DOC_STARTS, &documents.starts), (DOC_CELLS, &documents.cells)];
    arrays.extend(NAMES.into_iter().zip(documents.names.arrays()));
    arrays.extend(documents.meta.iter().flat_map(|meta| META.into_iter().zip(meta.arrays())));
    arrays.extend(corpus.lines.iter().map(|lines| (LINES, lines)));
    arrays.extend(corpus.spelling.iter().map(|spelling| (SPELLING, spelling)));
    arrays
}

/// The same for a segment. Its other files are [`NODES`], [`PIECES`] and [`TOKENIZER`].
pub(crate) fn segment_arrays(segment: &Segment) -> Vec<(&'static str, &Array)> {
    let mut arrays = corpus_arrays(&segment.corpus);
    arrays.push((SUFFIXES, &segment.suffixes));
    arrays.extend(segment.tries.pairs.iter().map(|pairs| (PAIRS, pairs)));
    let doc_counts = segment.doc_counts.iter();
    arrays.extend(doc_counts.flat_map(|counts| DOC_COUNTS.into_iter().zip(counts.arrays())));
    arrays
}
