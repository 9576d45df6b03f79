//! What the ways to find occurrences give.

use crate::corpus::Place;
use crate::ids::Position;

/// A suffix that a search has found. Once confirmed, it is where its needle starts.
#[derive(Clone, Copy)]
pub(in crate::snapshot) struct Candidate {
    pub pattern: usize,
    pub needle: usize,
    pub position: Position,
}

#[derive(Clone, Copy)]
pub(crate) struct Occurrence {
    /// The number of its entry.
    pub entry: usize,
    /// Its bytes. If the entry has several patterns, those of the first.
    pub len: usize,
    pub is_on_second_side: bool,
    pub mismatches: u32,
    pub position: Position,
    pub place: Place,
}
