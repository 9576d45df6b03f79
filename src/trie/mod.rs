//! Which suffixes could start with a pattern?
//!
//! The replicated global trie names the first and the last piece. Each piece has a Patricia trie,
//! whose blind search names a range of its suffixes without looking at the text.

mod build;
mod global;
mod node;
mod partition;
mod replicated;
mod search;
mod succinct;
mod tick;
mod unfinished;

use dptrie_rma::Comm;

pub(crate) use self::build::build;
pub(crate) use self::global::{GlobalTrie, PieceTable};
pub(crate) use self::node::{Cursor, Next, node_len};
pub(crate) use self::search::{Descent, GROUP, LentTries, Task};
pub(crate) use self::succinct::{Alphabet, MAX_BUCKET_BYTES};
pub(crate) use self::tick::Tick;
use crate::Layout;
use crate::array::{Array, Blobs};
use crate::simd::{SCAN_WIDTH, Scanner};

/// How the tries of an index are made.
#[derive(Clone)]
pub(crate) struct Style {
    pub layout: Layout,
    /// Lcp values are capped here, and only this many bytes of a pattern are searched in the trie.
    pub max_depth: u8,
    pub alphabet: Alphabet,
}

impl Style {
    /// The most suffixes in a bucket, the part of a trie below its explicit nodes.
    fn bucket_limit(&self) -> usize {
        if self.layout == Layout::Pointer { SCAN_WIDTH } else { succinct::BUCKET_LIMIT }
    }
}

pub(crate) struct Tries {
    pub style: Style,
    pub table: PieceTable,
    pub global: GlobalTrie,
    /// For each piece its explicit nodes, and in a succinct layout its buckets between them.
    pub nodes: Blobs,
    /// The buckets of the pointer layout: an `(lcp, label)` pair for each suffix.
    pub pairs: Option<Array>,
    scanner: Scanner,
}

impl Tries {
    pub fn new(style: Style, table: PieceTable, nodes: Blobs, pairs: Option<Array>) -> Self {
        let global = GlobalTrie::new(&table);
        Self { style, table, global, nodes, pairs, scanner: Scanner::new() }
    }

    /// What every rank, or every host, holds a copy of.
    pub fn replicated_bytes(&self) -> u64 {
        let deal = self.nodes.deal.blocks() * size_of::<u64>();
        (self.table.bytes() + self.global.bytes() + self.nodes.table_bytes() + deal) as u64
    }

    /// All of the tries, with one copy of what is replicated.
    pub fn bytes(&self) -> u64 {
        let pairs = self.pairs.as_ref().map_or(0, |pairs| 2 * pairs.len());
        self.replicated_bytes() + self.nodes.total_len() + pairs
    }

    /// Has each host hold the largest of those tables once. Collective.
    pub fn share_tables(&mut self, comm: &Comm) {
        self.table.separators.share(comm);
        self.global.keys.share(comm);
        self.global.edges.share(comm);
    }

    /// Collective.
    pub fn free(self) {
        self.table.separators.free();
        self.global.keys.free();
        self.global.edges.free();
        self.nodes.free();
        self.pairs.into_iter().for_each(Array::free);
    }
}
