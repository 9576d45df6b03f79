//! What do the suffix and LCP arrays hold?

use std::ops::Range;

use super::patterns::AsPattern;
use super::queries::{GO_ON, Queries};
use crate::snapshot::Snapshot;
use crate::{Error, Result};

/// The arrays are those that [`Index::export`](crate::Index::export) writes: of the documents joined
/// by one separator each, and in symbols. An index of several segments or with removed documents has none. An answer takes
/// 16 bytes for each entry while it is made, so read a large array a part at a time.
///
/// ```
/// let index = dptrie::Builder::new().document("a", "banana").build(&dptrie::Comm::solo())?;
/// let intervals = index.pulled().intervals(&["ana", "nab"])?;
/// assert_eq!(intervals, [1..3, 0..0]);
/// assert_eq!(index.pulled().suffixes(&intervals)?, [vec![3, 1], vec![]]);
/// assert_eq!(index.pulled().lcps(&intervals)?, [vec![1, 3], vec![]]);
/// # Ok::<_, dptrie::Error>(())
/// ```
impl Queries<'_> {
    /// For each pattern, the range of the suffix array whose suffixes start with it, or `0..0`.
    ///
    /// Its length is the pattern's count. Only if the documents use every symbol, and so the
    /// separator, may it also hold suffixes in which the pattern runs on into the next document.
    /// Text is taken as [`exact_tokens`](Self::exact_tokens). In an index of words a pattern must
    /// begin with a word.
    pub fn intervals(self, patterns: &[impl AsPattern]) -> Result<Vec<Range<u64>>> {
        let mut all = Vec::with_capacity(patterns.len());
        self.run(|snapshot| {
            self.check_plain_strand("an interval")?;
            snapshot.suffix_count()?;
            self.exact_tokens().in_rounds(snapshot, patterns, &mut |snapshot, round| {
                for interval in snapshot.intervals(round.needles)? {
                    all.push(interval.ok_or_else(|| {
                        Error::Usage(format!(
                            "the pattern at index {} has no one interval; in an index of words, \
                             begin it with a word",
                            all.len()
                        ))
                    })?);
                }
                GO_ON
            })
        })?;
        Ok(all)
    }

    /// Ranges of the suffix array: where each suffix starts.
    pub fn suffixes(self, ranges: &[Range<u64>]) -> Result<Vec<Vec<u64>>> {
        self.entries(ranges, |snapshot| snapshot.suffix_positions(ranges.iter().cloned().flatten()))
    }

    /// Ranges of the LCP array: how many symbols each suffix shares with the one before it. They are
    /// found by comparing text, so the time follows their sum, which in a run of one symbol is
    /// half the square of its length.
    pub fn lcps(self, ranges: &[Range<u64>]) -> Result<Vec<Vec<u64>>> {
        self.entries(ranges, |snapshot| snapshot.suffix_lcps(ranges.iter().cloned().flatten()))
    }

    /// `read` gives the entries of all ranges, in bytes.
    fn entries(
        self,
        ranges: &[Range<u64>],
        read: impl FnOnce(&mut Snapshot<'_>) -> Result<Vec<u64>>,
    ) -> Result<Vec<Vec<u64>>> {
        self.run(|snapshot| {
            let len = snapshot.suffix_count()?;
            if let Some(range) =
                ranges.iter().find(|range| range.start > range.end || range.end > len)
            {
                return Err(Error::Usage(format!(
                    "{range:?} is no range of the {len} suffixes; give one inside 0..{len}"
                )));
            }
            let width = snapshot.width() as u64;
            let mut entries = read(snapshot)?.into_iter().map(|bytes| bytes / width);
            let of_range = |range: &Range<u64>| {
                entries.by_ref().take((range.end - range.start) as usize).collect()
            };
            Ok(ranges.iter().map(of_range).collect())
        })
    }
}
