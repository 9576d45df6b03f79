//! In what order are the suffixes, and how much do neighbours share?

mod arrays;
mod check;
pub(crate) mod distributed;
mod full_lcp;
pub(crate) mod local;

pub(crate) use self::arrays::{export, import};
pub(crate) use self::check::check;
use crate::Result;
use crate::array::{Array, ArrayMut, Team};
use crate::ids::{pack, width_of};

/// What the tries are built from. Both arrays are dealt like the text, a piece to a block.
pub(crate) struct Suffixes {
    /// The suffix array.
    pub positions: Array,
    /// The LCP array, capped at the maximum depth, a byte each.
    pub lcps: Array,
}

/// The bytes of an entry of the suffix array of a text.
pub(crate) fn position_width(text_len: u64) -> usize {
    width_of(text_len.saturating_sub(1))
}

/// Takes runs of sorted suffixes from wherever they arise to the owners of their pieces.
struct SuffixesMut {
    positions: ArrayMut,
    lcps: ArrayMut,
    max_depth: u8,
    run: [Vec<u8>; 2],
}

impl SuffixesMut {
    /// Collective.
    fn new(team: &Team, text: &Array, max_depth: u8) -> Result<Self> {
        let array =
            |width: usize| ArrayMut::dealt_like(team, text.shape.with_width(width), &text.deal);
        let (positions, lcps) = (array(position_width(text.len()))?, array(1)?);
        Ok(Self { positions, lcps, max_depth, run: Default::default() })
    }

    /// Writes `(position, lcp)` entries from suffix rank `start` on. Collective.
    fn put(&mut self, start: u64, entries: impl Iterator<Item = (u64, u64)>) {
        let (width, [positions, lcps]) = (self.positions.shape.width, &mut self.run);
        positions.clear();
        lcps.clear();
        for (position, lcp) in entries {
            pack(positions, width, position);
            lcps.push(lcp.min(u64::from(self.max_depth)) as u8);
        }
        self.positions.put([(start, &positions[..])]);
        self.lcps.put([(start, &lcps[..])]);
    }

    /// Collective.
    fn publish(self) -> Suffixes {
        Suffixes { positions: self.positions.publish(), lcps: self.lcps.publish() }
    }
}

/// Cuts `range` into steps of at most `step`, as many on every rank, so that a loop over them may
/// make collective calls. Collective.
pub(crate) fn steps(
    team: &Team,
    range: std::ops::Range<u64>,
    step: usize,
) -> impl ExactSizeIterator<Item = std::ops::Range<u64>> + use<> {
    let count = team.comm.max((range.end - range.start).div_ceil(step as u64)) as usize;
    let bound = move |index: usize| range.end.min(range.start + (index * step) as u64);
    (0..count).map(move |index| bound(index)..bound(index + 1))
}
