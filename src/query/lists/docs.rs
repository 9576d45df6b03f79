//! Which documents hold a pattern?

use std::collections::VecDeque;
use std::ops::ControlFlow;

use super::stream::{Batches, send};
use crate::Result;
use crate::query::answers::{DocHit, Found, Listed, Wanted};
use crate::query::patterns::AsPattern;
use crate::query::queries::Queries;
use crate::snapshot::{Holder, Holders, Label, Snapshot};

impl Queries<'_> {
    /// Which documents hold each pattern. See [`Builder::doc_counts`](crate::Builder::doc_counts)
    /// for the time that it takes.
    pub fn docs(self, patterns: &[impl AsPattern], wanted: Wanted) -> Result<Vec<Listed>> {
        let mut all: Vec<Listed> = Vec::with_capacity(patterns.len());
        self.docs_each(patterns, wanted, |found| {
            match found {
                Found::Pattern { total, .. } => {
                    all.push(Listed { doc_count: total, docs: Vec::new() })
                }
                Found::Item(doc) => {
                    all.last_mut().expect("a pattern precedes its documents").docs.push(doc)
                }
            }
            ControlFlow::Continue(())
        })?;
        Ok(all)
    }

    /// [`docs`](Self::docs) without holding the lists, as [`locate_each`](Self::locate_each).
    pub fn docs_each(
        self,
        patterns: &[impl AsPattern],
        wanted: Wanted,
        mut sink: impl FnMut(Found<DocHit>) -> ControlFlow<()>,
    ) -> Result<()> {
        self.run(|snapshot| {
            self.in_rounds(snapshot, patterns, &mut |snapshot, round| {
                let matches = snapshot.search(round.needles)?;
                let limit = wanted.documents()?;
                let (totals, holders) = Holders::of_each(snapshot, &matches, limit)?;
                let docs = DocHits { holders, unlabelled: VecDeque::new() };
                send(snapshot, round.first, totals, docs, &mut sink)
            })
        })
    }
}

struct DocHits<'a> {
    holders: Holders<'a>,
    unlabelled: VecDeque<Holder>,
}

impl Batches for DocHits<'_> {
    type Item = DocHit;

    fn next(&mut self, snapshot: &mut Snapshot<'_>) -> Result<Vec<(usize, DocHit)>> {
        if self.unlabelled.is_empty() {
            self.unlabelled = self.holders.next(snapshot)?.into();
        }
        label_first(snapshot, &mut self.unlabelled)
    }
}

/// Takes the first of some holders, as many as are labelled together, each with its entry.
pub(super) fn label_first(
    snapshot: &mut Snapshot<'_>,
    holders: &mut VecDeque<Holder>,
) -> Result<Vec<(usize, DocHit)>> {
    let labels = snapshot.labels(holders.iter().map(|holder| holder.place.doc), true)?;
    let hit = |(Holder { entry, place, count }, Label { name, meta })| {
        (entry, DocHit { doc: place.doc, name, count, meta })
    };
    Ok(holders.drain(..labels.len()).zip(labels).map(hit).collect())
}
