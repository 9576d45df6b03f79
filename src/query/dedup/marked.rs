//! What the steps of finding ranges pass to each other.

use std::ops::Range;

use crate::corpus::Place;

/// A document and its repeats. The last step moves both to where answers show them.
pub(super) struct Marked {
    pub place: Place,
    pub ranges: Vec<Range<u64>>,
    /// The first window of each range, before its ends were moved.
    pub windows: Vec<FirstWindow>,
    /// Whether nothing of it is written.
    pub is_dropped: bool,
}

#[derive(Clone)]
pub(super) struct FirstWindow {
    /// Where it is searched.
    pub start: u64,
    pub shown: Range<u64>,
}
