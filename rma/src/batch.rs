//! Reads of byte ranges, planned together.

use std::ops::Range;

use crate::staging::{STAGED_TILES, Staging, TILE_BITS};
use crate::transport::Block;
use crate::{Access, Parcels, Rank, Result, Window, prefetch_far};

/// One block of an indexed get costs about as much as this many bytes of a plain one.
const BLOCK_COST: usize = 256;

/// How many requests ahead a load is prefetched.
const AHEAD: usize = 16;

#[derive(Clone, Copy, Default)]
struct Request {
    rank: Rank,
    offset: usize,
    len: usize,
    /// Where its bytes go in the output.
    to: usize,
}

/// A list of ranges to read from a window, and the buffers for doing so. Reuse it: it allocates
/// only when it grows.
#[derive(Default)]
pub struct Batch {
    requests: Vec<Request>,
    len: usize,
    output: Vec<u8>,
    /// How much of the output the last read has filled.
    output_len: usize,
    /// The remote requests, group after group, and where each group ends.
    grouped: Vec<Request>,
    group_ends: Vec<usize>,
    /// Those of them that the staged gets answer.
    staged: Range<usize>,
    staging: Staging,
    asked: [Parcels<Block>; 2],
    answered: [Parcels<u8>; 2],
}

impl Batch {
    /// An empty batch.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a read of `len` bytes at `offset` of the part of `rank`.
    #[inline]
    pub fn push(&mut self, rank: Rank, offset: usize, len: usize) {
        self.requests.push(Request { rank, offset, len, to: self.len });
        self.len = self.len.saturating_add(len);
    }

    /// The bytes of the last read, one range after the other in the order pushed.
    pub fn bytes(&self) -> &[u8] {
        &self.output[..self.output_len]
    }

    /// Copies what this rank can load itself, and leaves the other requests.
    fn load_direct(&mut self, window: &Window, access: Access) {
        let direct = |rank: Rank| window.loadable(rank, access);
        let mut kept = 0;
        for at in 0..self.requests.len() {
            if let Some(next) = self.requests.get(at + AHEAD)
                && let Some(part) = direct(next.rank)
            {
                prefetch_far(part, next.offset);
            }
            let request = self.requests[at];
            if let Some(part) = direct(request.rank) {
                deliver(&mut self.output, &request, &part[request.offset..]);
            } else {
                self.requests[kept] = request;
                kept += 1;
            }
        }
        self.requests.truncate(kept);
    }

    /// A stable counting sort of the requests.
    fn group(&mut self, groups: usize, group_of: impl Fn(&Request) -> usize) {
        self.group_ends.clear();
        self.group_ends.resize(groups, 0);
        self.requests.iter().for_each(|request| self.group_ends[group_of(request)] += 1);
        let mut start = 0;
        for end in &mut self.group_ends {
            start += std::mem::replace(end, start);
        }
        self.grouped.resize(self.requests.len(), Request::default());
        for request in &self.requests {
            let end = &mut self.group_ends[group_of(request)];
            self.grouped[*end] = *request;
            *end += 1;
        }
    }

    /// Plans the gets. It makes all but those of the last round trip, which stay staged.
    fn plan_gets(&mut self, window: &Window, access: Access) {
        if self.requests.is_empty() {
            return;
        }
        let tiles = (window.widest() >> TILE_BITS) + 1;
        let ranks = window.comm().size();
        if self.requests.len() >= tiles * ranks * 16 {
            self.group(tiles * ranks, |r| r.rank.index() * tiles + (r.offset >> TILE_BITS));
        } else {
            self.group(ranks, |request| request.rank.index());
        }

        // Planning turns each request's offset into its offset in the staging buffer.
        let (mut start, mut surplus) = (0, 0);
        for group in 0..self.group_ends.len() {
            let end = self.group_ends[group];
            if surplus >= STAGED_TILES && end > start {
                // SAFETY: it is finished at once.
                unsafe { self.staging.start(window, access) };
                self.finish_gets(window);
                self.staged = start..start;
                surplus = 0;
            }
            surplus += plan_group(window, &mut self.grouped[start..end], &mut self.staging);
            self.staged.end = end;
            start = end;
        }
    }

    fn finish_gets(&mut self, window: &Window) {
        let staged = self.staging.finish(window);
        for request in &self.grouped[std::mem::take(&mut self.staged)] {
            deliver(&mut self.output, request, &staged[request.offset..]);
        }
    }

