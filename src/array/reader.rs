//! Batched reads of distributed arrays. This is the only place where gets, exchanges and reads of
//! a disk differ.

use std::ops::Range;

use dptrie_rma::{Access, Batch, Comm, Rank};

use super::disk::{self, FileRead};
use super::{Array, Backing, Blobs};
use crate::Error;
use crate::ids::unpack;

/// The outcome of a read: the bytes of each range that was asked for.
#[derive(Clone, Copy)]
pub(crate) struct Fetched<'a> {
    bytes: &'a [u8],
    bounds: &'a [usize],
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
}

/// The memory of a reader, which is worth keeping from one query to the next.
#[derive(Default)]
pub(crate) struct ReadBuffers {
    batch: Batch,
    /// Where each range starts in the output, and last where they end.
    bounds: Vec<usize>,
    from_files: Vec<u8>,
    extent: Vec<u8>,
}

/// Reads arrays for one rank.
///
/// In the collective variant every read is collective, so all ranks must make the same number of
/// them. A loop whose length depends on the data therefore runs `while reader.any(more)`.
///
/// A read never fails by itself, so that the ranks stay in step. What it cannot read comes back as
/// zeros, and whoever uses a reader on files asks for [`take_failure`](Self::take_failure) at the end.
pub(crate) struct Reader {
    /// Set if reads are collective.
    partners: Option<Comm>,
    access: Access,
    buffers: Box<ReadBuffers>,
    damaged: bool,
    failure: Option<Error>,
}

impl Reader {
    pub fn new(comm: &Comm, access: Access) -> Self {
        Self::with_buffers(Some(comm), access, Box::default())
    }

    /// Without ranks, it reads only files.
    pub fn with_buffers(comm: Option<&Comm>, access: Access, buffers: Box<ReadBuffers>) -> Self {
        let partners = comm.filter(|_| access == Access::Collective).cloned();
        Self { partners, access, buffers, damaged: false, failure: None }
    }

    pub fn into_buffers(self) -> Box<ReadBuffers> {
        self.buffers
    }

    #[inline]
    pub fn access(&self) -> Access {
        self.access
    }

    /// Whether this rank must take part in another round of reads.
    pub fn any(&self, more: bool) -> bool {
        self.partners.as_ref().map_or(more, |comm| comm.any(more))
    }

    /// Records that an array holds a value which no build could have written.
    pub fn report_damage(&mut self) {
        self.damaged = true;
    }

    /// Records an error that makes the answers of this call worthless. The first one counts.
    pub fn report_failure(&mut self, error: Error) {
        self.failure.get_or_insert(error);
    }

    /// Whether what was read cannot be trusted.
    pub fn has_failed(&self) -> bool {
        self.damaged || self.failure.is_some()
    }

    /// Whether damage was seen since the last call.
    pub fn take_damage(&mut self) -> bool {
        std::mem::take(&mut self.damaged)
    }

    /// The first failure since the last call.
    pub fn take_failure(&mut self) -> Option<Error> {
        self.failure.take()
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
        requests: impl IntoIterator<Item = (&'a Array, Range<u64>)>,
    ) -> Fetched<'_> {
        let requests = requests.into_iter();
        let mut file_reads = self.begin(&like.backing, requests.size_hint().0);
        for (array, range) in requests {
            let mut items = range.start..range.end.min(array.len());
            if items.start > items.end {
                (self.damaged, items) = (true, 0..0);
            }
            let width = array.shape.width;
            let len = (items.end - items.start) as usize * width;
            let to = self.add_range(len);
            if let Backing::File(file) = &array.backing {
                let read = FileRead { file, start: items.start * width as u64, len, to };
                file_reads.extend((len > 0).then_some(read));
                continue;
            }
            for (block, first, count) in array.shape.parts(items) {
                self.add_get(&array.backing, array.address(block, first), count * width);
            }
        }
        self.finish(&like.backing, file_reads)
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

    /// Reads byte ranges of blobs, each cut off at the end of its blob.
    pub fn read_blobs<'a>(
        &mut self,
        like: &Blobs,
        requests: impl ExactSizeIterator<Item = (&'a Blobs, usize, Range<usize>)>,
    ) -> Fetched<'_> {
        let mut file_reads = self.begin(&like.backing, requests.len());
        for (blobs, block, range) in requests {
            let end = range.end.min(blobs.len_of(block));
            let start = range.start.min(end);
            let (len, to) = (end - start, self.add_range(end - start));
            if let Backing::File(file) = &blobs.backing {
                let read = FileRead { file, start: blobs.start(block) + start as u64, len, to };
                file_reads.extend((len > 0).then_some(read));
            } else {
                let (rank, offset) = blobs.address(block);
                self.add_get(&blobs.backing, (rank, offset + start), len);
            }
        }
        self.finish(&like.backing, file_reads)
    }

    fn begin<'a>(&mut self, backing: &Backing, ranges: usize) -> Vec<FileRead<'a>> {
        self.buffers.bounds.clear();
        self.buffers.bounds.push(0);
        Vec::with_capacity(if matches!(backing, Backing::File(_)) { ranges } else { 0 })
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
        let first = backing.window_at(rank).map_or(0, |(_, first)| first);
        self.buffers.batch.push(rank, first + offset, len);
    }

    fn finish(&mut self, backing: &Backing, file_reads: Vec<FileRead<'_>>) -> Fetched<'_> {
        let ReadBuffers { batch, bounds, from_files, extent } = &mut *self.buffers;
        if let Some((window, _)) = backing.window_at(Rank::ROOT) {
            let bytes = window.read(batch, self.access).expect("the ranges were cut to the array");
            return Fetched { bytes, bounds };
        }
        let len = bounds[bounds.len() - 1];
        from_files.resize(from_files.len().max(len), 0);
        let bytes = &mut from_files[..len];
        if let Err(error) = disk::read_all(file_reads, bytes, extent) {
            bytes.fill(0);
            self.failure.get_or_insert(error);
        }
        Fetched { bytes, bounds }
    }
}
