//! What both ways to find occurrences give.

use crate::ids::Position;

/// A suffix that a search has found. Once confirmed, it is where its needle starts.
#[derive(Clone, Copy)]
pub(in crate::snapshot) struct Candidate {
    pub pattern: usize,
    pub needle: usize,
    pub position: Position,
}
