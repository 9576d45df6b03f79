//! Asks the segments' [`DocCounts`], one segment after the other.

use super::matches::{Matches, Part};
use crate::corpus::Place;
use crate::doc_counts::{self, DocCounts};
use crate::ids::{DocId, Interval};
use crate::lookup::Lookup;

/// A part, and a number of its documents.
#[derive(Clone, Copy)]
pub(super) struct Tally {
    pub part: Part,
    pub documents: u64,
}

/// A document that holds a pattern `count` times.
#[derive(Clone, Copy)]
pub(super) struct Holder {
    pub pattern: usize,
    pub place: Place,
    pub count: u64,
}

/// Whether the structure can count and pick the documents of a part.
pub(super) fn can_answer(lookup: &Lookup<'_>, matches: &Matches<'_>, part: Part) -> bool {
    can_count_matches(lookup, part) && matches.len_of(part.pattern) <= lookup.segments.max_depth()
}

/// Whether the structure can tell how many suffixes of a part are occurrences in a given document.
pub(super) fn can_count_matches(lookup: &Lookup<'_>, part: Part) -> bool {
    part.is_sure && lookup.segments[part.segment].doc_counts.is_some()
}

/// The number of documents of each part.
pub(super) fn count(lookup: &mut Lookup<'_>, matches: &Matches<'_>, parts: &[Part]) -> Vec<Tally> {
    let counts = by_segment(
        lookup,
        parts,
        |part| *part,
        |lookup, doc_counts, parts| {
            let asked: Vec<_> =
                parts.iter().map(|part| as_stored(lookup, matches, *part)).collect();
            doc_counts.count(&mut lookup.reader, &asked)
        },
    );
    parts.iter().zip(counts).map(|(&part, documents)| Tally { part, documents }).collect()
}

/// The first documents of each part, as many as its tally says, by pattern and document.
pub(super) fn pick(
    lookup: &mut Lookup<'_>,
    matches: &Matches<'_>,
    tallies: &[Tally],
) -> Vec<Holder> {
    let numbered =
        |&Tally { part, documents }: &Tally| (0..documents).map(move |number| (part, number));
    let picks: Vec<(Part, u64)> = tallies.iter().flat_map(numbered).collect();
    let places = by_segment(
        lookup,
        &picks,
        |pick| pick.0,
        |lookup, doc_counts, picks| {
            let asked: Vec<_> = picks
                .iter()
                .map(|&(part, number)| (as_stored(lookup, matches, part), number))
                .collect();
            let ranks = doc_counts.first_occurrences(&mut lookup.reader, &asked);
            let in_index = |(&(part, _), rank): (&(Part, u64), u64)| {
                (lookup.segments.origin(part.segment).suffix + rank).min(part.suffixes.end - 1)
            };
            let ranks: Vec<u64> = picks.iter().zip(ranks).map(in_index).collect();
            let positions = lookup.first_positions(ranks.into_iter());
            lookup.places(&positions)
        },
    );
    let placed: Vec<(Part, Place)> = picks.iter().map(|pick| pick.0).zip(places).collect();
    let holder = |(&(part, place), count): (&(Part, Place), u64)| Holder {
        pattern: part.pattern,
        place,
        count,
    };
    let mut holders: Vec<Holder> =
        placed.iter().zip(matches_in(lookup, &placed)).map(holder).collect();
    holders.sort_unstable_by_key(|holder| (holder.pattern, holder.place.doc));
    holders
}

/// How many suffixes of each part lie in its document, which is one of the part's segment.
pub(super) fn matches_in(lookup: &mut Lookup<'_>, wanted: &[(Part, Place)]) -> Vec<u64> {
    by_segment(
        lookup,
        wanted,
        |wanted| wanted.0,
        |lookup, doc_counts, wanted| {
            let in_segment = |&(part, place): &(Part, Place)| {
                let origin = lookup.segments.origin(part.segment);
                let [start, end] = [place.start, place.end]
                    .map(|position| position.saturating_sub(origin.position));
                (
                    own_ranks(lookup, part),
                    Place { doc: DocId(place.doc.0.saturating_sub(origin.doc)), start, end },
                )
            };
            let asked: Vec<(Interval, Place)> = wanted.iter().map(in_segment).collect();
            doc_counts.matches_in(&mut lookup.reader, &asked)
        },
    )
}

/// A part's suffixes as its segment counts them.
fn own_ranks(lookup: &Lookup<'_>, part: Part) -> Interval {
    let first = lookup.segments.origin(part.segment).suffix;
    Interval { start: part.suffixes.start - first, end: part.suffixes.end - first }
}

fn as_stored(lookup: &Lookup<'_>, matches: &Matches<'_>, part: Part) -> doc_counts::Matches {
    doc_counts::Matches {
        suffixes: own_ranks(lookup, part),
        len: matches.len_of(part.pattern) as u8,
    }
}

/// Has `ask` answer the items of each segment, in batches, and returns the answers in order.
fn by_segment<T: Copy, A: Clone + Default>(
    lookup: &mut Lookup<'_>,
    items: &[T],
    part_of: impl Fn(&T) -> Part,
    mut ask: impl FnMut(&mut Lookup<'_>, &DocCounts, &[T]) -> Vec<A>,
) -> Vec<A> {
    let mut answers = vec![A::default(); items.len()];
    for (number, segment) in lookup.segments.iter().enumerate() {
        let Some(doc_counts) = &segment.doc_counts else { continue };
        let own: Vec<usize> =
            (0..items.len()).filter(|&at| part_of(&items[at]).segment == number).collect();
        let mut batches = own.chunks(DocCounts::BATCH);
        while lookup.any_read(batches.len() > 0) {
            let batch = batches.next().unwrap_or_default();
            let asked: Vec<T> = batch.iter().map(|&at| items[at]).collect();
            batch
                .iter()
                .zip(ask(lookup, doc_counts, &asked))
                .for_each(|(&at, answer)| answers[at] = answer);
        }
    }
    answers
}
