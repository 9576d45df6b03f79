//! Reading tables and archives.

use super::Experiment;

pub const EXPERIMENTS: &[Experiment] = &[];
