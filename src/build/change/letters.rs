//! Which byte values the live documents of a segment have.
//!
//! An index is taken for sequences if it has nothing but nucleotides, and its patterns then mean
//! more. So that must not depend on a document that is removed.

use dptrie_rma::Reduce;

use super::ranges::RemovedRanges;
use crate::Result;
use crate::array::Reader;
use crate::build::maker::Maker;
use crate::corpus::bases::Letters;
use crate::corpus::{Case, Corpus};
use crate::error::agree;

/// The bytes that a rank looks at in a round.
const SHARE: u64 = 4 << 20;

/// `None` if they cannot be sequences. So many `separators` follow them. Collective.
pub(super) fn live_alphabet(
    maker: &Maker<'_>,
    corpus: &Corpus,
    removed: &RemovedRanges,
    separators: u64,
) -> Result<Option<Vec<u8>>> {
    if corpus.scheme.case == Case::Exact {
        return Ok(None);
    }
    let comm = &maker.team.comm;
    let len = corpus.text.len();
    let mut reader = Reader::of_files();
    let mut counts = [0u64; 256];
    let mut alphabet = Vec::new();
    for first in (0..len).step_by(SHARE as usize * comm.size()) {
        let start = first + comm.rank().index() as u64 * SHARE;
        let parts = removed.live_parts(len.min(start)..len.min(start + SHARE));
        for &byte in reader.read(&corpus.text, parts).joined() {
            counts[usize::from(byte)] += 1;
        }
        agree(comm, reader.check())?;
        maker.go_on()?;

        let mut all = counts;
        comm.reduce(&mut all, Reduce::Sum);
        if let Some(count) = corpus.separator.and_then(|it| all.get_mut(it.symbol as usize)) {
            *count = count.saturating_sub(separators);
        }
        alphabet = (0..=255).filter(|&byte| all[usize::from(byte)] > 0).collect();
        if !Letters::of(&alphabet).may_be_nucleotides() {
            return Ok(None);
        }
    }
    Ok(Some(alphabet))
}
