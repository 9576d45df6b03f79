//! Batched reads of distributed arrays. This is the only place where gets, exchanges and reads of
//! a source differ.

use std::ops::Range;

use dptrie_rma::{Access, Batch, Comm, Rank};

use super::{Array, Backing, Blobs, Turn, Turns};
use crate::ids::unpack;
use crate::source::{self, Request};
use crate::{Error, Result};

/// The outcome of a read: the bytes of each range that was asked for.
#[derive(Clone, Copy)]
pub(crate) struct Fetched<'a> {
    bytes: &'a [u8],
    bounds: &'a [usize],
    failure: Option<&'a Failure>,
}

impl<'a> Fetched<'a> {
    #[inline]
    pub fn iter(self) -> impl ExactSizeIterator<Item = &'a [u8]> {
        self.bounds.windows(2).map(move |ends| &self.bytes[ends[0]..ends[1]])
    }

    /// All ranges, one after the other.
    pub fn joined(self) -> &'a [u8] {
        self.bytes
    }

    /// Fails if this read or an earlier one has.
    #[inline]
    pub fn checked(self) -> Result<Self> {
        self.failure.map_or(Ok(self), |failure| Err(failure.error()))
    }
}

/// Why what a reader gives is worthless.
enum Failure {
    Own(Error),
    /// Another rank of a routed call has failed, and will tell why.
    Elsewhere,
}

impl Failure {
    fn error(&self) -> Error {
        match self {
            Self::Own(error) => error.clone(),
            Self::Elsewhere => Error::Transport("another rank has failed".into()),
        }
    }
}

/// The memory of a reader, which is worth keeping from one query to the next.
#[derive(Default)]
pub(crate) struct ReadBuffers {
    batch: Batch,
    /// Where each range starts in the output, and last where they end.
    bounds: Vec<usize>,
    from_sources: Vec<u8>,
    extent: Vec<u8>,
    /// The bytes of the largest read so far.
    largest: usize,
}

/// Reads arrays for one rank.
///
/// In the collective variant every read is collective. A reader with [`Turns`] sees to that itself.
/// With any other, all ranks must make the same reads, so a loop whose length depends on the data
/// runs `while reader.any(more)`.
///
/// A read never fails by itself, so that the ranks stay in step. What it cannot read comes back as
/// zeros, and whoever reads a stored index calls [`check`](Self::check) before trusting the bytes.
pub(crate) struct Reader {
    /// Set if reads are collective, and the caller keeps the ranks in step.
    partners: Option<Comm>,
    turns: Option<Turns>,
    /// Set during a turn, in which all ranks make the same reads.
    pub is_in_turn: bool,
    access: Access,
    buffers: Box<ReadBuffers>,
    failure: Option<Failure>,
}

impl Reader {
    pub fn new(comm: &Comm, access: Access) -> Self {
        let partners = (access == Access::Collective).then(|| comm.clone());
        Self { partners, ..Self::for_call(access, None, Box::default()) }
    }

    /// For arrays in files, which each rank reads by itself.
    pub fn of_files() -> Self {
        Self::for_call(Access::OneSided, None, Box::default())
    }

    /// For one call of a question.
    pub fn for_call(access: Access, turns: Option<Turns>, buffers: Box<ReadBuffers>) -> Self {
        Self { partners: None, turns, is_in_turn: false, access, buffers, failure: None }
    }

    /// Its buffers, unless one long line or document has made them too large to keep.
    pub fn into_buffers(self) -> Box<ReadBuffers> {
        if self.buffers.largest > 32 << 20 { Box::default() } else { self.buffers }
    }

    #[inline]
    pub fn access(&self) -> Access {
        self.access
    }

    /// Whether this rank must take part in another round of reads.
    pub fn any(&self, more: bool) -> bool {
        self.partners.as_ref().map_or(more, |comm| comm.any(more))
    }

    /// See [`Turns::next`]. A rank that is alone gets what it wants.
    #[inline]
    pub fn next_turn(&mut self, wanted: Turn) -> Turn {
        let turn = self.turns.as_mut().map_or(wanted, |turns| turns.next(wanted));
        if turn == Turn::Fail && wanted != Turn::Fail {
            self.report_failure_elsewhere();
        }
        turn
    }

    /// See [`Turns::be_patient`].
    pub fn is_patient(&self) -> bool {
        self.turns.as_ref().is_some_and(Turns::is_patient)
    }

    /// Records that an array holds a value which no build could have written.
    #[cold]
    pub fn report_damage(&mut self, array: &Array) {
        let error = Error::damaged(array.backing.path(), "an entry points outside the index");
        self.failure.get_or_insert(Failure::Own(error));
    }

    /// Records that another rank has failed, unless this one has too.
    pub fn report_failure_elsewhere(&mut self) {
        self.failure.get_or_insert(Failure::Elsewhere);
    }

    /// Whether the first failure that this reader has met was another rank's.
    pub fn has_failed_elsewhere(&self) -> bool {
        matches!(self.failure, Some(Failure::Elsewhere))
    }

    /// Fails if what was read cannot be trusted.
    #[inline]
    pub fn check(&self) -> Result<()> {
        self.failure.as_ref().map_or(Ok(()), |failure| Err(failure.error()))
    }

    /// The first failure since the last call.
    pub fn take_failure(&mut self) -> Option<Error> {
        self.failure.take().map(|failure| failure.error())
    }

