//! Makes the lcps and the tallies anew, without the suffixes of removed documents.
//!
//! A suffix is charged only against others of its own document, so those of the other documents
//! keep their lcps. A removed one gets an lcp that is shorter than no pattern.

use std::ops::Range;

use dptrie_rma::Comm;

use super::{DocCounts, ROW};
use crate::array::Reader;
use crate::ids::pack;

pub(crate) struct Recount<'a> {
    old: &'a DocCounts,
    /// The row of tallies after the suffixes that all ranks have done.
    done: Vec<u64>,
}

impl<'a> Recount<'a> {
    /// Each share starts at a multiple of this.
    pub const ROW: u64 = ROW;

    pub fn new(old: &'a DocCounts) -> Self {
        Self { old, done: vec![0; old.max_depth.into()] }
    }

    /// The bytes of the lcps and of the tallies for this rank's share of the next suffixes. The last
    /// share has one more than there are. `removed` counts from the share's start. Collective.
    pub fn next(
        &mut self,
        comm: &Comm,
        reader: &mut Reader,
        share: Range<u64>,
        removed: impl Iterator<Item = usize>,
    ) -> [Vec<u8>; 2] {
        let DocCounts { lcps, tallies, .. } = self.old;
        let mut lcps = reader.range(lcps, share.start.min(lcps.len())..share.end).to_vec();
        for at in removed {
            lcps[at] = u8::MAX;
        }

        let mut rows = Vec::new();
        let mut own = vec![0; self.done.len()];
        let mut of_rows = lcps.chunks(ROW as usize);
        for _ in share.step_by(ROW as usize) {
            rows.extend_from_slice(&own);
            add_row(&mut own, of_rows.next().unwrap_or_default());
        }

        let mut packed = Vec::new();
        for (rank, sums) in comm.all_gather(&own).iter().enumerate() {
            if rank == comm.rank().index() {
                for (tally, before) in rows.iter().zip(self.done.iter().cycle()) {
                    pack(&mut packed, tallies.shape.width, before + tally);
                }
            }
            for (done, sum) in self.done.iter_mut().zip(sums) {
                *done += sum;
            }
        }
        [lcps, packed]
    }
}

/// Adds to each tally the lcps that are shorter than its length.
fn add_row(tallies: &mut [u64], lcps: &[u8]) {
    let mut counts = [0u32; 256];
    for &lcp in lcps {
        counts[usize::from(lcp)] += 1;
    }
    let mut shorter = 0;
    for (tally, count) in tallies.iter_mut().zip(counts) {
        shorter += u64::from(count);
        *tally += shorter;
    }
}
