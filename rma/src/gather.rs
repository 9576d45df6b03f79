//! Reads of very many single bytes, planned together.
//!
//! The requests are bucketed by where they point, each bucket is answered in one go, and a second
//! walk over the requests takes the answers from their buckets in order. That needs five bytes a
//! request, and no index back into the caller's list.

use crate::staging::{Staging, TILE_BITS};
use crate::{Access, Parcels, Rank, Result, Window, prefetch};

/// A tile is read whole if it is asked for one byte in this many, or more. The bound is what keeps
/// the bytes read proportional to the requests, however many ranks there are.
const DENSE: usize = 96;

/// Sparse requests that wait for one flush.
const STAGED_REQUESTS: usize = 1 << 18;

/// Offsets inside a bucket are 32 bits wide.
const MAX_BUCKET_BITS: u32 = 32;

/// How many requests ahead a load is prefetched.
const AHEAD: usize = 48;

/// The buffers of [`Window::gather`]. Reuse them: they allocate only when they grow.
#[derive(Default)]
pub struct Gather {
    /// For each target, the offsets that are asked of it, bucket after bucket.
    offsets: Parcels<u32>,
    /// The answers, in the same order.
    answers: Parcels<u8>,
    /// Where each bucket starts, and last where they end.
    starts: Vec<usize>,
    cursors: Vec<usize>,
    staging: Staging,
    asked: Parcels<u32>,
    answering: Parcels<u8>,
}

/// How a window is cut into buckets.
#[derive(Clone, Copy)]
struct Grid {
    bits: u32,
    per_rank: usize,
}

impl Grid {
    #[inline]
    fn bucket(self, rank: Rank, offset: usize) -> usize {
        rank.index() * self.per_rank + (offset >> self.bits)
    }

    /// The target of a bucket, and the range of its part that the bucket covers.
    fn range(self, window: &Window, bucket: usize) -> (Rank, usize, usize) {
        let (rank, low) =
            (Rank::new(bucket / self.per_rank), (bucket % self.per_rank) << self.bits);
        (rank, low, window.len_of(rank).saturating_sub(low).min(1 << self.bits))
    }
}

/// Loads `source[offset]` for every offset, with the loads prefetched.
fn pick(source: &[u8], offsets: &[u32], answers: &mut [u8]) {
    for (at, (answer, &offset)) in answers.iter_mut().zip(offsets).enumerate() {
        prefetch(source, offsets.get(at + AHEAD).map_or(0, |&next| next as usize));
        *answer = source[offset as usize];
    }
}

impl Gather {
    /// Empty buffers.
    pub fn new() -> Self {
        Self::default()
    }

    fn bucket(
        &mut self,
        window: &Window,
        grid: Grid,
        count: usize,
        address: &impl Fn(usize) -> (Rank, usize),
    ) -> Result<()> {
        let buckets = window.comm().size() * grid.per_rank;
        self.starts.clear();
        self.starts.resize(buckets + 1, 0);
        let sizes = &mut self.starts[1..];
        let checked = (0..count).try_for_each(|request| {
            let (rank, offset) = address(request);
            window.check(rank, offset, 1).map(|()| sizes[grid.bucket(rank, offset)] += 1)
        });
        if checked.is_err() {
            sizes.fill(0);
        }
        self.offsets.reshape(sizes.chunks(grid.per_rank).map(|sizes| sizes.iter().sum()));
        self.answers.reshape(self.offsets.iter().map(<[u32]>::len));
        for bucket in 0..buckets {
            self.starts[bucket + 1] += self.starts[bucket];
        }
        checked?;

        self.cursors.clone_from(&self.starts);
        let (offsets, cursors) = (self.offsets.items_mut(), &mut self.cursors[..]);
        let mask = (1usize << grid.bits) - 1;
        for request in 0..count {
            let (rank, offset) = address(request);
            let cursor = &mut cursors[grid.bucket(rank, offset)];
            offsets[*cursor] = (offset & mask) as u32;
            *cursor += 1;
        }
        Ok(())
    }

