//! The table that gives a position its line number, whatever the size of its document.

use super::{CELL, Corpus};
use crate::Result;
use crate::array::{Array, ArrayMut, Team};
use crate::ids::pack;

/// The cells of text that a rank reads at a time.
const STEP: u64 = 4096;

pub(crate) fn line_feeds(text: &[u8]) -> u64 {
    memchr::memchr_iter(b'\n', text).count() as u64
}

/// Makes [`Corpus::lines`] for a text. Collective.
pub(crate) fn count(team: &Team, text: &Array) -> Result<Array> {
    let (shape, mut reader) = (Corpus::lines_shape(text.len()), team.reader());
    let cells = team.slice(shape.len);
    let mut in_cells: Vec<u16> = Vec::new();
    for step in 0..team.comm.max((cells.end - cells.start).div_ceil(STEP)) {
        let bound = |step: u64| text.len().min(cells.end.min(cells.start + step * STEP) * CELL);
        let bytes = reader.range(text, bound(step)..bound(step + 1));
        in_cells.extend(bytes.chunks(CELL as usize).map(|cell| line_feeds(cell) as u16));
    }
    // The last cell is empty if the text ends at a multiple.
    in_cells.resize((cells.end - cells.start) as usize, 0);

    let totals = team.comm.all_gather_one(in_cells.iter().map(|&count| u64::from(count)).sum());
    let mut before: u64 = totals[..team.comm.rank().index()].iter().sum::<u64>();
    let mut packed = Vec::new();
    for count in in_cells {
        pack(&mut packed, shape.width, before);
        before += u64::from(count);
    }
    let mut lines = ArrayMut::new(team, shape)?;
    lines.put([(cells.start, &packed[..])]);
    Ok(lines.publish())
}
