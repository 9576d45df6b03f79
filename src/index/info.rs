//! What an index says about itself.

use crate::corpus::Case;
use crate::segment::{Segment, Segments};
use crate::source::pages;
use crate::store::Manifest;
use crate::store::files::{DOC_COUNTS, NODES, segment_arrays};
use crate::{Layout, Starts, TokenType};

/// What an index is. Sizes are those of all ranks together.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Info {
    /// The version of the files.
    pub format_version: u32,
    /// The bytes of all documents. A token has two or four.
    pub text_bytes: u64,
    /// The symbols of all documents: their bytes, or their tokens.
    pub symbols: u64,
    /// The number of documents.
    pub documents: u64,
    /// How the tries are stored.
    pub layout: Layout,
    /// See [`Builder::max_depth`](crate::Builder::max_depth).
    pub max_depth: usize,
    /// The size of the stored files, apart from the manifest and the list of inputs.
    pub index_bytes: u64,
    /// The tries and all that routes to them, for each byte of text.
    pub trie_bits_per_byte: f64,
    /// The size of the structure of [`Builder::doc_counts`](crate::Builder::doc_counts), or 0.
    pub doc_counts_bytes: u64,
    /// What every rank holds a copy of.
    pub replicated_bytes: u64,
    /// The pieces that the suffix array is cut into.
    pub pieces: usize,
    /// Whether ASCII case is folded, in the text and in patterns.
    pub fold_case: bool,
    /// Whether matching ignores all case, while the text keeps its spelling.
    pub ignore_case: bool,
    /// The Unicode normal form of the text and of patterns, if any: `"nfc"`.
    pub normalize: Option<&'static str>,
    /// Where occurrences may begin.
    pub starts: Starts,
    /// The type of the tokens, unless the symbols are bytes.
    pub tokens: Option<TokenType>,
    /// Whether the index has a tokenizer, so that patterns may be text.
    pub tokenizer: bool,
    /// The parts that were built one at a time. A query searches each.
    pub segments: usize,
    /// The broken records that the build left out.
    pub skipped_records: u64,
    /// The segments of formats 1 and 2, in which a question does not notice damage. Merging the
    /// index rewrites them.
    pub unchecked_segments: usize,
    /// The documents that are removed, but still take room and have numbers. The other fields leave
    /// them out, apart from the sizes of structures.
    pub removed_documents: u64,
    /// Their bytes.
    pub removed_bytes: u64,
    /// Whether matching also ignores punctuation and spacing.
    pub loose: bool,
}

impl Info {
    pub(super) fn of(segments: &Segments, manifest: &Manifest) -> Self {
        let scheme = segments.scheme();
        let sum = |size: &dyn Fn(&Segment) -> u64| segments.iter().map(size).sum::<u64>();
        let mut index_bytes = 0;
        let mut doc_counts_bytes = 0;
        for (number, segment) in segments.iter().enumerate() {
            let file_len = |name: &str, len: u64| {
                let stored = manifest.segments.get(number).and_then(|entry| entry.files.get(name));
                stored.map_or(pages::file_len(len), |stored| stored.file_len())
            };
            for (name, array) in segment_arrays(segment) {
                index_bytes += file_len(name, array.bytes());
                if DOC_COUNTS.contains(&name) {
                    doc_counts_bytes += file_len(name, array.bytes());
                }
            }
            index_bytes +=
                file_len(NODES, segment.tries.nodes.total_len()) + segment.tries.table.stored_len();
            index_bytes += scheme.tokenizer.as_ref().map_or(0, |json| json.len() as u64);
        }
        let stored_bytes = sum(&|Segment { corpus, .. }| {
            let separators = corpus.documents.count().saturating_sub(1) * corpus.documents.gap;
            corpus.shown().len().saturating_sub(separators)
        });
        let removed =
            || segments.iter().filter_map(|segment| Some(&segment.removed.as_ref()?.totals));
        let removed_documents = removed().map(|totals| totals.documents).sum();
        let removed_bytes = removed().map(|totals| totals.shown_bytes()).sum();
        let text_bytes = stored_bytes.saturating_sub(removed_bytes);
        let trie_bits = 8.0 * sum(&|segment| segment.tries.bytes()) as f64;
        Self {
            format_version: manifest.format_version,
            text_bytes,
            symbols: text_bytes / scheme.width() as u64,
            documents: segments.end().doc - removed_documents,
            layout: manifest.layout,
            max_depth: segments.max_depth() / scheme.width(),
            index_bytes,
            trie_bits_per_byte: if stored_bytes == 0 {
                0.0
            } else {
                trie_bits / stored_bytes as f64
            },
            doc_counts_bytes,
            replicated_bytes: sum(&|segment| segment.tries.replicated_bytes()),
            pieces: segments.iter().map(|segment| segment.suffixes.deal.blocks()).sum(),
            fold_case: scheme.case == Case::Folded,
            ignore_case: scheme.case == Case::Ignored,
            normalize: scheme.nfc.then_some("nfc"),
            starts: scheme.starts,
            tokens: scheme.tokens,
            tokenizer: scheme.tokenizer.is_some(),
            segments: segments.len(),
            skipped_records: sum(&|segment| segment.corpus.skipped),
            unchecked_segments: manifest.segments.iter().filter(|entry| !entry.is_paged()).count(),
            removed_documents,
            removed_bytes,
            loose: scheme.loose,
        }
    }
}
