//! Asking with no owner involved: the asker reads the trie, a suffix and the text, with gets
//! or from disk.
//!
//! A trie's nodes lie in preorder, so the page that starts at a node holds the nodes below it too.
//! A search takes one round trip for a page, unless the cache has its nodes, one for its bucket,
//! one for its suffix and one for the text. All searches of a batch share those round trips.

use std::collections::HashMap;

use super::{Answer, Lookup};
use crate::Result;
use crate::ids::{Piece, Position};
use crate::segment::{Segment, Segments};
use crate::simd::SCAN_WIDTH;
use crate::trie::{Cursor, MAX_BUCKET_BYTES, Next, Task, Tries, node_len};

/// One search alone is bound by latency and takes a large page; many are bound by bandwidth.
const LARGEST_PAGE: usize = 16 << 10;
/// Holds any one node or bucket.
const SMALLEST_PAGE: usize = 1 << 10;
const LONGEST_NODE: usize = 10 * SCAN_WIDTH + 4;
const BYTES_IN_FLIGHT: usize = 1 << 20;

/// A segment, a piece, and an offset in its trie.
type NodeKey = (u16, Piece, u32);
type Nodes = HashMap<NodeKey, Box<[u8]>, foldhash::fast::RandomState>;

/// The nodes that were last read from other ranks or from disk, within a budget. When the newer half
/// is full, the older is dropped; a node that is used moves to the newer.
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
        Self { newer: Nodes::default(), older: Nodes::default(), newer_bytes: 0, budget }
    }

    fn keep(&mut self, key: NodeKey, node: &[u8]) {
        if !self.newer.contains_key(&key) {
            self.insert(key, node.into());
        }
    }

    fn insert(&mut self, key: NodeKey, node: Box<[u8]>) {
        let bytes = node.len() + Self::OVERHEAD;
        if 2 * (self.newer_bytes + bytes) > self.budget {
            (self.older, self.newer_bytes) = (std::mem::take(&mut self.newer), 0);
        }
        if 2 * bytes <= self.budget && self.newer.insert(key, node).is_none() {
            self.newer_bytes += bytes;
        }
    }

    fn get(&mut self, key: NodeKey) -> Option<&[u8]> {
        if let Some(node) = self.older.remove(&key) {
            self.insert(key, node);
        }
        self.newer.get(&key).map(|node| &node[..])
    }
}

