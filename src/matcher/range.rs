//! The part of some text in which a matcher looks, and what it finds there.

use std::ops::Range;

/// The text around it only tells whether a word, a line or a document ends.
pub(crate) struct SearchRange {
    /// Where the next match may start. It moves on with each.
    pub from: usize,
    /// Matches start before this. It lies past `end` if an empty one may stand there.
    pub cut: usize,
    /// No match goes past this.
    pub end: usize,
    /// Whether a match of an expression ends at `from`, so that no empty one counts there.
    pub follows_match: bool,
}

impl SearchRange {
    pub fn is_done(&self) -> bool {
        self.from >= self.cut
    }
}

pub(crate) struct Find {
    pub bytes: Range<usize>,
    pub is_on_second_side: bool,
    pub mismatches: u32,
}
