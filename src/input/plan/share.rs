//! Gives each rank a contiguous share of the inputs. It runs on rank 0.

use std::path::Path;

use super::cut::cut;
use crate::Result;
use crate::array::slice_of;
use crate::input::bytes::decompress::Compression;
use crate::input::options::rules::Rules;
use crate::input::options::settings::Input;
use crate::input::sources::names;
use crate::input::sources::unit::{Source, Unit};

/// Opening a file costs about as much as reading this many bytes.
const OPENING_COST: u64 = 1024;
/// A guess at how much longer a compressed byte takes to read.
const COMPRESSED_COST: u64 = 6;

/// What a byte of a source costs, by its name.
fn cost_of_byte(unit: &Unit) -> u64 {
    let is_packed = |path: &Path| {
        Compression::of_name(path).is_some()
            || matches!(&names::extension(path)[..], "parquet" | "zip")
    };
    match &unit.source {
        Source::File(path, _) if is_packed(path.as_ref()) => COMPRESSED_COST,
        _ => 1,
    }
}

fn cost(unit: &Unit) -> u64 {
    OPENING_COST + unit.size * cost_of_byte(unit)
}

/// The units of each rank. A source that spans several shares is cut if it can be.
pub(super) fn share(
    mut wholes: Vec<Unit>,
    ranks: usize,
    inputs: &[Input<'_>],
    rules: &Rules,
) -> Result<Vec<Vec<Unit>>> {
    // Only rank 0 has the streams, and shares are contiguous, so it reads all up to the last one.
    let streams = wholes.iter().rposition(Unit::is_stream);
    let mut units = vec![Vec::new(); ranks];
    units[0].extend(wholes.drain(..streams.map_or(0, |last| last + 1)));

    let total: u64 = wholes.iter().map(cost).sum();
    let share_end = |rank: usize| slice_of(total, rank, ranks).end;
    let (mut rank, mut spent) = (0, 0);
    for unit in wholes {
        let (start, cost) = (spent, cost(&unit));
        spent += cost;
        while share_end(rank) <= start {
            rank += 1;
        }
        let last = (rank..ranks).find(|&rank| share_end(rank) >= spent).unwrap_or(ranks - 1);
        let offset = |rank: usize| {
            (share_end(rank) - start).saturating_sub(OPENING_COST) / cost_of_byte(&unit)
        };
        let offsets: Vec<u64> = (rank..last).map(offset).collect();
        let splits = if offsets.is_empty() { None } else { cut(&unit, &offsets, inputs, rules)? };
        let Some(splits) = splits else {
            rank = (rank..last).find(|&rank| share_end(rank) > start + cost / 2).unwrap_or(last);
            units[rank].push(unit);
            continue;
        };
        let items = splits.last().map_or(1, |split| split.end);
        for (owner, split) in (rank..).zip(splits).filter(|(_, split)| split.start < split.end) {
            let size =
                u128::from(unit.size) * u128::from(split.end - split.start) / u128::from(items);
            units[owner].push(Unit { split: Some(split), size: size as u64, ..unit.clone() });
        }
        rank = last;
    }
    Ok(units)
}
