//! Sorting with libsais on rank 0, which holds the whole text and array: a single-host path.

use std::sync::Mutex;

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use dptrie_rma::{Comm, Pages, prefetch_far};
use libsais::{LibsaisError, SuffixArrayConstruction};

use super::distributed::key_len;
use super::{Stretches, steps};
use crate::array::{Array, Team};
use crate::error::agree;
use crate::monitor::Monitor;
use crate::simd::common_prefix;
use crate::{Error, Result};

/// Suffixes that leave rank 0 in one exchange.
const STEP: usize = 1 << 17;

/// Suffixes whose lcps the threads of rank 0 find together.
const LCP_STEP: usize = 16 * STEP;

/// How many suffixes ahead their text is prefetched.
const AHEAD: usize = 24;

/// The bytes of an entry while libsais works on this many symbols.
fn entry_width(symbols: u64) -> usize {
    if symbols < i32::MAX as u64 { 4 } else { 8 }
}

/// The bytes of a symbol of `width` bytes in the copy that libsais needs. Bytes need no copy.
fn copy_width(symbols: u64, width: usize) -> usize {
    match width {
        1 => 0,
        2 => 2,
        _ => entry_width(symbols),
    }
}

/// The memory that rank 0 needs for a text of symbols of `width` bytes.
pub(crate) fn memory(text_len: u64, width: usize) -> u64 {
    let symbols = text_len / width as u64;
    text_len + symbols * (entry_width(symbols) + copy_width(symbols, width)) as u64
}

/// The threads of rank 0: the waiting ranks of its host lend it their cores, unless it is bound.
fn threads(comm: &Comm) -> usize {
    comm.ranks_on_host().min(std::thread::available_parallelism().map_or(1, usize::from))
}

/// Sorts the suffix at every symbol of `width` bytes into `sorted`. Collective.
pub(crate) fn sort(
    team: &Team,
    text: &Array,
    width: usize,
    sorted: &mut Stretches<'_>,
    monitor: &Monitor<'_>,
) -> Result<()> {
    // Starting threads costs more than they save on a short text.
    let threads = if text.len() < 1 << 20 { 1 } else { threads(&team.comm) };
    macro_rules! with_entries {
        ($entry:ty) => {{
            let libsais = |text: &[u8], copy: &mut [u8], order: &mut [$entry]| {
                macro_rules! run {
                    ($construction:expr) => {{
                        let construction = $construction.in_borrowed_buffer(order);
                        #[cfg(feature = "openmp")]
                        if threads > 1 {
                            let threads = libsais::ThreadCount::fixed(threads as u16);
                            return construction.multi_threaded(threads).run().map(drop);
                        }
                        construction.single_threaded().run().map(drop)
                    }};
                }
                match width {
                    1 => run!(SuffixArrayConstruction::for_text(text)),
                    2 => run!(SuffixArrayConstruction::for_text(short_tokens(text, copy))),
                    _ => {
                        let copy: &mut [$entry] = cast_slice_mut(copy);
                        long_tokens(text, cast_slice_mut(order), |at, token| copy[at] = token as _);
                        run!(SuffixArrayConstruction::for_text_mut(copy))
                    }
                }
            };
            sort_with::<$entry>(team, text, width, threads, sorted, monitor, libsais)
        }};
    }
    match entry_width(text.len() / width as u64) {
        4 => with_entries!(i32),
        _ => with_entries!(i64),
    }
}

fn short_tokens<'a>(text: &[u8], copy: &'a mut [u8]) -> &'a [u16] {
    let tokens: &mut [u16] = cast_slice_mut(copy);
    for (token, bytes) in tokens.iter_mut().zip(text.as_chunks().0) {
        *token = u16::from_be_bytes(*bytes);
    }
    tokens
}

