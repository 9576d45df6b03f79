//! In what order are the suffixes, and how much do neighbours share?

mod check;
mod check_chosen;
mod chosen;
mod compare;
pub(crate) mod distributed;
mod full_lcp;
mod import;
pub(crate) mod local;
mod stretches;

pub(crate) use self::check::is_suffix_array;
pub(crate) use self::check_chosen::is_in_order;
pub(crate) use self::chosen::Chosen;
pub(crate) use self::full_lcp::FullLcps;
pub(crate) use self::import::{Given, Import, Slices};
pub(crate) use self::stretches::{Stretch, Stretches};
use crate::array::Team;
use crate::ids::width_of;

/// The bytes of an entry of the suffix array of a text.
pub(crate) fn position_width(text_len: u64) -> usize {
    width_of(text_len.saturating_sub(1))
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

/// Cuts `0..len` into rounds. In each, the ranks take consecutive steps of at most `step`, in rank
/// order. Yields this rank's step, and the end of the round.
pub(crate) fn rounds(
    team: &Team,
    len: u64,
    step: usize,
) -> impl Iterator<Item = (std::ops::Range<u64>, u64)> + use<> {
    let (ranks, me) = (team.comm.size(), team.comm.rank().index());
    (0..len).step_by(step * ranks).map(move |first| {
        let bound = |rank: usize| len.min(first + (rank * step) as u64);
        (bound(me)..bound(me + 1), bound(ranks))
    })
}