    /// Reads ranges of items in one round trip. A range is cut off at the end of the array; one
    /// that starts past the end is damage, and comes back empty.
    pub fn read(
        &mut self,
        array: &Array,
        ranges: impl IntoIterator<Item = Range<u64>>,
    ) -> Fetched<'_> {
        self.read_each(array, ranges.into_iter().map(|range| (array, range)))
    }

    /// [`read`](Self::read) for the like arrays of several segments, of which `like` is any one.
    pub fn read_each<'a>(
        &mut self,
        like: &Array,
        ranges: impl IntoIterator<Item = (&'a Array, Range<u64>)>,
    ) -> Fetched<'_> {
        let ranges = ranges.into_iter();
        let mut requests = self.begin(&like.backing, ranges.size_hint().0);
        for (array, range) in ranges {
            let mut items = range.start..range.end.min(array.len());
            if items.start > items.end {
                self.report_damage(array);
                items = 0..0;
            }
            let width = array.shape.width;
            let len = (items.end - items.start) as usize * width;
            let to = self.add_range(len);
            let Some(source) = array.backing.source() else {
                for (block, first, count) in array.shape.parts(items) {
                    self.add_get(&array.backing, array.address(block, first), count * width);
                }
                continue;
            };
            if len > 0 {
                requests.push(Request { source, start: items.start * width as u64, len, to });
            }
        }
        self.finish(&like.backing, requests)
    }

    /// Reads one range of items.
    pub fn range(&mut self, array: &Array, items: Range<u64>) -> &[u8] {
        self.read(array, Some(items)).joined()
    }

    /// Reads single entries of an array of numbers.
    pub fn numbers(&mut self, array: &Array, items: impl IntoIterator<Item = u64>) -> Vec<u64> {
        let ranges = items.into_iter().map(|item| item..item.saturating_add(1));
        self.read(array, ranges).iter().map(unpack).collect()
    }

    /// Binary searches in an array of numbers that share their reads. For each range, the first of
    /// its members whose `item` is not `is_before`. Both are also told the range's number.
    pub fn partition_points(
        &mut self,
        array: &Array,
        mut ranges: Vec<Range<u64>>,
        item: impl Fn(usize, u64) -> u64,
        is_before: impl Fn(usize, u64) -> bool,
    ) -> Vec<u64> {
        let middle = |range: &Range<u64>| range.start.midpoint(range.end);
        let mut open: Vec<usize> = (0..ranges.len()).filter(|&at| !ranges[at].is_empty()).collect();
        while self.any(!open.is_empty()) {
            let values = self.numbers(array, open.iter().map(|&at| item(at, middle(&ranges[at]))));
            for (&at, value) in open.iter().zip(values) {
                let range = &mut ranges[at];
                if is_before(at, value) {
                    range.start = middle(range) + 1;
                } else {
                    range.end = middle(range);
                }
            }
            open.retain(|&at| !ranges[at].is_empty());
        }
        ranges.into_iter().map(|range| range.start).collect()
    }

    /// Reads byte ranges of blobs, each cut off at the end of its blob. Never collective.
    pub fn read_blobs<'a>(
        &mut self,
        like: &Blobs,
        ranges: impl ExactSizeIterator<Item = (&'a Blobs, usize, Range<usize>)>,
    ) -> Fetched<'_> {
        let mut requests = self.begin(&like.backing, ranges.len());
        for (blobs, block, range) in ranges {
            let end = range.end.min(blobs.len_of(block));
            let start = range.start.min(end);
            let len = end - start;
            let to = self.add_range(len);
            let Some(source) = blobs.backing.source() else {
                let (rank, offset) = blobs.address(block);
                self.add_get(&blobs.backing, (rank, offset + start), len);
                continue;
            };
            if len > 0 {
                requests.push(Request {
                    source,
                    start: blobs.start(block) + start as u64,
                    len,
                    to,
                });
            }
        }
        self.finish(&like.backing, requests)
    }

    fn begin<'a>(&mut self, backing: &Backing, ranges: usize) -> Vec<Request<'a>> {
        self.buffers.bounds.clear();
        self.buffers.bounds.push(0);
        Vec::with_capacity(if backing.source().is_some() { ranges } else { 0 })
    }

    /// Makes room for a range in the output, and returns where it starts.
    #[inline(always)]
    fn add_range(&mut self, len: usize) -> usize {
        let bounds = &mut self.buffers.bounds;
        let start = bounds[bounds.len() - 1];
        bounds.push(start + len);
        start
    }

    #[inline(always)]
    fn add_get(&mut self, backing: &Backing, (rank, offset): (Rank, usize), len: usize) {
        self.buffers.batch.push(rank, backing.start_at(rank) + offset, len);
    }

    /// Waits until the other ranks read the same window, where they must. Tells whether they will.
    fn wait_for_turn(&mut self, backing: &Backing) -> bool {
        match (&mut self.turns, backing.window()) {
            (Some(turns), Some(window))
                if self.access == Access::Collective && !self.is_in_turn =>
            {
                turns.wait_to_read(window)
            }
            _ => true,
        }
    }

    fn finish(&mut self, backing: &Backing, requests: Vec<Request<'_>>) -> Fetched<'_> {
        let may_read = self.wait_for_turn(backing);
        let ReadBuffers { batch, bounds, from_sources, extent, largest } = &mut *self.buffers;
        let len = bounds[bounds.len() - 1];
        *largest = len.max(*largest);
        if may_read && let Some(window) = backing.window() {
            let bytes = window.read(batch, self.access).expect("the ranges were cut to the array");
            return Fetched { bytes, bounds, failure: self.failure.as_ref() };
        }
        from_sources.resize(from_sources.len().max(len), 0);
        let bytes = &mut from_sources[..len];
        let outcome = if may_read {
            source::read_all(requests, bytes, extent).map_err(Failure::Own)
        } else {
            *batch = Batch::new();
            Err(Failure::Elsewhere)
        };
        if let Err(failure) = outcome {
            bytes.fill(0);
            self.failure.get_or_insert(failure);
        }
        Fetched { bytes, bounds, failure: self.failure.as_ref() }
    }
}
