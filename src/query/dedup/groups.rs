//! Marks the windows that repeat inside a neighbourhood.
//!
//! A *group* is a run of neighbours that start with the same window. Each rank walks its share, and
//! keeps the least position of the group that it is in. Whenever two members meet, the later is
//! marked. Groups that cross the ends of shares are joined at last.

use bytemuck::{Pod, Zeroable};

use crate::ids::Position;
use crate::snapshot::{Marker, Neighbourhood, Neighbours, Pass, Snapshot};
use crate::{Keep, Result};

/// Stands for a group without a member so far.
const NOBODY: u64 = u64::MAX;

/// The least members of the groups at the two ends of a share.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Ends {
    /// That of the group that reaches in from the share before.
    first: u64,
    last: u64,
    /// 1 if those are two groups, and else 0.
    are_two: u64,
}

/// Collective.
pub(super) fn mark(
    pass: Pass<'_>,
    marker: &mut Marker,
    neighbourhood: Neighbourhood,
    window: usize,
    keep: Keep,
) -> Result<()> {
    let own = pass.mark(marker, |snapshot| {
        let neighbours = Neighbours::new(snapshot, pass, neighbourhood, window);
        walk(snapshot, neighbours, keep, |done| pass.tell_progress(neighbourhood, done))
    })?;
    let all = pass.gather(own);
    pass.mark(marker, |snapshot| if pass.is_first() { join(snapshot, &all, keep) } else { Ok(()) })
}

fn walk(
    snapshot: &mut Snapshot<'_>,
    mut neighbours: Neighbours,
    keep: Keep,
    tell: impl Fn(f64),
) -> Result<Ends> {
    let mut first = None;
    let mut least = NOBODY;
    while let batch = neighbours.next(snapshot)?
        && !batch.is_empty()
    {
        let mut marked = Vec::new();
        for neighbour in batch {
            if !neighbour.is_like_previous {
                first.get_or_insert(least);
                least = NOBODY;
            }
            let member = neighbour.position.map_or(NOBODY, |position| position.0);
            least = meet(least, member, keep, &mut marked);
        }
        snapshot.mark(&marked)?;
        tell(neighbours.done());
    }
    Ok(Ends { first: first.unwrap_or(least), last: least, are_two: first.is_some().into() })
}

/// Lets each share's first group meet the last one before it.
fn join(snapshot: &mut Snapshot<'_>, shares: &[Ends], keep: Keep) -> Result<()> {
    let mut marked = Vec::new();
    let mut least = NOBODY;
    for ends in shares {
        let joined = meet(least, ends.first, keep, &mut marked);
        least = if ends.are_two == 1 { ends.last } else { joined };
    }
    snapshot.mark(&marked)
}

/// Notes what goes of two members of a group, and returns the earlier.
#[inline]
fn meet(a: u64, b: u64, keep: Keep, marked: &mut Vec<Position>) -> u64 {
    if a.max(b) != NOBODY {
        marked.push(Position(a.max(b)));
        if keep == Keep::None {
            marked.push(Position(a.min(b)));
        }
    }
    a.min(b)
}
