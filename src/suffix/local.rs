//! Sorting with libsais on rank 0, which holds the whole text and two arrays: a single-host path.

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use dptrie_rma::{Pages, prefetch};
use libsais::SuffixArrayConstruction;

use super::{Suffixes, SuffixesMut, steps};
use crate::array::{Array, Team};
use crate::error::agree;
use crate::monitor::Monitor;
use crate::{Error, Result};

/// Suffixes that leave rank 0 in one exchange.
pub(crate) const STEP: usize = 1 << 17;

/// The bytes of an entry while libsais works on a text.
pub(crate) fn entry_width(text_len: u64) -> usize {
    if text_len < i32::MAX as u64 { 4 } else { 8 }
}

/// Collective.
pub(crate) fn sort(
    team: &Team,
    text: &Array,
    max_depth: u8,
    monitor: &Monitor<'_>,
) -> Result<Suffixes> {
    macro_rules! with_entries {
        ($entry:ty) => {
            sort_with::<$entry>(team, text, max_depth, monitor, |text, positions, permuted| {
                let sorted = SuffixArrayConstruction::for_text(text).in_borrowed_buffer(positions);
                let sorted = sorted.single_threaded().run()?;
                sorted.plcp_construction().in_borrowed_buffer(permuted).single_threaded().run()?;
                Ok(())
            })
        };
    }
    if entry_width(text.len()) == 4 { with_entries!(i32) } else { with_entries!(i64) }
}

fn sort_with<E: Pod + Into<i64>>(
    team: &Team,
    text: &Array,
    max_depth: u8,
    monitor: &Monitor<'_>,
    libsais: impl FnOnce(&[u8], &mut [E], &mut [E]) -> Result<(), libsais::LibsaisError> + Send,
) -> Result<Suffixes> {
    let (comm, width) = (&team.comm, size_of::<E>());
    let len = if comm.is_root() { text.len() as usize } else { 0 };
    let allocate = |bytes: usize| agree(comm, Pages::zeroed(bytes).map_err(Error::from));

    let (mut whole, mut reader) = (allocate(len)?, team.reader());
    for step in steps(team, 0..len as u64, 8 * STEP) {
        let bytes = reader.range(text, step.clone());
        whole[step.start as usize..step.end as usize].copy_from_slice(bytes);
    }
    let (mut positions, mut permuted) = (allocate(len * width)?, allocate(len * width)?);
    let sorted = comm.compute(|| match len {
        0 => Ok(()),
        _ => libsais(&whole, cast_slice_mut(&mut positions), cast_slice_mut(&mut permuted)),
    });
    let failed =
        |cause| Error::Memory(format!("libsais failed: {cause}; try --sorter distributed"));
    agree(comm, sorted.map_err(failed))?;
    drop(whole);

    let mut suffixes = SuffixesMut::new(team, text, max_depth)?;
    let (order, lcps): (&[E], &[E]) = (cast_slice(&positions), cast_slice(&permuted));
    for step in steps(team, 0..len as u64, STEP) {
        let entry = |rank: u64| {
            let ahead = order.get(rank as usize + 32).map_or(0, |&next| next.into());
            prefetch(&permuted, ahead as usize * width);
            let position: i64 = order[rank as usize].into();
            (position as u64, lcps[position as usize].into() as u64)
        };
        suffixes.put(step.start, step.clone().map(entry));
        monitor.progress(step.end, len as u64);
    }
    Ok(suffixes.publish())
}
