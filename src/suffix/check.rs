//! Proves, in linear time and across ranks, that arrays are those of a text.
//!
//! Walk the suffix array, and put the predecessor of each suffix into the list of the byte that it
//! starts with. The lists, joined, equal the array itself exactly if it is the suffix array
//! (Burkhardt and Kärkkäinen, 2003). The lcp of two neighbours in a list is one more than the least
//! lcp between the suffixes that they came from, which pins the LCP array down in the same way.
//!
//! The lists are never stored. Both sequences are hashed as polynomials modulo 2^61 - 1 at a random
//! point, so wrong arrays pass with a probability below n / 2^60.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use dptrie_rma::{Access, Comm, Rank, Reduce};

use super::stretches::Entries;
use super::{position_width, steps};
use crate::Result;
use crate::array::{Array, ByteReader, Reader, Team, slice_of};
use crate::error::agree;
use crate::ids::entry;
use crate::monitor::Monitor;

const PRIME: u64 = (1 << 61) - 1;

const BYTES: [u8; 256] = {
    let (mut bytes, mut at) = ([0; 256], 0);
    while at < 256 {
        bytes[at] = at as u8;
        at += 1;
    }
    bytes
};

/// `a * b + c`, congruent modulo the prime and below 2^62 if its arguments are.
#[inline(always)]
fn multiply_add(a: u64, b: u64, c: u64) -> u64 {
    let product = u128::from(a) * u128::from(b) + u128::from(c);
    let folded = (product as u64 & PRIME) + (product >> 61) as u64;
    (folded & PRIME) + (folded >> 61)
}

fn power(mut base: u64, mut exponent: u64) -> u64 {
    let mut result = 1;
    while exponent > 0 {
        if exponent & 1 == 1 {
            result = multiply_add(result, base, 0);
        }
        (base, exponent) = (multiply_add(base, base, 0), exponent >> 1);
    }
    result
}

/// What the other ranks must know of the part of a list that one rank sees.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Summary {
    len: u64,
    /// The least lcp since the part's last entry, or of the whole slice if it has none.
    least_since: u64,
}

/// One rank's parts of the 256 lists.
struct Lists {
    point: u64,
    cap: u8,
    lens: [u64; 256],
    hashes: [u64; 256],
    /// For each list, the least lcp since its last entry.
    least: [u8; 256],
    /// The first entry of each part. Its lcp also depends on the ranks before, so it is hashed
    /// last.
    firsts: [(u64, u8); 256],
}

impl Lists {
    #[inline(always)]
    fn value(position: u64, lcp: u8) -> u64 {
        position << 8 | u64::from(lcp)
    }

    /// Takes the suffix at `start`, which follows `byte` in the text.
    #[inline(always)]
    fn push(&mut self, byte: u8, start: u64, lcp: u8) {
        let list = usize::from(byte);
        let least = lcp.min(self.least[list]);
        if self.cap > 0 {
            // The reset is a part of the vector operation: a store of one byte would stall it.
            let reset = if start > 0 { u8::MAX } else { 0 };
            for (least, &other) in self.least.iter_mut().zip(&BYTES) {
                *least = lcp.min(*least) | if other == byte { reset } else { 0 };
            }
        }
        let Some(position) = start.checked_sub(1) else { return };
        if self.lens[list] == 0 {
            self.firsts[list] = (position, least);
        } else {
            let value = Self::value(position, least.saturating_add(1).min(self.cap));
            self.hashes[list] = multiply_add(self.hashes[list], self.point, value);
        }
        self.lens[list] += 1;
    }

    /// This rank's term in the hash of the joined lists; `None` on all ranks if they are not as
    /// long as the text. The last suffix, which precedes none, opens the list of its byte.
    /// Collective.
    fn share_of_hash(&self, comm: &Comm, len: u64, last_byte: u8) -> Option<u64> {
        let mut totals = self.lens;
        comm.reduce(&mut totals, Reduce::Sum);
        totals[usize::from(last_byte)] += 1;
        if totals.iter().sum::<u64>() != len {
            return None;
        }
        let (mut hash, mut start) = (0, 0);
        let mut add =
            |value: u64, end: u64| hash = multiply_add(value, power(self.point, len - end), hash);
        for (list, before) in self.summaries_before(comm, last_byte).into_iter().enumerate() {
            if list == usize::from(last_byte) && comm.is_root() {
                add(Self::value(len - 1, 0), start + 1);
            }
            if self.lens[list] > 0 {
                let (position, least) = self.firsts[list];
                let lcp =
                    if before.len == 0 { 0 } else { before.least_since.min(least.into()) + 1 };
                add(Self::value(position, lcp.min(self.cap.into()) as u8), start + before.len + 1);
                add(self.hashes[list], start + before.len + self.lens[list]);
            }
            start += totals[list];
        }
        Some(hash)
    }

