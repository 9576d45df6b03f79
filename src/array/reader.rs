//! Batched reads of distributed arrays. This is the only place where the one-sided and the
//! collective variant differ.

use std::ops::Range;

use dptrie_rma::{Access, Batch, Comm, prefetch};

use super::{Array, Backing, Blobs};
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

/// Reads arrays for one rank.
///
/// In the collective variant every read is collective, so all ranks must make the same number of
/// them. A loop whose length depends on the data therefore runs `while reader.any(more)`.
pub(crate) struct Reader {
    comm: Comm,
    access: Access,
    batch: Batch,
    bounds: Vec<usize>,
    /// For a mapped file: the ranges to copy, and their bytes.
    spans: Vec<Range<usize>>,
    copied: Vec<u8>,
    damaged: bool,
}

impl Reader {
    pub fn new(comm: &Comm, access: Access) -> Self {
        Self {
            comm: comm.clone(),
            access,
            batch: Batch::new(),
            bounds: Vec::new(),
            spans: Vec::new(),
            copied: Vec::new(),
            damaged: false,
        }
    }

    #[inline]
    pub fn access(&self) -> Access {
        self.access
    }

    /// Whether this rank must take part in another round of reads.
    pub fn any(&self, more: bool) -> bool {
        if self.access == Access::Collective { self.comm.any(more) } else { more }
    }

    /// Records that an array holds a value which no build could have written.
    pub fn report_damage(&mut self) {
        self.damaged = true;
    }

    /// Whether damage was seen since the last call.
    pub fn take_damage(&mut self) -> bool {
        std::mem::take(&mut self.damaged)
    }

    /// Reads ranges of items in one round trip. A range is cut off at the end of the array; one
    /// that starts past the end is damage, and comes back empty.
    pub fn read(
        &mut self,
        array: &Array,
        ranges: impl IntoIterator<Item = Range<u64>>,
    ) -> Fetched<'_> {
        let (width, mut total) = (array.shape.width, 0);
        self.begin();
        for range in ranges {
            let mut items = range.start..range.end.min(array.len());
            if items.start > items.end {
                (self.damaged, items) = (true, 0..0);
            }
            total += (items.end - items.start) as usize * width;
            self.bounds.push(total);
            if let Backing::File(_) = array.backing {
                self.spans.push(items.start as usize * width..items.end as usize * width);
                continue;
            }
            for (block, first, count) in array.shape.parts(items) {
                let (rank, offset) = array.address(block, first);
                self.batch.push(rank, offset, count * width);
            }
        }
        self.finish(&array.backing)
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
    pub fn read_blobs(
        &mut self,
        blobs: &Blobs,
        ranges: impl IntoIterator<Item = (usize, Range<usize>)>,
    ) -> Fetched<'_> {
        let mut total = 0;
        self.begin();
        for (block, range) in ranges {
            let end = range.end.min(blobs.len_of(block));
            let start = range.start.min(end);
            total += end - start;
            self.bounds.push(total);
            if let Backing::File(_) = blobs.backing {
                let base = blobs.start(block) as usize;
                self.spans.push(base + start..base + end);
            } else {
                let (rank, offset) = blobs.address(block);
                self.batch.push(rank, offset + start, end - start);
            }
        }
        self.finish(&blobs.backing)
    }

    fn begin(&mut self) {
        self.bounds.clear();
        self.bounds.push(0);
    }

    fn finish(&mut self, backing: &Backing) -> Fetched<'_> {
        let bytes = match backing {
            Backing::Window(window) => {
                window.read(&mut self.batch, self.access).expect("the ranges were cut to the array")
            }
            Backing::File(file) => {
                self.copied.clear();
                for (at, span) in self.spans.iter().enumerate() {
                    prefetch(file, self.spans.get(at + 16).map_or(0, |next| next.start));
                    self.copied.extend_from_slice(&file[span.clone()]);
                }
                self.spans.clear();
                &self.copied
            }
        };
        Fetched { bytes, bounds: &self.bounds }
    }
}
