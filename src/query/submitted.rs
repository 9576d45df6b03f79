//! A batch that is on its way while its asker does other work.

use super::patterns::AsPattern;
use super::queries::{GO_ON, Queries};
use crate::Result;
use crate::snapshot::BatchId;

/// A batch from [`Queries::submit`]. Dropping it gives the batch up.
#[must_use = "a batch is answered when it is collected"]
pub struct Submitted<'a, P> {
    queries: Queries<'a>,
    patterns: &'a [P],
    batches: Vec<BatchId>,
}

impl<'a> Queries<'a> {
    /// Sends patterns to the ranks that search them, and returns without waiting for their answers.
    /// Any number of batches may be under way, and be collected in any order. Neither this nor the
    /// collecting is collective.
    ///
    /// ```
    /// dptrie::threads(2, |world| {
    ///     let index = dptrie::Builder::new().document("a", "banana").build(world)?;
    ///     if world.is_root() {
    ///         let batch = index.mailed().submit(&["ana", "nab"])?;
    ///         // Other work goes here.
    ///         assert_eq!(batch.collect()?, [2, 0]);
    ///     }
    ///     index.close();
    ///     Ok::<_, dptrie::Error>(())
    /// })?;
    /// # Ok::<_, dptrie::Error>(())
    /// ```
    ///
    /// Where searches do not go by [mail](crate::Index::mailed), all work is left to the collecting.
    /// So it is for expressions, codes and mismatches.
    pub fn submit<P: AsPattern>(self, patterns: &'a [P]) -> Result<Submitted<'a, P>> {
        let queries = self.alone();
        let mut submitted = Submitted { queries, patterns, batches: Vec::new() };
        if self.symbols().makes_matchers() {
            return Ok(submitted);
        }
        queries.run(|snapshot| {
            queries.in_rounds(snapshot, patterns, &mut |snapshot, round| {
                submitted.batches.extend(snapshot.submit(round.needles));
                GO_ON
            })
        })?;
        Ok(submitted)
    }
}

impl<'a, P: AsPattern> Submitted<'a, P> {
    /// Waits for how often each pattern occurs. One-sided.
    pub fn collect(self) -> Result<Vec<u64>> {
        self.collect_with(Queries::count)
    }

    /// Asks another question about the patterns, such as
    /// `|queries, patterns| queries.locate(patterns, wanted)`. `count`, `locate` and `docs` use the
    /// search that is under way. One-sided.
    pub fn collect_with<T>(self, question: impl FnOnce(Queries<'a>, &'a [P]) -> T) -> T {
        question(self.queries, self.patterns)
    }
}

impl<P> Drop for Submitted<'_, P> {
    fn drop(&mut self) {
        for &batch in &self.batches {
            self.queries.symbols().handle.withdraw(batch);
        }
    }
}
