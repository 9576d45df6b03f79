//! Proves that a suffix array of words or tokens is in order.
//!
//! If two neighbours agree up to and a little past the next chosen position, both have one at the
//! same distance, and the ranks of the suffixes there decide. So the array is right if it holds
//! every chosen position, and each pair of neighbours passes that test. The text that is compared
//! sums to a few bytes for each suffix more than the whole text.
//!
//! Space: the rank of every chosen suffix.

use std::cmp::Ordering;
use std::ops::Range;

use super::compare::{Pair, compare};
use super::{Chosen, steps};
use crate::Result;
use crate::array::{Array, ArrayMut, Reader, Shape, Team};
use crate::corpus::words::LONGEST_CHARACTER;
use crate::error::agree;
use crate::ids::{entries, width_of};

/// Suffixes that are handled together.
const STEP: usize = 1 << 16;

/// Whether `positions` holds the chosen suffixes of `text` in order. Collective.
pub(crate) fn is_in_order(
    team: &Team,
    text: &Array,
    chosen: &Chosen,
    positions: &Array,
) -> Result<bool> {
    if positions.len() != chosen.total {
        return Ok(false);
    }
    let (mut reader, slice) = (team.reader(), team.slice(chosen.total));
    let read = |reader: &mut Reader, ranks: Range<u64>| {
        let starts: Vec<u64> =
            entries(reader.range(positions, ranks), positions.shape.width).collect();
        agree(&team.comm, reader.take_failure().map_or(Ok(starts), Err))
    };

    // In text order, one more than each suffix's rank. As many entries as suffixes fill it only
    // if each is there once.
    let mut inverse = ArrayMut::new(team, Shape::new(chosen.total, width_of(chosen.total)))?;
    for ranks in steps(team, slice.clone(), STEP) {
        let standings = chosen.standings(&team.comm, &read(&mut reader, ranks.clone())?);
        let ranked = standings.iter().zip(ranks).filter(|(standing, _)| standing.gap > 0);
        inverse.scatter(ranked.map(|(standing, rank)| (standing.number, rank + 1)));
    }
    let inverse = inverse.publish();
    let mut is_wrong = entries(inverse.local(), inverse.shape.width).any(|rank| rank == 0);

    if !team.comm.any(is_wrong) {
        for ranks in steps(team, slice, STEP) {
            let starts = read(&mut reader, ranks.start.saturating_sub(1)..ranks.end)?;
            is_wrong |= !neighbours_ascend(team, &mut reader, text, chosen, &inverse, &starts);
        }
    }
    inverse.free();
    Ok(!team.comm.any(is_wrong))
}

/// Collective.
fn neighbours_ascend(
    team: &Team,
    reader: &mut Reader,
    text: &Array,
    chosen: &Chosen,
    inverse: &Array,
    starts: &[u64],
) -> bool {
    let standings = chosen.standings(&team.comm, starts);
    let pair = |at: usize| {
        Pair::new(starts[at - 1], starts[at], 0, standings[at - 1].gap + LONGEST_CHARACTER as u64)
    };
    let mut pairs: Vec<Pair> = (1..starts.len()).map(pair).collect();
    compare(reader, text, &mut pairs);

    let tied = || {
        let neighbours = standings.windows(2).zip(&pairs);
        neighbours.filter(|(_, pair)| pair.order.is_eq()).map(|(standings, _)| standings)
    };
    let next_ranks = reader.numbers(inverse, tied().flatten().map(|standing| standing.number + 1));
    pairs.iter().all(|pair| pair.order != Ordering::Greater)
        && tied().all(|standings| standings[0].gap == standings[1].gap)
        && next_ranks.chunks(2).all(|ranks| ranks[0] < ranks[1])
}
