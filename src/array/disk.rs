//! Reads many ranges of files in one step.
//!
//! Ranges are sorted, and close ones are joined into *extents*. Extents that the page cache holds are
//! read at once. All others are announced to the system together, so that the disk works on them
//! side by side, and are read after that. A step that touches most of a file joins its ranges over
//! wide gaps, and so streams the file.

use std::io::IoSliceMut;
use std::num::NonZero;
use std::ops::Range;

use dptrie_rma::prefetch;
use rustix::fs::{Advice, fadvise};
use rustix::io::{ReadWriteFlags, preadv2};

use super::file::{ArrayFile, Promotion};
use crate::Result;

/// The unit in which a disk is read.
pub(crate) const PAGE: u64 = 4096;
/// The widest gap that a streaming step reads across.
const STREAMED_GAP: u64 = 4 * Promotion::BYTES_FOR_A_READ;
/// A step streams only if it has this many ranges, so that a few queries never do.
const FEWEST_STREAMED: usize = 1 << 13;
const LONGEST_EXTENT: u64 = 1 << 20;
/// What is announced at a time must stay in the page cache until it is read.
const ANNOUNCED_BYTES: u64 = 32 << 20;
/// The system may cut one announcement off at its read-ahead, which is at least this long.
const ANNOUNCEMENT: usize = 128 << 10;

/// A range of a file, and where its bytes go in the output.
pub(super) struct FileRead<'a> {
    pub file: &'a ArrayFile,
    pub start: u64,
    pub len: usize,
    pub to: usize,
}

impl FileRead<'_> {
    fn end(&self) -> u64 {
        self.start + self.len as u64
    }
}

/// Bytes that one call of the system reads, and the ranges that lie in them.
struct Extent<'a> {
    bytes: Range<u64>,
    reads: &'a [FileRead<'a>],
}

impl Extent<'_> {
    fn file(&self) -> &ArrayFile {
        self.reads[0].file
    }

    fn len(&self) -> usize {
        (self.bytes.end - self.bytes.start) as usize
    }

    fn announce(&self) {
        for start in self.bytes.clone().step_by(ANNOUNCEMENT) {
            let len = NonZero::new((self.bytes.end - start).min(ANNOUNCEMENT as u64));
            let _ = fadvise(&self.file().file, start, len, Advice::WillNeed);
        }
    }

    /// Reads the bytes if that takes no wait for the disk.
    fn read_cached(&self, bytes: &mut [u8]) -> bool {
        let (file, buffers) = (&self.file().file, &mut [IoSliceMut::new(bytes)]);
        preadv2(file, buffers, self.bytes.start, ReadWriteFlags::NOWAIT) == Ok(self.len())
    }

    fn deliver(&self, bytes: &[u8], output: &mut [u8]) {
        for read in self.reads {
            let within = (read.start - self.bytes.start) as usize;
            output[read.to..][..read.len].copy_from_slice(&bytes[within..][..read.len]);
        }
    }
}

/// Fills `output`. `buffer` is only kept between calls.
pub(super) fn read_all(
    mut reads: Vec<FileRead<'_>>,
    output: &mut [u8],
    buffer: &mut Vec<u8>,
) -> Result<()> {
    copy_resident(&mut reads, output);
    reads.sort_unstable_by_key(|read| (std::ptr::from_ref(read.file), read.start));
    let (mut announced, mut announced_bytes) = (Vec::new(), 0);
    for extent in reads.chunk_by(|a, b| std::ptr::eq(a.file, b.file)).flat_map(extents) {
        if extent.len() as u64 <= 2 * PAGE && extent.read_cached(room(buffer, extent.len())) {
            extent.deliver(buffer, output);
            continue;
        }
        extent.announce();
        announced_bytes += (extent.len() as u64).max(PAGE);
        announced.push(extent);
        if announced_bytes >= ANNOUNCED_BYTES {
            announced.drain(..).try_for_each(|extent| read_waiting(&extent, output, buffer))?;
            announced_bytes = 0;
        }
    }
    announced.iter().try_for_each(|extent| read_waiting(extent, output, buffer))
}

/// Answers the reads of resident files, and leaves the others.
fn copy_resident(reads: &mut Vec<FileRead<'_>>, output: &mut [u8]) {
    const AHEAD: usize = 16;
    let mut left = 0;
    for at in 0..reads.len() {
        if let Some(next) = reads.get(at + AHEAD)
            && let Some(bytes) = next.file.resident()
        {
            prefetch(bytes, next.start as usize);
        }
        let read = &reads[at];
        if let Some(bytes) = read.file.resident() {
            output[read.to..][..read.len]
                .copy_from_slice(&bytes[read.start as usize..][..read.len]);
        } else {
            reads.swap(left, at);
            left += 1;
        }
    }
    reads.truncate(left);
}

/// Joins the sorted reads of one file.
fn extents<'a>(mut reads: &'a [FileRead<'a>]) -> impl Iterator<Item = Extent<'a>> {
    let streams = reads.len() >= FEWEST_STREAMED
        && reads.len() as u64 * Promotion::BYTES_FOR_A_READ >= reads[0].file.len;
    std::iter::from_fn(move || {
        let first = reads.first()?;
        let (mut bytes, mut count) = (first.start..first.end(), 1);
        for next in &reads[1..] {
            let reach = if streams { bytes.end + STREAMED_GAP } else { bytes.end };
            let is_close = next.start < reach.next_multiple_of(PAGE) || next.start == bytes.end;
            if !is_close || next.end() - bytes.start > LONGEST_EXTENT {
                break;
            }
            (bytes.end, count) = (bytes.end.max(next.end()), count + 1);
        }
        Some(Extent { bytes, reads: reads.split_off(..count)? })
    })
}

fn room(buffer: &mut Vec<u8>, len: usize) -> &mut [u8] {
    buffer.resize(buffer.len().max(len), 0);
    &mut buffer[..len]
}

fn read_waiting(extent: &Extent<'_>, output: &mut [u8], buffer: &mut Vec<u8>) -> Result<()> {
    if let [read] = extent.reads {
        return read.file.read(read.start, &mut output[read.to..][..read.len]);
    }
    extent.file().read(extent.bytes.start, room(buffer, extent.len()))?;
    extent.deliver(buffer, output);
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_step_streams_only_if_it_touches_most_of_a_file() {
        let mut random = fastrand::Rng::with_seed(1);
        let bytes: Vec<u8> = (0..3 << 20).map(|_| random.u8(..)).collect();
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&bytes).unwrap();
        let file = ArrayFile::new(file, "array".into(), bytes.len() as u64);
        for (count, extent_counts) in [(40, 30..41), (10_000, 3..5)] {
            let mut starts: Vec<usize> =
                (0..count).map(|_| random.usize(..bytes.len() - 9)).collect();
            let reads = |starts: &[usize]| -> Vec<FileRead<'_>> {
                let read = |(at, &start)| FileRead {
                    file: &file,
                    start: start as u64,
                    len: 9,
                    to: 9 * at,
                };
                starts.iter().enumerate().map(read).collect()
            };
            let mut output = vec![0; 9 * count];
            read_all(reads(&starts), &mut output, &mut Vec::new()).unwrap();
            assert!(
                starts.iter().zip(output.chunks(9)).all(|(&at, read)| bytes[at..at + 9] == *read)
            );
            starts.sort_unstable();
            assert!(extent_counts.contains(&extents(&reads(&starts)).count()));
        }
    }
}
