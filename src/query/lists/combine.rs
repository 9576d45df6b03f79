//! Which documents hold all of some patterns, any of some others, and none of the rest?
//!
//! The documents of the rarest condition are the candidates. They come a batch at a time, and each
//! other condition is looked for in those alone.

use std::collections::VecDeque;
use std::ops::{ControlFlow, Range};

use super::docs::label_first;
use crate::corpus::Place;
use crate::query::answers::{DocHit, Listed, Wanted};
use crate::query::patterns::AsPattern;
use crate::query::queries::{GO_ON, Queries};
use crate::snapshot::{Holder, Holders, Matches, Snapshot};
use crate::{Error, Result};

/// The candidates of a batch. A condition may cost its occurrences once for each batch.
const CANDIDATES: usize = 1 << 18;

/// Some patterns, of which a document must hold one, or else none.
struct Condition {
    patterns: Range<usize>,
    must_hold: bool,
}

impl Queries<'_> {
    /// The documents that hold `all` of some patterns, at least one of `any` unless that is empty,
    /// and none of `without`. A document's count is that of its matches of `all` and `any`. The
    /// total is exact, and a limit keeps the first documents.
    ///
    /// Its memory follows the limit. Its time follows the rarest pattern, unless that one's
    /// documents are much longer than the other patterns are frequent. In a routed call, a rank with
    /// nothing to ask passes no patterns at all.
    pub fn docs_matching<P: AsPattern>(
        self,
        all: &[P],
        any: &[P],
        without: &[P],
        wanted: Wanted,
    ) -> Result<Listed> {
        let mut docs = Vec::new();
        let doc_count = self.docs_matching_each([all, any, without], wanted, |doc| {
            docs.push(doc);
            ControlFlow::Continue(())
        })?;
        Ok(Listed { doc_count, docs })
    }

    /// The same without holding the list: `sink` gets each document until it breaks, and the total is
    /// returned. It is no part of the API, and may change.
    #[doc(hidden)]
    pub fn docs_matching_each<P: AsPattern>(
        self,
        [all, any, without]: [&[P]; 3],
        wanted: Wanted,
        mut sink: impl FnMut(DocHit) -> ControlFlow<()>,
    ) -> Result<u64> {
        self.run(|snapshot| {
            if all.is_empty() && any.is_empty() && !without.is_empty() {
                return Err(Error::Usage(
                    "documents cannot be listed only by what they lack; give a pattern that they hold".into(),
                ));
            }
            self.check_strands()?;
            let patterns: Vec<_> = [all, any, without].into_iter().flatten().map(P::as_pattern).collect();
            if patterns.is_empty() {
                return Ok(0);
            }
            let mut total = 0;
            self.in_one_round(snapshot, &patterns, &mut |snapshot, round| {
                let matches = snapshot.search(round.needles)?;
                let conditions = conditions(&matches, all.len(), any.len());
                total = list(snapshot, &matches, &conditions, wanted.documents()?, &mut sink)?;
                GO_ON
            })?;
            Ok(total)
        })
    }
}

/// The patterns are `all` that must occur, then `any` of which one must, and then those that must
/// not. The rarest condition that a document must hold comes first.
fn conditions(matches: &Matches<'_>, all: usize, any: usize) -> Vec<Condition> {
    let held = |patterns| Condition { patterns, must_hold: true };
    let mut conditions: Vec<Condition> =
        (0..all).map(|pattern| held(pattern..pattern + 1)).collect();
    if any > 0 {
        conditions.push(held(all..all + any));
    }
    conditions.sort_by_cached_key(|condition| matches.suffixes(condition.patterns.clone()));
    conditions.push(Condition { patterns: all + any..matches.patterns().end, must_hold: false });
    conditions
}

/// Gives `sink` the first `room` documents that meet all conditions, and counts them all.
fn list(
    snapshot: &mut Snapshot<'_>,
    matches: &Matches<'_>,
    conditions: &[Condition],
    mut room: u64,
    sink: &mut dyn FnMut(DocHit) -> ControlFlow<()>,
) -> Result<u64> {
    let mut candidates = Holders::of_any(matches, conditions[0].patterns.clone());
    let mut total = 0;
    while let mut batch = next_batch(snapshot, &mut candidates)?
        && !batch.is_empty()
    {
        for condition in &conditions[1..] {
            keep_those_that_meet(snapshot, matches, condition, &mut batch)?;
        }
        total += batch.len() as u64;
        batch.truncate(room.min(batch.len() as u64) as usize);
        room -= batch.len() as u64;
        let mut unlabelled = VecDeque::from(batch);
        while !unlabelled.is_empty() {
            let mut docs = label_first(snapshot, &mut unlabelled)?.into_iter();
            if docs.try_for_each(|(_, doc)| sink(doc)).is_break() {
                return Ok(total);
            }
        }
    }
    Ok(total)
}

fn next_batch(snapshot: &mut Snapshot<'_>, candidates: &mut Holders<'_>) -> Result<Vec<Holder>> {
    let mut batch = Vec::new();
    while batch.len() < CANDIDATES
        && let more = candidates.next(snapshot)?
        && !more.is_empty()
    {
        batch.extend(more);
    }
    Ok(batch)
}

fn keep_those_that_meet(
    snapshot: &mut Snapshot<'_>,
    matches: &Matches<'_>,
    Condition { patterns, must_hold }: &Condition,
    holders: &mut Vec<Holder>,
) -> Result<()> {
    if holders.is_empty() {
        return Ok(());
    }
    let places: Vec<Place> = holders.iter().map(|holder| holder.place).collect();
    let mut counts = snapshot.counts_in(matches, patterns.clone(), &places)?.into_iter();
    holders.retain_mut(|holder| {
        let count = counts.next().expect("each has a count");
        holder.count += count;
        (count > 0) == *must_hold
    });
    Ok(())
}
