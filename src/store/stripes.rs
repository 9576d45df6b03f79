//! Which rank writes which bytes of a file that all ranks share.
//!
//! An NFS client writes back whole pages, so two hosts that write parts of one page can undo each
//! other's bytes, and on Lustre they would fight over a lock. So every aligned MiB has one writer.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use dptrie_rma::Comm;

pub(super) const STRIPE: u64 = 1 << 20;

/// Cuts a range of bytes into parts that each have one writer, and names that rank. A stripe holds
/// `stripe_len` of these bytes.
pub(super) fn by_writer(
    bytes: Range<u64>,
    stripe_len: u64,
    ranks: usize,
) -> impl Iterator<Item = (usize, Range<u64>)> {
    let part = move |stripe: u64| {
        let inside = bytes.start.max(stripe * stripe_len)..bytes.end.min((stripe + 1) * stripe_len);
        ((stripe % ranks as u64) as usize, inside)
    };
    let stripes = bytes.start / stripe_len..bytes.end.div_ceil(stripe_len);
    stripes.map(part).filter(|part| !part.1.is_empty())
}

/// One rank's stripes of a file of `len` bytes. All ranks get as many, so the last may be empty.
pub(super) fn stripes_of(len: u64, rank: usize, ranks: usize) -> impl Iterator<Item = Range<u64>> {
    (0..len.div_ceil(STRIPE)).step_by(ranks).map(move |first| {
        let start = (first + rank as u64) * STRIPE;
        len.min(start)..len.min(start + STRIPE)
    })
}

/// One rank's handle on a shared file, through which it can write only its own stripes.
pub(super) struct StripedFile {
    file: File,
    rank: usize,
    ranks: usize,
    has_written: bool,
}

impl StripedFile {
    /// Creates the file unless another rank has. Local.
    pub fn open(comm: &Comm, path: &Path) -> io::Result<Self> {
        let file = File::options().write(true).create(true).truncate(false).open(path)?;
        Ok(Self { file, rank: comm.rank().index(), ranks: comm.size(), has_written: false })
    }

    pub fn write(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let mut parts = by_writer(offset..offset + bytes.len() as u64, STRIPE, self.ranks);
        assert!(parts.all(|(writer, _)| writer == self.rank), "a stripe has one writer");
        self.has_written |= !bytes.is_empty();
        self.file.write_all_at(bytes, offset)
    }

    /// Waits until this rank's bytes are on the disk, and closes the file.
    pub fn finish(self) -> io::Result<()> {
        if self.has_written || self.rank == 0 { self.file.sync_all() } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    /// The ranges must cover the file once, and no aligned MiB may have two writers.
    fn check(len: u64, mut planned: Vec<(usize, Range<u64>)>) {
        planned.retain(|(_, range)| !range.is_empty());
        planned.sort_by_key(|(_, range)| range.start);
        let (mut writers, mut end) = (HashMap::new(), 0);
        for (rank, range) in planned {
            assert_eq!(range.start, end);
            end = range.end;
            for mebibyte in range.start >> 20..=(range.end - 1) >> 20 {
                assert_eq!(*writers.entry(mebibyte).or_insert(rank), rank);
            }
        }
        assert_eq!(end, len);
    }

    #[test]
    fn every_aligned_mebibyte_has_one_writer() {
        let mut random = fastrand::Rng::with_seed(1);
        for (len, ranks) in [(0, 2), (5, 3), (3 << 20, 3), (40_000_005, 7), ((1 << 32) + 77, 64)] {
            // Blocks of any length, as the files of an index have them.
            let mut cuts: Vec<u64> = (0..500).map(|_| random.u64(..=len)).chain([0, len]).collect();
            cuts.sort();
            check(
                len,
                cuts.windows(2)
                    .flat_map(|ends| by_writer(ends[0]..ends[1], STRIPE, ranks))
                    .collect(),
            );

            let of_rank =
                |rank: usize| stripes_of(len, rank, ranks).map(move |range| (rank, range));
            check(len, (0..ranks).flat_map(of_rank).collect());
            assert!((0..ranks).all(|rank| of_rank(rank).count() == of_rank(0).count()));
        }
    }
}
