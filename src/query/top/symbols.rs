//! The candidates among strings of some number of bytes or tokens.

use super::ROUND_BYTES;
use super::best::Best;
use crate::Result;
use crate::ids::Position;
use crate::snapshot::{Needles, Neighbourhood, Neighbours, Pass, Snapshot};

/// The candidates that are counted together at first. Each round may rule out all others.
const FIRST_ROUND: usize = 256;

/// Neighbours that start with the same string.
#[derive(Clone, Copy, Default)]
struct Group {
    /// That of any of them.
    position: Position,
    count: u64,
}

pub(super) fn walk(
    snapshot: &mut Snapshot<'_>,
    pass: Pass<'_>,
    of: Neighbourhood,
    length: usize,
    best: &mut Best,
) -> Result<()> {
    let len = length * snapshot.width();
    let mut neighbours = Neighbours::new(snapshot, pass, of, len);
    let mut open = Group::default();
    while let batch = neighbours.next(snapshot)?
        && !batch.is_empty()
    {
        let needed = best.needed_later_in(of);
        let mut candidates = Vec::new();
        for neighbour in batch {
            if !neighbour.is_like_previous {
                if open.count >= needed {
                    candidates.push(open);
                }
                open.count = 0;
            }
            if let Some(position) = neighbour.position {
                open = Group { position, count: open.count + 1 };
            }
        }
        candidates.sort_by_key(|group| std::cmp::Reverse(group.count));
        let mut round = FIRST_ROUND;
        while !candidates.is_empty() {
            let taken = round.min(ROUND_BYTES.div_ceil(len)).min(candidates.len());
            count(snapshot, candidates.drain(..taken).as_slice(), len, best)?;
            let needed = best.needed_later_in(of);
            candidates.retain(|group| group.count >= needed);
            round = round.saturating_mul(2);
        }
        pass.tell_progress(of, neighbours.done());
    }
    if open.count > 0 { count(snapshot, &[open], len, best) } else { Ok(()) }
}

/// A string that reaches out of its document is not even read.
fn count(snapshot: &mut Snapshot<'_>, groups: &[Group], len: usize, best: &mut Best) -> Result<()> {
    let starts: Vec<Position> = groups.iter().map(|group| group.position).collect();
    let places = snapshot.places(&starts)?;
    let inside = starts.iter().zip(&places).filter(|(start, place)| place.holds(**start, len));
    let strings = snapshot.text(inside.map(|(start, _)| start.span(len)))?;
    let strings: Vec<Vec<u8>> = strings.map(Vec::from).collect();
    let counts = snapshot.count(&Needles::one_each(strings.iter().map(Vec::as_slice).collect()))?;
    best.offer_all(strings.into_iter().zip(counts));
    Ok(())
}
