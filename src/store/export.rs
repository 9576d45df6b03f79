//! Writes an array for other programs: a file of little-endian numbers with no header.

use std::ops::Range;

use dptrie_rma::Comm;

use super::stripes::{StripedFile, stripes_of};
use crate::Result;
use crate::error::{WithPath, agree};
use crate::ids::pack;
use crate::publish::Shared;

/// Fills a staged file, and syncs it. `values` yields a range of the `len` entries, and is called
/// equally often on all ranks. Collective.
pub(crate) fn write_numbers(
    comm: &Comm,
    output: &Shared,
    len: u64,
    width: usize,
    values: &mut dyn FnMut(Range<u64>) -> Result<Vec<u64>>,
) -> Result<()> {
    let given = output.given();
    let mut write = || {
        let file = StripedFile::open(comm, output.content());
        let mut file = agree(comm, file.doing("open", given))?;
        let mut packed = Vec::new();
        for stripe in stripes_of(len * width as u64, comm.rank().index(), comm.size()) {
            // An entry that lies in two stripes is computed by both their writers.
            let items = stripe.start / width as u64..stripe.end.div_ceil(width as u64);
            packed.clear();
            for value in values(items)? {
                pack(&mut packed, width, value);
            }
            let skipped = (stripe.start % width as u64) as usize;
            let bytes = &packed[skipped..][..(stripe.end - stripe.start) as usize];
            agree(comm, file.write(stripe.start, bytes).doing("write", given))?;
        }
        agree(comm, comm.compute(|| file.finish().doing("write", given)))
    };
    let written = write();
    // After a failure too, all ranks close the file before rank 0 removes its folder.
    comm.barrier();
    written
}
