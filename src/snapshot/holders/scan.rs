//! Counts needles in the text of documents, without the suffix array.

use std::ops::Range;

use crate::Result;
use crate::corpus::Place;
use crate::corpus::words::LONGEST_CHARACTER;
use crate::lookup::Lookup;
use crate::snapshot::matches::Matches;
use crate::snapshot::scanner::{MATCH_COST, TextScanner};

/// Reading one more document costs about as much as scanning this many bytes.
const DOCUMENT_COST: u64 = 128;
/// The bytes, and the documents, that are scanned together.
const ROUND_BYTES: u64 = if cfg!(test) { 100 } else { 4 << 20 };
const ROUND_DOCUMENTS: usize = 1 << 16;

/// What it costs to scan so many documents with so many bytes in all.
pub(super) fn cost(matches: &Matches<'_>, needle: usize, bytes: u64, documents: u64) -> u64 {
    let found = matches.needle_parts(needle).map(|part| part.suffixes.len()).sum::<u64>();
    let share = u128::from(found) * u128::from(bytes) / u128::from(matches.segments.end().position);
    (bytes + documents * DOCUMENT_COST).saturating_add((share as u64).saturating_mul(MATCH_COST))
}

/// The positions of a document at which one round tries the needles.
struct Stretch {
    /// The document's place in the list.
    number: usize,
    starts: Range<u64>,
}

/// Adds the occurrences of the needles in each document to its count.
pub(super) fn count(
    lookup: &mut Lookup<'_>,
    matches: &Matches<'_>,
    needles: &[usize],
    places: &[Place],
    counts: &mut [u64],
) -> Result<()> {
    let Some(longest) = needles.iter().map(|&needle| matches.needles[needle].len() as u64).max()
    else {
        return Ok(());
    };
    // With the character before, which tells whether a word starts, and the rest of a last match.
    let bytes_of = |Stretch { number, starts }: &Stretch| {
        let Place { start, end, .. } = places[*number];
        starts.start.saturating_sub(LONGEST_CHARACTER as u64).max(start)
            ..end.min(starts.end + longest)
    };
    let stretch_len = ROUND_BYTES.max(longest.next_multiple_of(4));
    let mut stretches = places.iter().enumerate().flat_map(|(number, place)| {
        let stretch =
            move |start: u64| Stretch { number, starts: start..place.end.min(start + stretch_len) };
        (place.start..place.end).step_by(stretch_len as usize).map(stretch)
    });
    let allowance = lookup.allowance;
    loop {
        let mut round = Vec::new();
        let mut bytes = 0;
        while bytes < ROUND_BYTES
            && round.len() < ROUND_DOCUMENTS
            && let Some(stretch) = stretches.next()
        {
            bytes += bytes_of(&stretch).end - bytes_of(&stretch).start;
            round.push(stretch);
        }
        if round.is_empty() {
            return Ok(());
        }
        lookup.go_on()?;
        let texts = lookup.text(round.iter().map(bytes_of))?;
        for &needle in needles {
            allowance.go_on()?;
            let scanner = TextScanner::new(matches, needle);
            for (stretch, text) in round.iter().zip(texts.iter()) {
                let first = bytes_of(stretch).start;
                let starts =
                    (stretch.starts.start - first) as usize..(stretch.starts.end - first) as usize;
                scanner.for_each(text, starts, |_| counts[stretch.number] += 1);
            }
        }
    }
}