    fn answer_by_gets(&mut self, window: &Window, grid: Grid, access: Access) {
        let (offsets, answers) = (self.offsets.items(), self.answers.items_mut());
        let staging = &mut self.staging;
        let mut waiting: Vec<std::ops::Range<usize>> = Vec::new();
        let flush = |staging: &mut Staging, waiting: &mut Vec<_>, answers: &mut [u8]| {
            let mut staged = staging.run(window, access);
            for requests in waiting.drain(..) {
                let answers: &mut [u8] = &mut answers[requests];
                answers.copy_from_slice(&staged[..answers.len()]);
                staged = &staged[answers.len()..];
            }
        };
        // Each rank starts at its own part, so that they do not all turn to the same target.
        let buckets = self.starts.len() - 1;
        let first = grid.bucket(window.comm().rank(), 0);
        for bucket in (first..buckets).chain(0..first) {
            let requests = self.starts[bucket]..self.starts[bucket + 1];
            if requests.is_empty() {
                continue;
            }
            let (rank, low, len) = grid.range(window, bucket);
            if let Some(part) = window.direct(rank) {
                pick(&part[low..], &offsets[requests.clone()], &mut answers[requests]);
                window.comm().progress();
            } else if grid.bits == TILE_BITS && requests.len() * DENSE >= len {
                flush(staging, &mut waiting, answers);
                staging.add(window, rank, low, len);
                let tile = staging.run(window, access);
                pick(tile, &offsets[requests.clone()], &mut answers[requests]);
            } else {
                for start in requests.clone().step_by(STAGED_REQUESTS) {
                    let part = start..requests.end.min(start + STAGED_REQUESTS);
                    for &offset in &offsets[part.clone()] {
                        staging.add(window, rank, low + offset as usize, 1);
                    }
                    waiting.push(part);
                    if staging.len() >= STAGED_REQUESTS {
                        flush(staging, &mut waiting, answers);
                    }
                }
            }
        }
        flush(staging, &mut waiting, answers);
    }

    fn answer_by_exchange(&mut self, window: &Window, grid: Grid) {
        let comm = window.comm();
        let starts_at = |rank: Rank| &self.starts[grid.bucket(rank, 0)..][..=grid.per_rank];
        let starts = comm.exchange(&comm.ranks().map(starts_at).collect::<Vec<_>>());
        comm.exchange_into(&self.offsets, &mut self.asked);
        self.answering.reshape(self.asked.iter().map(<[u32]>::len));
        // Bucket by bucket, so that all askers' requests find the bucket in the cache.
        for bucket in 0..grid.per_rank {
            let source = window.local().get(bucket << grid.bits..).unwrap_or_default();
            for (starts, base) in starts.iter().zip(self.asked.bounds()) {
                let at = |bucket: usize| base + starts[bucket] - starts[0];
                let requests = at(bucket)..at(bucket + 1);
                let offsets = &self.asked.items()[requests.clone()];
                pick(source, offsets, &mut self.answering.items_mut()[requests]);
            }
        }
        comm.exchange_into(&self.answering, &mut self.answers);
    }
}

impl Window {
    /// Sets `output[i]` to the byte at `address(i)`, a rank and an offset in its part, for every
    /// `i`. One-sided, or collective with [`Access::Collective`].
    ///
    /// `address` is called up to three times for each `i` and must answer alike. An address outside
    /// the window is an error on the rank that asked for it, which still serves the other ranks of
    /// a collective read.
    pub fn gather(
        &self,
        buffers: &mut Gather,
        access: Access,
        address: impl Fn(usize) -> (Rank, usize),
        output: &mut [u8],
    ) -> Result<()> {
        let (comm, count) = (self.comm(), output.len());
        let collective = access == Access::Collective && comm.size() > 1;
        if !collective && self.all_direct() {
            return self.load_bytes(address, output);
        }
        let most = if collective { comm.max(count as u64) as usize } else { count };
        // Tiles pay off as soon as some are likely to be dense.
        let tiled = most * DENSE * 4 >= self.widest() * comm.size();
        let bits = if tiled { TILE_BITS } else { MAX_BUCKET_BITS };
        let grid = Grid { bits, per_rank: (self.widest() >> bits) + 1 };

        let checked = buffers.bucket(self, grid, count, &address);
        if collective {
            buffers.answer_by_exchange(self, grid);
        } else {
            buffers.answer_by_gets(self, grid, access);
        }
        checked?;
        let (cursors, answers) = (&mut buffers.starts[..], buffers.answers.items());
        for (request, byte) in output.iter_mut().enumerate() {
            let (rank, offset) = address(request);
            let cursor = &mut cursors[grid.bucket(rank, offset)];
            *byte = answers[*cursor];
            *cursor += 1;
        }
        Ok(())
    }

    fn load_bytes(
        &self,
        address: impl Fn(usize) -> (Rank, usize),
        output: &mut [u8],
    ) -> Result<()> {
        let mut sources: [&u8; 256] = [&0; 256];
        for (chunk, bytes) in output.chunks_mut(sources.len()).enumerate() {
            let first = chunk * sources.len();
            for (at, source) in sources[..bytes.len()].iter_mut().enumerate() {
                let (rank, offset) = address(first + at);
                let part = self.direct(rank).unwrap_or_default();
                prefetch(part, offset);
                match part.get(offset) {
                    Some(byte) => *source = byte,
                    None => return self.check(rank, offset, 1),
                }
            }
            bytes.iter_mut().zip(&sources).for_each(|(byte, source)| *byte = **source);
        }
        Ok(())
    }
}
