//! What the steps of finding ranges pass to each other.

use std::ops::Range;

use crate::corpus::Place;

/// A document, and its repeats as positions of the text.
pub(super) struct Marked {
    pub place: Place,
    pub ranges: Vec<Range<u64>>,
}
