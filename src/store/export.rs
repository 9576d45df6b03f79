//! Writes an array for other programs: a file of little-endian numbers with no header.

use std::ops::Range;
use std::path::Path;

use dptrie_rma::Comm;

use super::stripes::{StripedFile, stripes_of};
use crate::error::{WithPath, agree, on_root, shown};
use crate::ids::pack;
use crate::{Error, Result};

/// The file takes its name only when it is whole. `values` yields a range of the `len` entries, and
/// is called equally often on all ranks. Collective.
pub(crate) fn write_numbers(
    comm: &Comm,
    path: &Path,
    len: u64,
    width: usize,
    values: &mut dyn FnMut(Range<u64>) -> Result<Vec<u64>>,
) -> Result<()> {
    let mut partial = path.as_os_str().to_owned();
    partial.push(format!(".partial-{:016x}", comm.max(fastrand::u64(..))));
    on_root(comm, || create_beside(path, partial.as_ref()))?;
    let mut write = || {
        let seen =
            std::fs::metadata(&partial).and_then(|_| StripedFile::open(comm, partial.as_ref()));
        let (mut file, mut packed) = (agree(comm, seen.doing("open", path))?, Vec::new());
        for stripe in stripes_of(len * width as u64, comm.rank().index(), comm.size()) {
            // An entry that lies in two stripes is computed by both their writers.
            let items = stripe.start / width as u64..stripe.end.div_ceil(width as u64);
            packed.clear();
            values(items)?.into_iter().for_each(|value| pack(&mut packed, width, value));
            let skipped = (stripe.start % width as u64) as usize;
            let bytes = &packed[skipped..][..(stripe.end - stripe.start) as usize];
            agree(comm, file.write(stripe.start, bytes).doing("write", path))?;
        }
        agree(comm, comm.compute(|| file.finish().doing("write", path)))?;
        on_root(comm, || std::fs::rename(&partial, path).doing("write", path))
    };
    write().inspect_err(|_| drop(std::fs::remove_file(&partial)))
}

/// Creates the file that will replace `path`, and that nobody else may read who cannot read that.
fn create_beside(path: &Path, partial: &Path) -> Result<()> {
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
    let existing = path.metadata().ok();
    if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
        let why = "the ranks write at once, so it must be a regular file";
        return Err(Error::Io(format!("cannot write {}: {why}", shown(path))));
    }
    let mode = existing.map_or(0o666, |existing| existing.mode() & 0o777 | 0o200);
    let mut options = std::fs::File::options();
    options.write(true).create_new(true).mode(mode).open(partial).map(drop).doing("create", path)
}
