//! Reads of very many single bytes, planned together.
//!
//! One walk over the requests files their offsets by where they point, in pages that are handed
//! out as buckets fill, and notes where each went. Each bucket is then answered in one go, and the
//! answers are collected in the order of the requests. That takes nine bytes a request.

use std::ops::Range;

use crate::shelf::Shelf;
use crate::staging::{STAGED_TILES, Staging, TILE_BITS};
use crate::{Access, Pages, Parcels, Rank, Result, Window, prefetch, prefetch_far};

/// A tile is read whole if it is asked for one byte in this many, or more. The bound is what keeps
/// the bytes read proportional to the requests, however many ranks there are.
const DENSE: usize = 96;

/// The same where the owners assist, and a request then takes five bytes: an offset and the answer.
/// On one host a tile is only a copy, which costs less than the owner's work.
const DENSE_IF_ASSISTED: usize = 5;
const DENSE_IF_ASSISTED_ON_ONE_HOST: usize = 16;

/// Up to this many sparse requests of a rank are not worth the owners' assistance.
const FEW_REQUESTS: usize = 1 << 12;

/// Sparse requests that wait for one flush.
const STAGED_REQUESTS: usize = 1 << 18;

/// Offsets inside a bucket are 32 bits wide.
const MAX_BUCKET_BITS: u32 = 32;

/// The requests that are filed together.
const STRIDE: usize = 256;

/// The requests after which a rank serves the gets of those that lag or lead.
const BETWEEN_POLLS: usize = 1 << 15;

const PAGE: usize = 512;
const CACHE_LINE: usize = 64;

/// Its bucket, and the places that it uses.
type Page = (usize, Range<usize>);

/// The buffers of [`Window::gather`]. Reuse them: they allocate only when they grow.
#[derive(Default)]
pub struct Gather {
    lists: Lists,
    /// Sorted by bucket.
    pages: Vec<Page>,
    staging: Staging,
    asked: [Parcels<u32>; 2],
    answered: [Parcels<u8>; 2],
    shelf: Shelf,
}

/// Three lists of equal length, on huge pages: they are written and read in many places at once.
#[derive(Default)]
struct Lists(Option<Pages>);

impl Lists {
    const ENTRY: usize = 9;

    /// Like a `Vec`, it ends the process if there is no memory.
    fn reserve(&mut self, len: usize) {
        if self.0.as_ref().is_none_or(|memory| memory.len() < len * Self::ENTRY) {
            self.0 = None;
            let layout =
                std::alloc::Layout::array::<[u8; Self::ENTRY]>(len).expect("it is below 2^32");
            self.0 = Some(
                Pages::zeroed(layout.size())
                    .unwrap_or_else(|_| std::alloc::handle_alloc_error(layout)),
            );
        }
    }

    /// Each request's place; and at those places, pages of offsets and the answers to them.
    fn split(&mut self) -> (&mut [u32], &mut [u32], &mut [u8]) {
        let Some(memory) = self.0.as_deref_mut() else { return Default::default() };
        let len = memory.len() / Self::ENTRY;
        let (words, answers) = memory.split_at_mut(8 * len);
        let (places, offsets) = bytemuck::cast_slice_mut(words).split_at_mut(len);
        (places, offsets, answers)
    }
}

/// How a window is cut into buckets.
#[derive(Clone, Copy)]
struct Grid {
    bits: u32,
    per_rank: usize,
    /// See [`DENSE`].
    dense: usize,
}

impl Grid {
    #[inline]
    fn bucket(self, rank: Rank, offset: usize) -> usize {
        rank.index() * self.per_rank + (offset >> self.bits)
    }

    /// The target of a bucket, and the range of its part that the bucket covers.
    fn range(self, window: &Window, bucket: usize) -> (Rank, Range<usize>) {
        let (rank, low) =
            (Rank::new(bucket / self.per_rank), (bucket % self.per_rank) << self.bits);
        (rank, low.min(window.len_of(rank))..window.len_of(rank).min(low + (1 << self.bits)))
    }

    /// Whether the bucket of these pages is a tile that is worth reading whole.
    fn is_dense(self, window: &Window, pages: &[Page]) -> bool {
        self.bits == TILE_BITS
            && requests_in(pages) * self.dense >= self.range(window, pages[0].0).1.len()
    }
}

/// Bytes that `requests` requests are about to pick from.
struct Source<'a> {
    bytes: &'a [u8],
    is_cached: bool,
}

