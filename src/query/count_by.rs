//! How often do patterns occur for each value of a kept field?

use std::collections::HashMap;
use std::ops::ControlFlow;

use foldhash::fast::RandomState;

use super::patterns::AsPattern;
use super::queries::{Flow, GO_ON, Queries};
use crate::corpus::columns::Key;
use crate::snapshot::{Holders, Matches, Snapshot};
use crate::{DocId, Result};

/// What is held for a value, apart from its bytes.
const BYTES_OF_A_VALUE: usize = 128;

/// For each value, a document that has it and the occurrences in all of those.
type Sums = HashMap<Key, (DocId, u64), RandomState>;

impl Queries<'_> {
    /// For each pattern, the values of a kept field with its occurrences in their documents, by falling
    /// count and then by value. Values are written as for a [`Filter`](crate::Filter).
    ///
    /// The time follows the occurrences, and the memory the distinct values.
    pub fn count_by(
        self,
        patterns: &[impl AsPattern],
        field: &str,
    ) -> Result<Vec<Vec<(String, u64)>>> {
        let mut all = Vec::with_capacity(patterns.len());
        self.count_by_each(patterns, field, |totals| {
            all.push(totals);
            ControlFlow::Continue(())
        })?;
        Ok(all)
    }

    /// The same for a `sink`, which gets the answer to each pattern until it breaks.
    pub(crate) fn count_by_each(
        self,
        patterns: &[impl AsPattern],
        field: &str,
        mut sink: impl FnMut(Vec<(String, u64)>) -> ControlFlow<()>,
    ) -> Result<()> {
        self.run(|snapshot| {
            snapshot.check_field(field)?;
            self.in_rounds(snapshot, patterns, &mut |snapshot, round| {
                let matches = snapshot.search(round.needles)?;
                send(snapshot, &matches, field, &mut sink)
            })
        })
    }
}

fn send(
    snapshot: &mut Snapshot<'_>,
    matches: &Matches<'_>,
    field: &str,
    sink: &mut dyn FnMut(Vec<(String, u64)>) -> ControlFlow<()>,
) -> Flow {
    let mut holders = Holders::of_all(matches);
    let mut answered = 0;
    // Those of the patterns from there on. Only the last may lack documents.
    let mut open: Vec<Sums> = Vec::new();
    while answered < matches.patterns().end {
        let batch = holders.next(snapshot)?;
        let docs: Vec<DocId> = batch.iter().map(|holder| holder.place.doc).collect();
        let complete = batch.last().map_or(matches.patterns().end, |last| last.entry) - answered;
        open.resize_with(complete + 1, Sums::default);
        let mut new = 0;
        for (holder, key) in batch.iter().zip(snapshot.keys_of(field, &docs)?) {
            let sum = open[holder.entry - answered].entry(key).or_insert((holder.place.doc, 0));
            new += usize::from(sum.1 == 0);
            sum.1 += holder.count;
        }
        snapshot.charge(new * BYTES_OF_A_VALUE)?;
        answered += complete;
        for totals in named(snapshot, field, open.drain(..complete).collect())? {
            if sink(totals).is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
    }
    GO_ON
}

/// Reads the values of some patterns' sums.
fn named(
    snapshot: &mut Snapshot<'_>,
    field: &str,
    all: Vec<Sums>,
) -> Result<Vec<Vec<(String, u64)>>> {
    let docs: Vec<DocId> = all.iter().flat_map(Sums::values).map(|&(doc, _)| doc).collect();
    let mut values = snapshot.values_of(field, &docs)?.into_iter();
    let name = |sums: &Sums| {
        let counts = sums.values().map(|&(_, count)| count);
        let mut totals: Vec<_> =
            counts.zip(values.by_ref()).map(|(count, value)| (value, count)).collect();
        totals.sort_unstable_by(|a, b| b.1.cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
        totals
    };
    Ok(all.iter().map(name).collect())
}
