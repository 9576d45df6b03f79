//! Asks the segments' [`DocCounts`], one segment after the other.

use super::Holder;
use crate::Result;
use crate::corpus::Place;
use crate::doc_counts::{self, DocCounts};
use crate::ids::{DocId, Interval};
use crate::lookup::Lookup;
use crate::snapshot::matches::{Matches, Part};

/// A part, and a number of its documents.
#[derive(Clone, Copy)]
pub(super) struct Tally {
    pub part: Part,
    pub documents: u64,
}

/// Whether the structure can count and pick the documents of a part.
pub(super) fn can_answer(lookup: &Lookup<'_>, matches: &Matches<'_>, part: Part) -> bool {
    can_count_matches(lookup, part)
        && matches.needles[part.needle].len() <= lookup.segments.max_depth()
}

/// Whether the structure can tell how many suffixes of a part are occurrences in a given document.
pub(super) fn can_count_matches(lookup: &Lookup<'_>, part: Part) -> bool {
    part.is_sure && lookup.segments[part.segment].doc_counts.is_some()
}

/// The number of documents of each part.
pub(super) fn count(
    lookup: &mut Lookup<'_>,
    matches: &Matches<'_>,
    parts: &[Part],
) -> Result<Vec<Tally>> {
    let ask = |lookup: &mut Lookup<'_>, doc_counts: &DocCounts, parts: &[Part]| {
        let asked: Vec<_> = parts.iter().map(|&part| as_stored(lookup, matches, part)).collect();
        Ok(doc_counts.count(&mut lookup.reader, &asked))
    };
    let counts = by_segment(lookup, parts, |part| part.segment, ask)?;
    Ok(parts.iter().zip(counts).map(|(&part, documents)| Tally { part, documents }).collect())
}

/// The first documents of each part, as many as its tally says, by pattern and document.
pub(super) fn pick(
    lookup: &mut Lookup<'_>,
    matches: &Matches<'_>,
    tallies: &[Tally],
) -> Result<Vec<Holder>> {
    let ask = |lookup: &mut Lookup<'_>, doc_counts: &DocCounts, picks: &[(&Part, u64)]| {
        let asked: Vec<_> = picks
            .iter()
            .map(|&(&part, number)| (as_stored(lookup, matches, part), number))
            .collect();
        let ranks = doc_counts.first_occurrences(&mut lookup.reader, &asked);
        let in_index = |(&(part, _), rank): (&(&Part, u64), u64)| {
            (lookup.segments.origin(part.segment).suffix + rank).min(part.suffixes.end - 1)
        };
        let ranks: Vec<u64> = picks.iter().zip(ranks).map(in_index).collect();
        let positions = lookup.first_positions(ranks.into_iter())?;
        let places = lookup.places(&positions)?;
        let placed: Vec<(Part, Place)> = picks.iter().map(|pick| *pick.0).zip(places).collect();
        let holder = |(&(part, place), count): (&(Part, Place), u64)| Holder {
            entry: part.pattern,
            place,
            count,
        };
        Ok(placed.iter().zip(matches_in(lookup, &placed)?).map(holder).collect())
    };
    let picks: Vec<(&Part, u64)> = tallies
        .iter()
        .flat_map(|tally| (0..tally.documents).map(move |number| (&tally.part, number)))
        .collect();
    let mut holders = by_segment(lookup, &picks, |pick| pick.0.segment, ask)?;
    holders.sort_unstable_by_key(|holder| (holder.entry, holder.place.doc));
    Ok(holders)
}

/// How many suffixes of each part lie in its document, which is one of the part's segment.
pub(super) fn matches_in(lookup: &mut Lookup<'_>, wanted: &[(Part, Place)]) -> Result<Vec<u64>> {
    let ask = |lookup: &mut Lookup<'_>, doc_counts: &DocCounts, wanted: &[(Part, Place)]| {
        let in_segment = |&(part, place): &(Part, Place)| {
            let origin = lookup.segments.origin(part.segment);
            let place = Place {
                doc: DocId(place.doc.0.saturating_sub(origin.doc)),
                start: place.start.saturating_sub(origin.position),
                end: place.end.saturating_sub(origin.position),
            };
            (own_ranks(lookup, part), place)
        };
        let asked: Vec<(Interval, Place)> = wanted.iter().map(in_segment).collect();
        Ok(doc_counts.matches_in(&mut lookup.reader, &asked))
    };
    by_segment(lookup, wanted, |(part, _)| part.segment, ask)
}

/// A part's suffixes as its segment counts them.
fn own_ranks(lookup: &Lookup<'_>, part: Part) -> Interval {
    let first = lookup.segments.origin(part.segment).suffix;
    Interval { start: part.suffixes.start - first, end: part.suffixes.end - first }
}

fn as_stored(lookup: &Lookup<'_>, matches: &Matches<'_>, part: Part) -> doc_counts::Matches {
    doc_counts::Matches {
        suffixes: own_ranks(lookup, part),
        len: matches.needles[part.needle].len() as u8,
    }
}

/// Has `ask` answer the items of each segment, in batches, and returns the answers in order.
fn by_segment<T: Copy, A: Clone + Default>(
    lookup: &mut Lookup<'_>,
    items: &[T],
    segment_of: impl Fn(&T) -> usize,
    mut ask: impl FnMut(&mut Lookup<'_>, &DocCounts, &[T]) -> Result<Vec<A>>,
) -> Result<Vec<A>> {
    let segments = lookup.segments;
    let mut order: Vec<usize> = (0..items.len()).collect();
    order.sort_by_key(|&at| segment_of(&items[at]));
    let mut answers = vec![A::default(); items.len()];
    for own in order.chunk_by(|&a, &b| segment_of(&items[a]) == segment_of(&items[b])) {
        let segment = &segments[segment_of(&items[own[0]])];
        let doc_counts = segment.doc_counts.as_ref().expect("only its parts are asked");
        for batch in own.chunks(DocCounts::BATCH) {
            let asked: Vec<T> = batch.iter().map(|&at| items[at]).collect();
            let found = ask(lookup, doc_counts, &asked)?;
            for (&at, answer) in batch.iter().zip(lookup.checked(found)?) {
                answers[at] = answer;
            }
        }
    }
    Ok(answers)
}