    /// For each list, the summary of all that comes before this rank's part. One rank works that
    /// out for each list, so that none receives the summaries of all lists and all ranks.
    /// Collective.
    fn summaries_before(&self, comm: &Comm, last_byte: u8) -> Vec<Summary> {
        let lists_of =
            |rank: Rank| slice_of(256, rank.index(), comm.size()).map(|list| list as usize);
        let summary =
            |list: usize| Summary { len: self.lens[list], least_since: self.least[list].into() };
        let own: Vec<Vec<Summary>> =
            comm.ranks().map(|rank| lists_of(rank).map(summary).collect()).collect();

        let opening = |list: usize| Summary {
            len: u64::from(list == usize::from(last_byte)),
            least_since: 0,
        };
        let mut running: Vec<Summary> = lists_of(comm.rank()).map(opening).collect();
        let mut replies = Vec::new();
        for parts in comm.exchange(&own).iter() {
            replies.push(running.clone());
            for (so_far, part) in running.iter_mut().zip(parts) {
                let carried = if part.len > 0 { u64::MAX } else { so_far.least_since };
                *so_far = Summary {
                    len: so_far.len + part.len,
                    least_since: carried.min(part.least_since),
                };
            }
        }
        comm.exchange(&replies).items().to_vec()
    }
}

/// Whether `positions` is the suffix array of `text`, which must be in windows. Collective.
pub(crate) fn is_suffix_array(team: &Team, text: &Array, positions: &Array) -> Result<bool> {
    // Each step may read the whole text, so the steps are few.
    let step = (text.len() as usize / team.comm.size() / 32).clamp(1 << 16, 1 << 26);
    // The array comes by exchange, so that no rank maps in the pages of its neighbours' shares.
    let mut reader = Reader::new(&team.comm, Access::Collective);
    let mut read = |ranks: Range<u64>, entries: &mut Entries| {
        entries.positions.clear();
        for part in steps(team, ranks, 1 << 20) {
            entries.positions.extend_from_slice(reader.range(positions, part));
        }
        reader.take_failure().map_or(Ok(()), Err)
    };
    let monitor = Monitor::new(&team.comm, None);
    Ok(positions.len() == text.len() && check(team, text, &mut read, 0, step, &monitor)?)
}

/// Whether `read` yields the suffix array of `text`, and its LCP array capped at `max_depth`. If
/// that is 0, the lcps do not matter. A rank reads `step` entries at a time. Collective.
pub(super) fn check(
    team: &Team,
    text: &Array,
    read: &mut dyn FnMut(Range<u64>, &mut Entries) -> Result<()>,
    max_depth: u8,
    step: usize,
    monitor: &Monitor<'_>,
) -> Result<bool> {
    let (comm, len, width) = (&team.comm, text.len(), position_width(text.len()));
    if len == 0 {
        return Ok(true);
    }
    let point = comm.sum(fastrand::u64(..)) % PRIME;
    let mut lists = Lists {
        point,
        cap: max_depth,
        lens: [0; 256],
        hashes: [0; 256],
        least: [u8::MAX; 256],
        firsts: [(0, 0); 256],
    };
    let (mut byte_reader, mut entries, mut before) =
        (ByteReader::new(team), Entries::default(), Vec::new());
    let (slice, mut array_hash, mut strays) = (team.slice(len), 0, 0);
    for ranks in steps(team, slice.clone(), step) {
        agree(comm, read(ranks.clone(), &mut entries))?;
        let Entries { positions, lcps } = &entries;
        before.resize(positions.len() / width, 0);
        let predecessor = |at: usize| entry(positions, width, at).wrapping_sub(1).min(len - 1);
        byte_reader.read(text, predecessor, &mut before);
        crate::simd::with_newer_instructions(
            #[inline(always)]
            || {
                for (at, &byte) in before.iter().enumerate() {
                    let start = entry(positions, width, at);
                    let lcp = lcps.get(at).map_or(0, |&lcp| lcp.min(max_depth));
                    strays += u64::from(start >= len);
                    array_hash = multiply_add(array_hash, point, Lists::value(start.min(len), lcp));
                    lists.push(byte, start.min(len), lcp);
                }
            },
        );
        monitor.progress(ranks.end - slice.start, slice.end - slice.start);
    }
    byte_reader.free();
    let last_byte = team.reader().range(text, len - 1..len)[0];
    let Some(lists_hash) = lists.share_of_hash(comm, len, last_byte) else { return Ok(false) };
    let array_hash = multiply_add(array_hash, power(point, len - slice.end), 0);
    let shares = comm.all_gather_one([array_hash, lists_hash, strays]);
    let total =
        |at: usize| shares.iter().fold(0, |sum, share| multiply_add(sum, 1, share[at])) % PRIME;
    Ok(total(0) == total(1) && total(2) == 0)
}