/// Passes each token's index and value to `put`. libsais keeps a counter for every value up to the
/// largest, so large values are replaced by their ranks, which `spare` has the room to find.
fn long_tokens(text: &[u8], spare: &mut [u32], mut put: impl FnMut(usize, u32)) {
    let tokens = || text.as_chunks().0.iter().map(|&bytes| u32::from_be_bytes(bytes));
    if tokens().all(|token| token < 1 << 20) {
        return tokens().enumerate().for_each(|(at, token)| put(at, token));
    }
    let values = &mut spare[..text.len() / 4];
    values.iter_mut().zip(tokens()).for_each(|(value, token)| *value = token);
    values.sort_unstable();
    let distinct: Vec<u32> = values.chunk_by(u32::eq).map(|equal| equal[0]).collect();
    for (at, token) in tokens().enumerate() {
        put(at, distinct.partition_point(|&value| value < token) as u32);
    }
}

fn sort_with<E: Pod + Sync + Into<i64>>(
    team: &Team,
    text: &Array,
    width: usize,
    threads: usize,
    sorted: &mut Stretches<'_>,
    monitor: &Monitor<'_>,
    libsais: impl FnOnce(&[u8], &mut [u8], &mut [E]) -> Result<(), LibsaisError> + Send,
) -> Result<()> {
    let (comm, key_len) = (&team.comm, key_len(sorted.max_depth));
    let len = if comm.is_root() { text.len() as usize } else { 0 };
    let (symbols, total) = (len / width, text.len() / width as u64);
    let allocate = |bytes: usize| agree(comm, Pages::zeroed(bytes).map_err(Error::from));

    // Zeros follow the text, so that any two suffixes can be compared as keys.
    let (mut whole, mut reader) = (allocate(len + key_len)?, team.reader());
    for step in steps(team, 0..len as u64, 8 * STEP) {
        let bytes = reader.range(text, step.clone());
        whole[step.start as usize..step.end as usize].copy_from_slice(bytes);
    }
    let mut copy = allocate(symbols * copy_width(total, width))?;
    let mut order = allocate(symbols * size_of::<E>())?;
    let outcome = comm.compute(|| match len {
        0 => Ok(()),
        _ => libsais(&whole[..len], &mut copy, cast_slice_mut(&mut order)),
    });
    let failed =
        |cause| Error::Memory(format!("libsais failed: {cause}; try --sorter distributed"));
    agree(comm, outcome.map_err(failed))?;
    drop(copy);

    let order: &[E] = cast_slice(&order);
    let position =
        |rank: usize| order.get(rank).map_or(len, |&symbol| symbol.into() as usize * width);
    let lcp = |rank: usize| {
        prefetch_far(&whole, position(rank + AHEAD));
        prefetch_far(&whole, position(rank + AHEAD) + 63);
        let (earlier, later) = (position(rank.wrapping_sub(1)), position(rank));
        let same = common_prefix(&whole[earlier..][..key_len], &whole[later..][..key_len]);
        same.min(len - earlier).min(255) as u8
    };
    let mut lcps = Vec::new();
    for first in (0..total as usize).step_by(STEP) {
        if first % LCP_STEP == 0 {
            lcps.resize(symbols.saturating_sub(first).min(LCP_STEP), 0);
            fill_together(&mut lcps, threads, |at| lcp(first + at));
        }
        let end = total.min((first + STEP) as u64);
        let entry = |rank: usize| (position(rank) as u64, lcps[rank % LCP_STEP].into());
        sorted.put(first as u64, (first..symbols.min(end as usize)).map(entry), end)?;
        monitor.progress(end, total);
    }
    Ok(())
}

/// Sets each slot to the `value` of its index, on as many of `threads` threads as can be started.
fn fill_together(slots: &mut [u8], threads: usize, value: impl Fn(usize) -> u8 + Sync) {
    const SHARE: usize = 1 << 15;
    let helpers = threads.min(slots.len() / SHARE).saturating_sub(1);
    let shares = Mutex::new(slots.chunks_mut(SHARE).enumerate());
    let next = || shares.lock().ok()?.next();
    let work = || {
        while let Some((number, share)) = next() {
            (number * SHARE..).zip(share).for_each(|(at, slot)| *slot = value(at));
        }
    };
    std::thread::scope(|scope| {
        (0..helpers).for_each(|_| drop(std::thread::Builder::new().spawn_scoped(scope, work)));
        work();
    });
}
