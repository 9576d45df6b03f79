//! Asking with no owner involved: the asker reads the trie, a suffix and the text with gets.
//!
//! A trie's nodes lie in preorder, so the page that starts at a node holds the nodes below it too.
//! A search takes one round trip for a page, unless the cache has its nodes, one for its bucket,
//! one for its suffix and one for the text. All searches of a batch share those round trips.

use std::collections::HashMap;

use super::Run;
use super::interval::Answer;
use crate::ids::{Piece, Position};
use crate::trie::{Cursor, MAX_BUCKET_BYTES, Next, Task, node_len};

/// One search alone is bound by latency and takes a large page; many are bound by bandwidth.
const LARGEST_PAGE: usize = 16 << 10;
/// Holds any one node or bucket.
const SMALLEST_PAGE: usize = 1 << 10;
const BYTES_IN_FLIGHT: usize = 1 << 20;

type Nodes = HashMap<(Piece, u32), Box<[u8]>>;

/// The nodes of other ranks that were used last, within a budget. When the newer half is full, the
/// older is dropped; a node that is used moves to the newer.
pub(super) struct NodeCache {
    newer: Nodes,
    older: Nodes,
    newer_bytes: usize,
    budget: usize,
}

impl NodeCache {
    /// What the table and the allocator add to a node.
    const OVERHEAD: usize = 72;

    pub fn new(budget: usize) -> Self {
        Self { newer: Nodes::new(), older: Nodes::new(), newer_bytes: 0, budget }
    }

    fn insert(&mut self, key: (Piece, u32), node: Box<[u8]>) {
        let bytes = node.len() + Self::OVERHEAD;
        if 2 * (self.newer_bytes + bytes) > self.budget {
            (self.older, self.newer_bytes) = (std::mem::take(&mut self.newer), 0);
        }
        if 2 * bytes <= self.budget && self.newer.insert(key, node).is_none() {
            self.newer_bytes += bytes;
        }
    }

    fn get(&mut self, key: (Piece, u32)) -> Option<&[u8]> {
        if let Some(node) = self.older.remove(&key) {
            self.insert(key, node);
        }
        self.newer.get(&key).map(|node| &node[..])
    }
}

impl Run<'_> {
    /// One-sided.
    pub(super) fn pull(&mut self, tasks: &[Task<'_>]) -> Vec<Answer> {
        let mut answers = vec![[0; 2]; tasks.len()];
        let nodes = &self.parts.tries.nodes;
        if tasks.iter().all(|task| nodes.direct(task.piece.index()).is_some()) {
            self.search_here(tasks, &mut answers);
            return answers;
        }
        let mut cursors = vec![Cursor::ROOT; tasks.len()];
        self.pull_tries(tasks, &mut cursors);
        self.pull_pairs(tasks, &mut cursors);
        answers
            .iter_mut()
            .zip(&cursors)
            .for_each(|(answer, cursor)| *answer = [cursor.start, cursor.end]);

        let unsure = (0..tasks.len()).filter(|&task| tasks[task].verify);
        let first = |task: usize| self.first_rank(&tasks[task], cursors[task]);
        let firsts: Vec<u64> = unsure.clone().map(first).collect();
        let starts = self.reader.numbers(&self.parts.suffixes, firsts);
        let listed: Vec<(usize, Position)> = unsure.zip(starts.into_iter().map(Position)).collect();
        self.verify(tasks, &mut answers, &listed);
        answers
    }

    fn first_rank(&self, task: &Task<'_>, cursor: Cursor) -> u64 {
        self.parts.suffixes.shape.items(task.piece.index()).start + u64::from(cursor.start)
    }

    /// Takes every search as far as its piece's nodes, and succinct buckets, lead.
    fn pull_tries(&mut self, tasks: &[Task<'_>], cursors: &mut [Cursor]) {
        let tries = &self.parts.tries;
        let is_in_trie = |cursor: Cursor| {
            cursor.next() == Next::Node || (cursor.next() == Next::Bucket && tries.pairs.is_none())
        };
        let mut open: Vec<usize> = (0..tasks.len()).collect();
        loop {
            for &task in &open {
                let (Task { piece, pattern, .. }, cursor) = (tasks[task], &mut cursors[task]);
                while cursor.next() == Next::Node {
                    let Some(node) = self.cache.get((piece, cursor.offset() as u32)) else { break };
                    *cursor = tries.cross_node(*cursor, node, pattern);
                }
            }
            open.retain(|&task| is_in_trie(cursors[task]));
            if open.is_empty() {
                return;
            }

            let page_len = (BYTES_IN_FLIGHT / open.len()).clamp(SMALLEST_PAGE, LARGEST_PAGE);
            let page_of = |&task: &usize| {
                let cursor = cursors[task];
                let len = if cursor.next() == Next::Node { page_len } else { MAX_BUCKET_BYTES };
                (tasks[task].piece.index(), cursor.offset()..cursor.offset() + len)
            };
            let pages = self.reader.read_blobs(&tries.nodes, open.iter().map(page_of));
            for (&task, page) in open.iter().zip(pages.iter()) {
                let (Task { piece, pattern, .. }, cursor) = (tasks[task], &mut cursors[task]);
                let (base, is_remote) =
                    (cursor.offset(), tries.nodes.direct(piece.index()).is_none());
                // Nothing is missing from a page that reaches the end of its trie.
                let is_last = base + page.len() >= tries.nodes.len_of(piece.index());
                while is_in_trie(*cursor) {
                    let bytes = cursor
                        .offset()
                        .checked_sub(base)
                        .and_then(|at| page.get(at..))
                        .unwrap_or_default();
                    *cursor = match (cursor.next(), node_len(bytes)) {
                        (Next::Node, Some(len)) => {
                            if is_remote {
                                self.cache
                                    .insert((piece, cursor.offset() as u32), bytes[..len].into());
                            }
                            tries.cross_node(*cursor, bytes, pattern)
                        }
                        (Next::Node, None) if is_last => Cursor::default(),
                        (Next::Bucket, _) if is_last || bytes.len() >= MAX_BUCKET_BYTES => {
                            tries.search_bucket(*cursor, bytes, pattern)
                        }
                        _ => break,
                    };
                }
            }
        }
    }

    /// Searches the buckets of the pointer layout.
    fn pull_pairs(&mut self, tasks: &[Task<'_>], cursors: &mut [Cursor]) {
        let tries = &self.parts.tries;
        let Some(pairs) = &tries.pairs else { return };
        let open: Vec<usize> =
            (0..tasks.len()).filter(|&task| cursors[task].next() == Next::Bucket).collect();
        let bucket = |&task: &usize| {
            let first = self.first_rank(&tasks[task], cursors[task]);
            first..first + cursors[task].len().min(crate::simd::SCAN_WIDTH) as u64
        };
        let buckets: Vec<_> = open.iter().map(bucket).collect();
        for (&task, bucket) in open.iter().zip(self.reader.read(pairs, buckets).iter()) {
            cursors[task] = tries.search_bucket(cursors[task], bucket, tasks[task].pattern);
        }
    }
}