    /// Starts the read.
    ///
    /// # Safety
    /// The next use of `self`, its drop included, is [`finish_gets`](Self::finish_gets).
    unsafe fn start(&mut self, window: &Window, access: Access) -> Result<()> {
        self.output_len = std::mem::take(&mut self.len);
        let checked = self.requests.iter().try_for_each(|r| window.check(r.rank, r.offset, r.len));
        if checked.is_err() {
            self.requests.clear();
            self.output_len = 0;
        }
        if self.output.len() < self.output_len {
            self.output.resize(self.output_len, 0);
        }
        self.load_direct(window, access);
        if access.is_collective() {
            self.read_by_exchange(window);
        } else {
            self.plan_gets(window, access);
        }
        self.requests.clear();
        // SAFETY: the caller makes the same promise.
        unsafe { self.staging.start(window, access) };
        checked
    }

    fn read_by_exchange(&mut self, window: &Window) {
        let comm = window.comm();
        self.group(comm.size(), |request| request.rank.index());
        let [asking, asked] = &mut self.asked;
        let [answering, answered] = &mut self.answered;

        let mut start = 0;
        asking.reshape(self.group_ends.iter().map(|&end| end - std::mem::replace(&mut start, end)));
        for (block, request) in asking.items_mut().iter_mut().zip(&self.grouped) {
            *block = Block { offset: request.offset, len: request.len };
        }
        comm.exchange_into(asking, asked);
        comm.count_exchanged_read();

        answering.reshape(asked.iter().map(|blocks| blocks.iter().map(|block| block.len).sum()));
        let (local, blocks, mut to) = (window.local(), asked.items(), 0);
        let answers = answering.items_mut();
        for (at, block) in blocks.iter().enumerate() {
            prefetch_far(local, blocks.get(at + AHEAD).map_or(0, |next| next.offset));
            answers[to..to + block.len].copy_from_slice(&local[block.offset..][..block.len]);
            to += block.len;
        }
        comm.exchange_into(answering, answered);

        let mut answers = answered.items();
        for request in &self.grouped {
            deliver(&mut self.output, request, answers);
            answers = &answers[request.len..];
        }
    }
}

#[inline]
fn deliver(output: &mut [u8], request: &Request, source: &[u8]) {
    output[request.to..request.to + request.len].copy_from_slice(&source[..request.len]);
}

/// Plans the requests of one target, and returns how many bytes it reads that nobody asked for.
fn plan_group(window: &Window, group: &mut [Request], staging: &mut Staging) -> usize {
    let Some(rank) = group.first().map(|request| request.rank) else { return 0 };
    let (mut low, mut high, mut wanted) = (usize::MAX, 0, 0);
    for request in &*group {
        (low, high) = (low.min(request.offset), high.max(request.offset + request.len));
        wanted += request.len;
    }
    if high - low <= wanted + (group.len() - 1) * BLOCK_COST {
        let base = staging.len();
        staging.add(window, rank, low, high - low);
        group.iter_mut().for_each(|request| request.offset = request.offset - low + base);
        return (high - low).saturating_sub(wanted);
    }
    for request in group {
        let offset = std::mem::replace(&mut request.offset, staging.len());
        staging.add(window, rank, offset, request.len);
    }
    0
}

impl Window {
    /// Reads the ranges of `batch`, empties it, and returns their bytes, one range after the other
    /// in the order pushed. One-sided, or collective if `access` says so.
    ///
    /// A range outside the window is an error on the rank that asked for it, which still serves
    /// the other ranks of a collective read.
    pub fn read<'b>(&self, batch: &'b mut Batch, access: Access) -> Result<&'b [u8]> {
        // SAFETY: it is finished at once.
        let checked = unsafe { batch.start(self, access) };
        batch.finish_gets(self);
        checked.map(|()| batch.bytes())
    }

    /// Starts a [`read`](Self::read) by gets, which can go on while this rank does other work.
    /// One-sided.
    pub fn start_read(&self, mut batch: Batch) -> Result<StartedRead<'_>> {
        // SAFETY: a started read finishes before it drops the batch or gives it back.
        let checked = unsafe { batch.start(self, Access::OneSided) };
        let started = StartedRead { window: self, batch };
        checked.map(|()| started)
    }
}

/// A read whose gets are under way. Dropping it waits for them.
#[must_use]
pub struct StartedRead<'a> {
    window: &'a Window,
    batch: Batch,
}

impl StartedRead<'_> {
    /// Waits for the gets, and gives the batch back with its [`bytes`](Batch::bytes). One-sided.
    pub fn wait(mut self) -> Batch {
        self.batch.finish_gets(self.window);
        std::mem::take(&mut self.batch)
    }
}

impl Drop for StartedRead<'_> {
    fn drop(&mut self) {
        self.batch.finish_gets(self.window);
    }
}
