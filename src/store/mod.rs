//! How does an index live on disk? `docs/format.md` describes the files.

mod folder;
mod load;
mod manifest;
mod save;

pub(crate) use self::folder::{Destination, is_ours};
pub(crate) use self::load::load;
pub(crate) use self::manifest::{FORMAT_VERSION, Manifest};
pub(crate) use self::save::save;

/// The checksum of a file is the wrapping sum of this over its blocks, so that any number of ranks
/// can compute it, each from the blocks that it holds.
fn block_checksum(block: usize, bytes: &[u8]) -> u64 {
    xxhash_rust::xxh3::xxh3_64_with_seed(bytes, block as u64)
}

const MANIFEST: &str = "dptrie.json";
const TEXT: &str = "text";
const SUFFIXES: &str = "suffixes";
const PIECES: &str = "pieces";
const NODES: &str = "nodes";
const PAIRS: &str = "pairs";
/// In the order of `Documents::arrays`.
const DOCUMENT_TABLE: [&str; 4] = ["doc-starts", "name-starts", "names", "doc-cells"];
/// In the order of `DocCounts::arrays`.
const DOC_COUNTS: [&str; 3] = ["doc-lcps", "doc-tallies", "doc-ranks"];
