//! Builds in little memory, of some suffixes only, and of added text.

use super::Experiment;

pub const EXPERIMENTS: &[Experiment] = &[];
