//! Asking from disk, on segments, and about whole documents.

use super::Experiment;

pub const EXPERIMENTS: &[Experiment] = &[];