impl<'a> Source<'a> {
    /// Memory is read fastest in order, so a tile that is asked for every line is read through
    /// once.
    fn new(bytes: &'a [u8], requests: usize) -> Self {
        let is_cached = bytes.len() <= (1 << TILE_BITS).min(requests * CACHE_LINE);
        if is_cached {
            std::hint::black_box(bytes.iter().step_by(CACHE_LINE).fold(0, |all, byte| all | byte));
        }
        Self { bytes, is_cached }
    }

    fn answer(&self, pages: &[Page], offsets: &[u32], answers: &mut [u8]) {
        for (_, places) in pages {
            self.pick(&offsets[places.clone()], &mut answers[places.clone()]);
        }
    }

    fn pick(&self, offsets: &[u32], answers: &mut [u8]) {
        for (offsets, answers) in offsets.chunks(PAGE).zip(answers.chunks_mut(PAGE)) {
            if !self.is_cached {
                offsets.iter().for_each(|&offset| prefetch(self.bytes, offset as usize));
            }
            answers
                .iter_mut()
                .zip(offsets)
                .for_each(|(answer, &at)| *answer = self.bytes[at as usize]);
        }
    }
}

fn requests_in(pages: &[Page]) -> usize {
    pages.iter().map(|(_, places)| places.len()).sum()
}

impl Gather {
    /// Empty buffers.
    pub fn new() -> Self {
        Self::default()
    }

    /// Releases the window that [`Access::Assisted`] may have opened. Collective.
    pub fn free(self) {
        self.shelf.free();
    }

    /// Files the requests. After an error there are none.
    #[inline(never)]
    fn file(
        &mut self,
        window: &Window,
        grid: Grid,
        count: usize,
        address: impl Fn(usize) -> (Rank, usize),
    ) -> Result<()> {
        let buckets = window.comm().size() * grid.per_rank;
        let room = (count / PAGE + buckets.min(count)) * PAGE;
        assert!(u32::try_from(room).is_ok(), "a gather takes at most 2^31 requests");
        self.pages.clear();
        self.lists.reserve(room);

        let lens: Vec<usize> = window.comm().ranks().map(|rank| window.len_of(rank)).collect();
        let ((places, offsets, _), mask) = (self.lists.split(), (1usize << grid.bits) - 1);
        // The next place of each bucket. A multiple of the page size stands for "needs a page".
        let (mut cursors, mut owners) = (vec![0u32; buckets], Vec::new());
        // Three short loops, since in one a request's loads would wait for the stores of the last.
        let (mut bucket_of, mut within) = ([0; STRIDE], [0; STRIDE]);
        for (first, places) in (0..).step_by(STRIDE).zip(places[..count].chunks_mut(STRIDE)) {
            for at in 0..places.len() {
                let (rank, offset) = address(first + at);
                if lens.get(rank.index()).is_none_or(|&len| offset >= len) {
                    return window.check(rank, offset, 1);
                }
                (bucket_of[at], within[at]) = (grid.bucket(rank, offset), (offset & mask) as u32);
            }
            for (place, &bucket) in places.iter_mut().zip(&bucket_of) {
                *place = cursors[bucket];
                if (*place as usize).is_multiple_of(PAGE) {
                    *place = (owners.len() * PAGE) as u32;
                    owners.push(bucket);
                }
                cursors[bucket] = *place + 1;
            }
            for (&place, &offset) in places.iter().zip(&within) {
                // The processor follows too few streams of writes to fetch their next lines itself.
                prefetch(bytemuck::cast_slice(offsets), 4 * place as usize + CACHE_LINE);
                offsets[place as usize] = offset;
            }
            if first % BETWEEN_POLLS == 0 {
                window.comm().progress();
            }
        }
        let used = |(page, &bucket): (usize, &usize)| {
            (bucket, page * PAGE..(cursors[bucket] as usize).min((page + 1) * PAGE))
        };
        self.pages.extend(owners.iter().enumerate().map(used));
        self.pages.sort_by_key(|page| page.0);
        Ok(())
    }

