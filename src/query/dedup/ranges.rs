//! Turns the marked starts of windows into ranges of documents.

use std::ops::Range;

use crate::DocId;
use crate::array::Array;
use crate::corpus::Place;
use crate::corpus::words::{LONGEST_CHARACTER, character_around};
use crate::lookup::Lookup;

/// The documents of a batch.
const DOCUMENTS: usize = 1 << 12;
/// The positions whose marks are read together.
const STEP: u64 = 32 << 20;

/// A document, and its repeats as positions of the text.
pub(super) struct Marked {
    pub place: Place,
    pub ranges: Vec<Range<u64>>,
}

/// Goes through some documents, a batch at a time.
pub(super) struct Ranges<'a> {
    marks: &'a Array,
    window: u64,
    unread: Range<u64>,
}

impl<'a> Ranges<'a> {
    pub fn new(marks: &'a Array, window: usize, docs: Range<u64>) -> Self {
        Self { marks, window: window as u64, unread: docs }
    }

    pub fn is_done(&self) -> bool {
        self.unread.is_empty()
    }

    /// The next documents, with or without repeats.
    pub fn next_documents(&mut self, lookup: &mut Lookup<'_>) -> Vec<Marked> {
        let docs: Vec<DocId> = self.unread.by_ref().take(DOCUMENTS).map(DocId).collect();
        let unmarked = |place| Marked { place, ranges: Vec::new() };
        let mut batch: Vec<Marked> = lookup.places_of(&docs).into_iter().map(unmarked).collect();
        let (mut from, end) = batch
            .first()
            .zip(batch.last())
            .map_or((0, 0), |(first, last)| (first.place.start / 8, last.place.end.div_ceil(8)));
        let mut holder = 0;
        while lookup.any_read(from < end) {
            let step = from.min(end)..end.min(from + STEP / 8);
            for start in set_bits(lookup.reader.range(self.marks, step)).map(|bit| 8 * from + bit) {
                while holder + 1 < batch.len() && batch[holder + 1].place.start <= start {
                    holder += 1;
                }
                batch[holder].add(start..start + self.window);
            }
            from += STEP / 8;
        }
        if lookup.width() == 1 {
            keep_characters_whole(lookup, &mut batch);
        }
        batch
    }
}

impl Marked {
    /// Takes windows in order, and drops those that do not lie inside the document.
    #[inline]
    fn add(&mut self, window: Range<u64>) {
        match self.ranges.last_mut() {
            _ if window.start < self.place.start || window.end > self.place.end => {}
            Some(last) if last.end >= window.start => last.end = window.end,
            _ => self.ranges.push(window),
        }
    }
}

fn set_bits(bytes: &[u8]) -> impl Iterator<Item = u64> {
    (0u64..).step_by(64).zip(bytes.chunks(8)).flat_map(|(first, bytes)| {
        let word = Some(crate::ids::unpack(bytes)).filter(|&word| word != 0);
        let words =
            std::iter::successors(word, |&word| Some(word & (word - 1)).filter(|&word| word != 0));
        words.map(move |word| first + u64::from(word.trailing_zeros()))
    })
}

/// Shrinks each range that would cut a UTF-8 character.
fn keep_characters_whole(lookup: &mut Lookup<'_>, batch: &mut [Marked]) {
    const REACH: u64 = LONGEST_CHARACTER as u64 - 1;
    let around = |place: Place, cut: u64| {
        cut.saturating_sub(REACH).max(place.start)..place.end.min(cut + REACH)
    };
    let cuts = batch.iter().flat_map(|Marked { place, ranges }| {
        ranges.iter().flat_map(|range| [around(*place, range.start), around(*place, range.end)])
    });
    let mut texts = lookup.text(cuts).iter();
    for Marked { place, ranges } in batch {
        let mut character_at = |cut: u64| {
            let first = around(*place, cut).start;
            let character =
                character_around(texts.next().unwrap_or_default(), (cut - first) as usize);
            first + character.start as u64..first + character.end as u64
        };
        ranges.retain_mut(|range| {
            *range = character_at(range.start).end..character_at(range.end).start;
            !range.is_empty()
        });
    }
}
