//! The questions about whole texts: how much of them occurs, and where.

mod characters;
mod longest;
mod overlap;
mod overlap_answers;
pub(super) mod spans;
mod versions;

pub(super) use self::overlap_answers::min_bytes;
pub use self::overlap_answers::{Overlap, OverlapOptions, OverlapStep, Span};