    fn answer_by_gets(&mut self, window: &Window, grid: Grid, access: Access) {
        let Self { lists, pages, staging, .. } = self;
        let (_, offsets, answers) = lists.split();
        let comm = window.comm();
        let over_network = comm.ranks_on_host() < comm.size();
        // Pages in the order of their staged bytes, each run with the length of its tile if that is
        // read whole.
        let mut waiting: Vec<(&[Page], Option<usize>)> = Vec::new();
        let flush = |staging: &mut Staging, waiting: &mut Vec<_>, answers: &mut [u8]| {
            let mut staged = staging.run(window, access);
            for (pages, tile) in waiting.drain(..) {
                let len = Option::unwrap_or_else(tile, || requests_in(pages));
                let mut bytes = staged.split_off(..len).unwrap_or_default();
                if tile.is_some() {
                    Source::new(bytes, requests_in(pages)).answer(pages, offsets, answers);
                    comm.progress();
                    continue;
                }
                for (_, places) in pages {
                    let bytes = bytes.split_off(..places.len()).unwrap_or_default();
                    answers[places.clone()].copy_from_slice(bytes);
                }
            }
        };
        // Each rank starts at its own part, so that they do not all turn to the same target.
        let first = pages.partition_point(|page| page.0 < grid.bucket(comm.rank(), 0));
        pages.rotate_left(first);
        let mut sparse = 0;
        for pages in pages.chunk_by(|a, b| a.0 == b.0) {
            let ((rank, range), requests) = (grid.range(window, pages[0].0), requests_in(pages));
            if let Some(part) = window.loadable(rank, access) {
                comm.progress();
                Source::new(&part[range], requests).answer(pages, offsets, answers);
            } else if grid.is_dense(window, pages) {
                staging.add(window, rank, range.start, range.len());
                waiting.push((pages, Some(range.len())));
                // A single tile stays in the cache, but a network is worth fewer round trips.
                if !over_network || staging.len() >= STAGED_TILES {
                    flush(staging, &mut waiting, answers);
                    sparse = 0;
                }
            } else {
                for page in pages.chunks(1) {
                    let offsets = &offsets[page[0].1.clone()];
                    offsets
                        .iter()
                        .for_each(|&at| staging.add(window, rank, range.start + at as usize, 1));
                    waiting.push((page, None));
                    sparse += offsets.len();
                    if sparse >= STAGED_REQUESTS {
                        flush(staging, &mut waiting, answers);
                        sparse = 0;
                    }
                }
            }
        }
        flush(staging, &mut waiting, answers);
    }

    /// Reads the dense tiles by gets, and has the owners answer the other requests.
    fn answer_by_both(&mut self, window: &Window, grid: Grid, access: Access) {
        let (comm, mut dense, mut sparse) = (window.comm(), Vec::new(), Vec::new());
        for pages in self.pages.chunk_by(|a, b| a.0 == b.0) {
            let is_own = grid.range(window, pages[0].0).0 == comm.rank();
            let list =
                if is_own || grid.is_dense(window, pages) { &mut dense } else { &mut sparse };
            list.extend_from_slice(pages);
        }
        let most_sparse = comm.max(requests_in(&sparse) as u64) as usize;
        if most_sparse == 0 || (access == Access::Assisted && most_sparse <= FEW_REQUESTS) {
            return self.answer_by_gets(window, grid, Access::Gets);
        }
        self.pages = dense;
        self.answer_by_gets(window, grid, Access::Gets);
        self.pages = sparse;
        self.answer_by_owners(window, grid, access == Access::Assisted);
    }

    /// A rank's requests to itself are answered in place, and never copied.
    fn answer_by_owners(&mut self, window: &Window, grid: Grid, by_gets: bool) {
        let Self {
            lists,
            pages,
            asked: [asking, asked],
            answered: [answering, answered],
            shelf,
            ..
        } = self;
        let (_, offsets, answers) = lists.split();
        let (comm, me) = (window.comm(), window.comm().rank().index());
        let (own, remote): (Vec<_>, Vec<_>) =
            pages.drain(..).partition(|page| page.0 / grid.per_rank == me);
        let mut sizes = vec![0; comm.size() * grid.per_rank];
        remote.iter().for_each(|(bucket, places)| sizes[*bucket] += places.len());
        let sizes: Vec<&[usize]> = sizes.chunks(grid.per_rank).collect();
        asking.reshape(sizes.iter().map(|sizes| sizes.iter().sum()));
        let mut unwritten = asking.items_mut();
        for (_, places) in &remote {
            unwritten
                .split_off_mut(..places.len())
                .unwrap_or_default()
                .copy_from_slice(&offsets[places.clone()]);
        }
        let sizes = comm.exchange(&sizes);
        if by_gets {
            shelf.exchange(comm, asking, asked);
        } else {
            comm.exchange_into(asking, asked);
            comm.count_exchanged_read();
        }

        // Bucket by bucket, so that all askers' requests find the bucket in the cache.
        answering.reshape(asked.iter().map(<[u32]>::len));
        let (mut cursors, mut own) = (asked.bounds().to_vec(), &own[..]);
        for tile in 0..grid.per_rank {
            let bucket = me * grid.per_rank + tile;
            let pages =
                own.split_off(..own.partition_point(|page| page.0 == bucket)).unwrap_or_default();
            let requests =
                requests_in(pages) + sizes.iter().map(|sizes| sizes[tile]).sum::<usize>();
            let source = Source::new(&window.local()[grid.range(window, bucket).1], requests);
            source.answer(pages, offsets, answers);
            for (sizes, cursor) in sizes.iter().zip(&mut cursors) {
                let requests = *cursor..*cursor + sizes[tile];
                *cursor = requests.end;
                source.pick(&asked.items()[requests.clone()], &mut answering.items_mut()[requests]);
            }
        }
        if by_gets {
            shelf.exchange(comm, answering, answered);
        } else {
            comm.exchange_into(answering, answered);
        }

        let mut unread = answered.items();
        for (_, places) in remote {
            let len = places.len();
            answers[places].copy_from_slice(unread.split_off(..len).unwrap_or_default());
        }
    }
}