impl Lookup<'_> {
    /// Takes each search on from its cursor. One-sided.
    pub(super) fn pull(
        &mut self,
        tasks: &[Task<'_>],
        mut cursors: Vec<Cursor>,
        answers: &mut [Answer],
    ) -> Result<()> {
        let segments = self.segments;
        self.pull_tries(tasks, &mut cursors)?;
        self.pull_pairs(tasks, &mut cursors)?;
        for (answer, cursor) in answers.iter_mut().zip(&cursors) {
            *answer = [cursor.start, cursor.end];
        }

        let unsure = (0..tasks.len()).filter(|&task| tasks[task].verify);
        let first = |task: usize| {
            let origin = segments.origin(tasks[task].segment.into());
            origin.suffix + first_rank(segments, &tasks[task], cursors[task])
        };
        let starts = self.first_positions(unsure.clone().map(first))?;
        let listed: Vec<(usize, Position)> = unsure.zip(starts).collect();
        self.verify(tasks, answers, &listed)
    }

    /// Empties the answer of each listed task unless its pattern stands at the position. It makes
    /// one read, even if none is listed.
    pub(super) fn verify(
        &mut self,
        tasks: &[Task<'_>],
        answers: &mut [Answer],
        listed: &[(usize, Position)],
    ) -> Result<()> {
        let spans = listed.iter().map(|&(task, start)| start.span(tasks[task].pattern.len()));
        for (&(task, _), text) in listed.iter().zip(self.text(spans)?.iter()) {
            let occurs = text == tasks[task].pattern;
            answers[task] = std::hint::select_unpredictable(occurs, answers[task], [0; 2]);
        }
        Ok(())
    }

    /// Takes every search as far as its piece's nodes, and succinct buckets, lead.
    fn pull_tries(&mut self, tasks: &[Task<'_>], cursors: &mut [Cursor]) -> Result<()> {
        let (segments, cache) = (self.segments, &mut self.buffers.cache);
        let tries_of = |task: usize| &segment_of(segments, &tasks[task]).tries;
        let mut open: Vec<usize> = (0..tasks.len()).collect();
        loop {
            for &task in &open {
                cursors[task] = cross_cached(tries_of(task), &tasks[task], cursors[task], cache);
            }
            open.retain(|&task| is_in_trie(tries_of(task), cursors[task]));
            if open.is_empty() {
                return Ok(());
            }
            // The searches that stand at one node share its page.
            let mut by_node: Vec<(NodeKey, usize)> =
                open.iter().map(|&task| (node_key(&tasks[task], cursors[task]), task)).collect();
            by_node.sort_unstable_by_key(|&(node, _)| node);
            let groups: Vec<&[(NodeKey, usize)]> = by_node.chunk_by(|a, b| a.0 == b.0).collect();
            let page_of = |group: &&[(NodeKey, usize)]| {
                let (_, task) = group[0];
                let (tries, piece, cursor) = (tries_of(task), tasks[task].piece, cursors[task]);
                let len = page_len(tries, piece, cursor, groups.len());
                (&tries.nodes, piece.index(), cursor.offset()..cursor.offset() + len)
            };
            let pages = self
                .reader
                .read_blobs(&segments[0].tries.nodes, groups.iter().map(page_of))
                .checked()?;
            for (group, page) in groups.iter().zip(pages.iter()) {
                for &(_, task) in *group {
                    cursors[task] =
                        cross_page(tries_of(task), &tasks[task], cursors[task], page, cache);
                }
            }
        }
    }

    /// Searches the buckets of the pointer layout.
    fn pull_pairs(&mut self, tasks: &[Task<'_>], cursors: &mut [Cursor]) -> Result<()> {
        let segments = self.segments;
        let Some(like) = &segments[0].tries.pairs else { return Ok(()) };
        let open: Vec<usize> =
            (0..tasks.len()).filter(|&task| cursors[task].next() == Next::Bucket).collect();
        let bucket = |&task: &usize| {
            let pairs = segment_of(segments, &tasks[task]).tries.pairs.as_ref().unwrap_or(like);
            let first = first_rank(segments, &tasks[task], cursors[task]);
            (pairs, first..first + cursors[task].len().min(SCAN_WIDTH) as u64)
        };
        let buckets = self.read(like, open.iter().map(bucket))?;
        for (&task, bucket) in open.iter().zip(buckets.iter()) {
            let tries = &segment_of(segments, &tasks[task]).tries;
            cursors[task] = tries.search_bucket(cursors[task], bucket, tasks[task].pattern);
        }
        Ok(())
    }
}

fn segment_of<'a>(segments: &'a Segments, task: &Task<'_>) -> &'a Segment {
    &segments[usize::from(task.segment)]
}

/// The first suffix that a search has left in question, as its segment counts.
fn first_rank(segments: &Segments, task: &Task<'_>, cursor: Cursor) -> u64 {
    let piece = segment_of(segments, task).suffixes.shape.items(task.piece.index());
    (piece.start + u64::from(cursor.start)).min(piece.end - 1)
}

/// Whether a search's next step lies among the nodes, as succinct buckets do.
fn is_in_trie(tries: &Tries, cursor: Cursor) -> bool {
    cursor.next() == Next::Node || (cursor.next() == Next::Bucket && tries.pairs.is_none())
}

/// How many bytes to read from a cursor on, if so many `pages` are read at the same time.
fn page_len(tries: &Tries, piece: Piece, cursor: Cursor, pages: usize) -> usize {
    if cursor.next() != Next::Node {
        MAX_BUCKET_BYTES
    } else if let Some(rest) = tries.nodes.rest_of_page(piece.index(), cursor.offset()) {
        // The disk's page comes whole anyway, and the next one would cost as much again.
        rest.max(LONGEST_NODE)
    } else {
        (BYTES_IN_FLIGHT / pages).clamp(SMALLEST_PAGE, LARGEST_PAGE)
    }
}

fn node_key(task: &Task<'_>, cursor: Cursor) -> NodeKey {
    (task.segment, task.piece, cursor.offset() as u32)
}

/// Takes a search through the nodes that the cache has.
fn cross_cached(
    tries: &Tries,
    task: &Task<'_>,
    mut cursor: Cursor,
    cache: &mut NodeCache,
) -> Cursor {
    while cursor.next() == Next::Node {
        let Some(node) = cache.get(node_key(task, cursor)) else { break };
        cursor = tries.cross_node(cursor, node, task.pattern);
    }
    cursor
}

/// Takes a search through a page that starts at its cursor, as far as the page reaches.
fn cross_page(
    tries: &Tries,
    task: &Task<'_>,
    mut cursor: Cursor,
    page: &[u8],
    cache: &mut NodeCache,
) -> Cursor {
    let (base, piece) = (cursor.offset(), task.piece.index());
    let is_worth_caching = !tries.nodes.is_at_hand(piece);
    // Nothing is missing from a page that reaches the end of its trie.
    let is_last = base + page.len() >= tries.nodes.len_of(piece);
    while is_in_trie(tries, cursor) {
        let within = cursor.offset().checked_sub(base);
        let bytes = within.and_then(|at| page.get(at..)).unwrap_or_default();
        cursor = match (cursor.next(), node_len(bytes)) {
            (Next::Node, Some(len)) => {
                if is_worth_caching {
                    cache.keep(node_key(task, cursor), &bytes[..len]);
                }
                tries.cross_node(cursor, bytes, task.pattern)
            }
            (Next::Node, None) if is_last => Cursor::default(),
            (Next::Bucket, _) if is_last || bytes.len() >= MAX_BUCKET_BYTES => {
                tries.search_bucket(cursor, bytes, task.pattern)
            }
            _ => break,
        };
    }
    cursor
}
