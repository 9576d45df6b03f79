//! Sorts any number of keys in bounded memory and in time near their number.
//!
//! Keys that do not fit are sorted in runs, which go to a temporary file as the gaps between
//! neighbours, a byte or two each. The runs are then merged.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use crate::Error;

/// A key has a position of the text in this many bits.
pub(super) const POSITION_BITS: u32 = 50;
/// The keys that are sorted in memory.
pub(super) const HELD: usize = if cfg!(test) { 50 } else { 4 << 20 };
/// The buffers of all runs together, unless each would be smaller than [`SMALLEST_BUFFER`].
const MERGE_BYTES: usize = if cfg!(test) { 0 } else { 16 << 20 };
const SMALLEST_BUFFER: usize = if cfg!(test) { 16 } else { 4096 };
/// A gap takes seven bits a byte.
const LONGEST_GAP: usize = 10;

#[derive(Default)]
pub(super) struct KeySorter {
    held: Vec<u64>,
    file: Option<File>,
    /// The bytes of each run in the file.
    runs: Vec<Range<u64>>,
}

impl KeySorter {
    pub fn extend(&mut self, keys: impl ExactSizeIterator<Item = u64>) -> io::Result<()> {
        if self.held.len() + keys.len() > HELD {
            self.spill()?;
        }
        // Growing by powers of two never passes what is held.
        let len = self.held.len();
        self.held.reserve_exact((len + keys.len()).next_power_of_two() - len);
        self.held.extend(keys);
        Ok(())
    }

    fn spill(&mut self) -> io::Result<()> {
        self.held.sort_unstable();
        let (mut bytes, mut last) = (Vec::with_capacity(2 * self.held.len()), 0);
        for key in self.held.drain(..) {
            let mut gap = key - std::mem::replace(&mut last, key);
            while gap >= 0x80 {
                bytes.push(gap as u8 | 0x80);
                gap >>= 7;
            }
            bytes.push(gap as u8);
        }
        let file = match &self.file {
            Some(file) => file,
            None => self.file.insert(tempfile::tempfile()?),
        };
        let start = self.runs.last().map_or(0, |run| run.end);
        self.runs.push(start..start + bytes.len() as u64);
        file.write_all_at(&bytes, start)
    }

    pub fn finish(mut self) -> io::Result<SortedKeys> {
        if self.file.is_some() {
            self.spill()?;
        }
        let Some(file) = self.file else {
            self.held.sort_unstable();
            return Ok(SortedKeys::Held(self.held.into_iter()));
        };
        let buffer_len = (MERGE_BYTES / self.runs.len()).max(SMALLEST_BUFFER);
        let (mut runs, mut heads) = (Vec::new(), BinaryHeap::new());
        for unread in self.runs {
            let mut run =
                StoredRun { unread, buffer: Vec::with_capacity(buffer_len), at: 0, last: 0 };
            heads.extend(run.next(&file)?.map(|key| Reverse((key, runs.len()))));
            runs.push(run);
        }
        Ok(SortedKeys::Merged { file, runs, heads })
    }
}

pub(super) struct StoredRun {
    unread: Range<u64>,
    buffer: Vec<u8>,
    /// The next gap in `buffer`.
    at: usize,
    last: u64,
}

impl StoredRun {
    #[inline]
    fn next(&mut self, file: &File) -> io::Result<Option<u64>> {
        if self.buffer.len() - self.at < LONGEST_GAP && !self.unread.is_empty() {
            self.refill(file)?;
        }
        let mut shift = 0;
        while let Some(&byte) = self.buffer.get(self.at) {
            self.last += u64::from(byte & 0x7f) << shift;
            (self.at, shift) = (self.at + 1, shift + 7);
            if byte < 0x80 {
                return Ok(Some(self.last));
            }
        }
        Ok(None)
    }

    fn refill(&mut self, file: &File) -> io::Result<()> {
        self.buffer.drain(..std::mem::take(&mut self.at));
        let kept = self.buffer.len();
        let len = (self.unread.end - self.unread.start).min((self.buffer.capacity() - kept) as u64);
        self.buffer.resize(kept + len as usize, 0);
        file.read_exact_at(&mut self.buffer[kept..], self.unread.start)?;
        self.unread.start += len;
        Ok(())
    }
}

pub(super) enum SortedKeys {
    Held(std::vec::IntoIter<u64>),
    /// `heads` has the least key of each run that has any left, with the run's number.
    Merged {
        file: File,
        runs: Vec<StoredRun>,
        heads: BinaryHeap<Reverse<(u64, usize)>>,
    },
}

impl Default for SortedKeys {
    fn default() -> Self {
        Self::Held(Default::default())
    }
}

impl SortedKeys {
    pub fn is_empty(&self) -> bool {
        match self {
            Self::Held(keys) => keys.len() == 0,
            Self::Merged { heads, .. } => heads.is_empty(),
        }
    }

    /// Removes the least keys, up to `count` of them.
    pub fn take(&mut self, count: usize) -> io::Result<Vec<u64>> {
        let (file, runs, heads) = match self {
            Self::Held(keys) => return Ok(keys.take(count).collect()),
            Self::Merged { file, runs, heads } => (file, runs, heads),
        };
        let mut keys = Vec::with_capacity(count);
        while keys.len() < count {
            let Some(mut head) = heads.peek_mut() else { break };
            let Reverse((key, run)) = *head;
            keys.push(key);
            match runs[run].next(file)? {
                Some(next) => head.0.0 = next,
                None => _ = PeekMut::pop(head),
            }
        }
        Ok(keys)
    }
}

pub(super) fn no_room(cause: std::io::Error) -> Error {
    if cause.kind() == std::io::ErrorKind::NotFound {
        return Error::io(
            "sort the hits of a frequent pattern in TMPDIR,",
            &std::env::temp_dir(),
            &cause,
        );
    }
    Error::Io(format!(
        "cannot sort the hits of a frequent pattern in {}: {cause}; set TMPDIR to a folder with \
         room, or set a limit",
        crate::error::shown(&std::env::temp_dir())
    ))
}
