//! Where do patterns occur?

use std::ops::ControlFlow;

use super::hits::Hits;
use super::stream::send;
use crate::query::answers::{Found, Hit, Located, Wanted};
use crate::query::patterns::AsPattern;
use crate::query::queries::Queries;
use crate::snapshot::ListEntry;
use crate::{Error, Result};

impl Queries<'_> {
    /// Where each pattern occurs.
    pub fn locate(self, patterns: &[impl AsPattern], wanted: Wanted) -> Result<Vec<Located>> {
        let mut all: Vec<Located> = Vec::with_capacity(patterns.len());
        self.locate_each(patterns, wanted, |found| {
            match found {
                Found::Pattern { total, .. } => {
                    all.push(Located { count: total, hits: Vec::new() })
                }
                Found::Item(hit) => {
                    all.last_mut().expect("a pattern precedes its hits").hits.push(hit)
                }
            }
            ControlFlow::Continue(())
        })?;
        Ok(all)
    }

    /// [`locate`](Self::locate) without holding the hits: `sink` gets each pattern and then its hits, and
    /// nothing more once it breaks.
    pub fn locate_each(
        self,
        patterns: &[impl AsPattern],
        wanted: Wanted,
        mut sink: impl FnMut(Found<Hit>) -> ControlFlow<()>,
    ) -> Result<()> {
        self.run(|snapshot| {
            if wanted.lines && self.symbols().are_tokens() {
                return Err(Error::Usage(
                    "an index of tokens has no lines; ask for context".into(),
                ));
            }
            self.in_rounds(snapshot, patterns, &mut |snapshot, round| {
                let matches = snapshot.search(round.needles)?;
                let totals = snapshot.totals(&matches)?;
                let found = matches.patterns().filter(|&pattern| totals[pattern] > 0);
                let hits = Hits::new(self, &matches, found.map(ListEntry::of).collect(), wanted);
                send(snapshot, round.first, totals, hits, &mut sink)
            })
        })
    }
}