impl Window {
    /// Sets `output[i]` to the byte at `address(i)`, a rank and an offset in its part, for every
    /// `i`. One-sided, or collective if `access` says so.
    ///
    /// An address outside the window is an error on the rank that asked for it, which still serves
    /// the other ranks of a collective read.
    ///
    /// # Panics
    /// If there are more than 2^31 requests.
    pub fn gather(
        &self,
        buffers: &mut Gather,
        access: Access,
        address: impl Fn(usize) -> (Rank, usize),
        output: &mut [u8],
    ) -> Result<()> {
        let (comm, count) = (self.comm(), output.len());
        let collective = (access.is_collective() || access == Access::Assisted) && comm.size() > 1;
        if comm.ranks().all(|rank| self.loadable(rank, access).is_some()) {
            return self.load_bytes(address, output);
        }
        let most = if collective { comm.max(count as u64) as usize } else { count };
        // Tiles pay off as soon as some are likely to be dense.
        let tiled = most * DENSE * 4 >= self.widest() * comm.size();
        let bits = if tiled { TILE_BITS } else { MAX_BUCKET_BITS };
        let dense = match access {
            Access::Assisted | Access::Mixed if comm.ranks_on_host() < comm.size() => {
                DENSE_IF_ASSISTED
            }
            Access::Assisted | Access::Mixed => DENSE_IF_ASSISTED_ON_ONE_HOST,
            _ => DENSE,
        };
        let grid = Grid { bits, per_rank: (self.widest() >> bits) + 1, dense };

        let filed = buffers.file(self, grid, count, address);
        match access {
            Access::Collective => buffers.answer_by_owners(self, grid, false),
            Access::Mixed | Access::Assisted => buffers.answer_by_both(self, grid, access),
            _ => buffers.answer_by_gets(self, grid, access),
        }
        filed?;
        let (places, _, answers) = buffers.lists.split();
        for (output, places) in output.chunks_mut(BETWEEN_POLLS).zip(places.chunks(BETWEEN_POLLS)) {
            output.iter_mut().zip(places).for_each(|(byte, &at)| *byte = answers[at as usize]);
            comm.progress();
        }
        Ok(())
    }

    #[inline(never)]
    fn load_bytes(
        &self,
        address: impl Fn(usize) -> (Rank, usize),
        output: &mut [u8],
    ) -> Result<()> {
        let parts: Vec<&[u8]> =
            self.comm().ranks().map(|rank| self.direct(rank).unwrap_or_default()).collect();
        // Each load is prefetched this many requests before it is made.
        let mut ahead: [&u8; 64] = [&0; 64];
        for request in 0..output.len() + ahead.len() {
            let slot = request % ahead.len();
            if let Some(byte) = output.get_mut(request.wrapping_sub(ahead.len())) {
                *byte = *ahead[slot];
            }
            if request < output.len() {
                let (rank, offset) = address(request);
                let Some(source) = parts.get(rank.index()).and_then(|part| part.get(offset)) else {
                    return self.check(rank, offset, 1);
                };
                prefetch_far(std::slice::from_ref(source), 0);
                ahead[slot] = source;
            }
        }
        Ok(())
    }
}
