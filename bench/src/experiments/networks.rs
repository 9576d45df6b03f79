//! The default way of reading against both variants.

use super::Experiment;

pub const EXPERIMENTS: &[Experiment] = &[];
