//! The files of an index: their names, and their checksums.

use dptrie_rma::Comm;

use crate::Result;
use crate::array::Array;
use crate::corpus::Corpus;
use crate::error::agree;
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
pub(crate) const NAME_ORDER: &str = "name-order";
pub(crate) const LINES: &str = "lines";
pub(crate) const SPELLING: &str = "spelling";
/// In the order of `Original::arrays`.
pub(crate) const ORIGINAL: [&str; 4] =
    ["original-text", "original-starts", "original-kept", "original-cells"];
pub(crate) const COLUMNS: &str = "field-columns";
pub(crate) const TOKENIZER: &str = "tokenizer";
pub(crate) const REMOVED: &str = "removed-marks";
/// It belongs to the index, and to no segment.
pub(crate) const LEDGER: &str = "input-ledger";
/// In the order of `DocCounts::arrays`.
pub(crate) const DOC_COUNTS: [&str; 4] = ["doc-lcps", "doc-tallies", "doc-ranks", "doc-firsts"];

/// Every file that has a number.
pub(crate) fn segment_files() -> impl Iterator<Item = &'static str> + Clone {
    [TEXT, SUFFIXES, PIECES, NODES, PAIRS, DOC_STARTS, DOC_CELLS, LINES, SPELLING, TOKENIZER]
        .into_iter()
        .chain(NAMES)
        .chain([NAME_ORDER, REMOVED, LEDGER, COLUMNS])
        .chain(ORIGINAL)
        .chain(META)
        .chain(DOC_COUNTS)
}

/// The checksum of a whole file is the wrapping sum of this over its blocks, so that any number of
/// ranks can compute it, each from the blocks that it holds.
pub(crate) fn block_checksum(block: usize, bytes: &[u8]) -> u64 {
    xxhash_rust::xxh3::xxh3_64_with_seed(bytes, block as u64)
}

/// Passes this rank's blocks to `take`, each with its slot, and returns the array's checksum.
/// Collective.
pub(crate) fn read_blocks(
    comm: &Comm,
    array: &Array,
    mut take: impl FnMut(usize, &[u8]),
) -> Result<u64> {
    let own = array.deal.own();
    let mut bytes = Vec::new();
    let mut checksum = 0u64;
    // In steps, so that a rank with a slow disk is not taken for lost.
    let step = (64 << 20) / (array.shape.width << array.shape.bits) + 1;
    for first in (0..comm.max(own.len() as u64) as usize).step_by(step) {
        let read = (first..own.len().min(first + step)).try_for_each(|slot| {
            array.copy_block(own[slot], &mut bytes)?;
            checksum = checksum.wrapping_add(block_checksum(own[slot], &bytes));
            take(slot, &bytes);
            Ok(())
        });
        agree(comm, read)?;
    }
    Ok(comm.sum(checksum))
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
    arrays.extend(corpus.original.iter().flat_map(|it| ORIGINAL.into_iter().zip(it.arrays())));
    arrays.extend(corpus.columns.iter().map(|columns| (COLUMNS, &columns.keys)));
    arrays
}

/// The same for a segment. Its other files are [`NODES`], [`PIECES`] and [`TOKENIZER`].
pub(crate) fn segment_arrays(segment: &Segment) -> Vec<(&'static str, &Array)> {
    let mut arrays = corpus_arrays(&segment.corpus);
    arrays.push((SUFFIXES, &segment.suffixes));
    arrays.extend(segment.tries.pairs.iter().map(|pairs| (PAIRS, pairs)));
    arrays.extend(segment.name_order.iter().map(|order| (NAME_ORDER, order)));
    arrays.extend(segment.removed.iter().map(|removed| (REMOVED, &removed.marks)));
    let doc_counts = segment.doc_counts.iter();
    arrays.extend(doc_counts.flat_map(|counts| DOC_COUNTS.into_iter().zip(counts.arrays())));
    arrays
}
