//! Finds a needle in the text itself, which beats a look at each of very many suffixes.

use std::ops::Range;

use memchr::memmem::Finder;

use super::matches::Matches;
use crate::corpus::words::WordRule;

/// Walking one occurrence costs about as much as scanning this many bytes.
pub(super) const WALK_COST: u64 = 192;
/// The same for each match that a scan meets.
pub(super) const MATCH_COST: u64 = 48;
/// Fewer occurrences are walked, since many needles then share their reads.
pub(super) const FEWEST_SCANNED: u64 = if cfg!(test) { 2000 } else { 1 << 16 };

/// Finds a needle where the index would.
pub(super) struct TextScanner<'a> {
    finder: Finder<'a>,
    words: Option<WordRule>,
    lead: usize,
    width: usize,
}

impl<'a> TextScanner<'a> {
    pub fn new(matches: &Matches<'a>, needle: usize) -> Self {
        let scheme = matches.segments.scheme();
        let finder = Finder::new(matches.needles[needle]);
        Self { finder, words: scheme.words(), lead: matches.lead(needle), width: scheme.width() }
    }

    /// Shows `visit` the occurrences that begin in `starts`, in order. `text` begins with a symbol.
    /// The time follows the text, even for a long needle that overlaps itself.
    pub fn for_each(&self, text: &[u8], starts: Range<usize>, mut visit: impl FnMut(usize)) {
        let mut previous = None;
        let mut next = self.find(text, starts.start);
        while let Some(found) = next.filter(|&found| found < starts.end) {
            let is_occurrence = match self.words {
                Some(rule) => rule.starts_word(text, found + self.lead),
                None => found & (self.width - 1) == 0,
            };
            if is_occurrence {
                visit(found);
            }
            next = match previous.map(|previous| found - previous) {
                Some(period) if self.recurs(text, found, period) => Some(found + period),
                _ => self.find(text, found + 1),
            };
            previous = Some(found);
        }
    }

    fn find(&self, text: &[u8], from: usize) -> Option<usize> {
        Some(from + self.finder.find(text.get(from..)?)?)
    }

    /// Two matches in a row that touch have their distance as a period. So the next is as far on
    /// if the text after them repeats that many bytes.
    fn recurs(&self, text: &[u8], found: usize, period: usize) -> bool {
        let needle = self.finder.needle();
        period <= needle.len()
            && text[found + needle.len()..].starts_with(&needle[needle.len() - period..])
    }
}
