//! Whether and how often do patterns occur?

use super::patterns::AsPattern;
use super::queries::Queries;
use crate::Result;

impl Queries<'_> {
    /// Whether each pattern occurs.
    pub fn exists(self, patterns: &[impl AsPattern]) -> Result<Vec<bool>> {
        self.for_each_pattern(patterns, |snapshot, needles| snapshot.exists(needles))
    }

    /// How often each pattern occurs. The time does not depend on that number, unless the patterns are
    /// expressions, or have codes or mismatches.
    pub fn count(self, patterns: &[impl AsPattern]) -> Result<Vec<u64>> {
        self.for_each_pattern(patterns, |snapshot, needles| snapshot.count(needles))
    }
}
