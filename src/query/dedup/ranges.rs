//! Turns the marked starts of windows into ranges of documents.

use std::collections::VecDeque;
use std::ops::Range;

use crate::corpus::Place;
use crate::corpus::words::{LONGEST_CHARACTER, character_around};
use crate::snapshot::{Label, Marks, Snapshot};
use crate::{DocId, Result};

/// The most documents of a batch, and its positions unless it has only one.
const DOCUMENTS: usize = 1 << 12;
const POSITIONS: u64 = 32 << 20;
/// The ranges whose ends are read together.
const RANGES: usize = 1 << 16;

/// A document, and its repeats as positions of the text.
pub(super) struct Marked {
    pub place: Place,
    pub ranges: Vec<Range<u64>>,
}

/// A cursor over some documents.
pub(super) struct Ranges<'a> {
    marks: &'a Marks,
    window: u64,
    unread: Range<u64>,
}

impl<'a> Ranges<'a> {
    pub fn new(marks: &'a Marks, window: usize, docs: Range<u64>) -> Self {
        Self { marks, window: window as u64, unread: docs }
    }

    /// The next documents, with or without repeats. There are none only at the end.
    pub fn next(&mut self, snapshot: &mut Snapshot<'_>) -> Result<VecDeque<Marked>> {
        let docs: Vec<DocId> = self.unread.clone().take(DOCUMENTS).map(DocId).collect();
        if docs.is_empty() {
            return Ok(VecDeque::new());
        }
        let mut places = snapshot.places_of(&docs)?;
        let first = places[0].start;
        places.truncate(places.partition_point(|place| place.end <= first + POSITIONS).max(1));
        self.unread.start += places.len() as u64;
        let end = places[places.len() - 1].end;

        let mut batch: Vec<Marked> =
            places.into_iter().map(|place| Marked { place, ranges: Vec::new() }).collect();
        let mut holder = 0;
        for from in (first..end).step_by(POSITIONS as usize) {
            for start in snapshot.marked(self.marks, from..end.min(from + POSITIONS))? {
                while holder + 1 < batch.len() && batch[holder + 1].place.start <= start {
                    holder += 1;
                }
                batch[holder].add(start..start + self.window);
            }
        }
        if snapshot.width() == 1 {
            keep_characters_whole(snapshot, &mut batch)?;
        }
        Ok(batch.into())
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

/// Takes the first documents of a batch, as many as are labelled together.
pub(super) fn label_first(
    snapshot: &mut Snapshot<'_>,
    batch: &mut VecDeque<Marked>,
    with_meta: bool,
) -> Result<Vec<(Marked, Label)>> {
    let labels = snapshot.labels(batch.iter().map(|marked| marked.place.doc), with_meta)?;
    Ok(batch.drain(..labels.len()).zip(labels).collect())
}

/// Shrinks each range that would cut a UTF-8 character.
fn keep_characters_whole(snapshot: &mut Snapshot<'_>, batch: &mut [Marked]) -> Result<()> {
    const REACH: u64 = LONGEST_CHARACTER as u64 - 1;
    let around = |place: Place, cut: u64| {
        cut.saturating_sub(REACH).max(place.start)..place.end.min(cut + REACH)
    };
    let mut all = batch
        .iter_mut()
        .flat_map(|Marked { place, ranges }| ranges.iter_mut().map(|range| (*place, range)));
    while let some = all.by_ref().take(RANGES).collect::<Vec<_>>()
        && !some.is_empty()
    {
        let cuts = some
            .iter()
            .flat_map(|(place, range)| [around(*place, range.start), around(*place, range.end)]);
        let texts: Vec<&[u8]> = snapshot.text(cuts.collect::<Vec<_>>())?.collect();
        for ((place, range), texts) in some.into_iter().zip(texts.chunks(2)) {
            let character_at = |cut: u64, text: &[u8]| {
                let first = around(place, cut).start;
                let character = character_around(text, (cut - first) as usize);
                first + character.start as u64..first + character.end as u64
            };
            *range =
                character_at(range.start, texts[0]).end..character_at(range.end, texts[1]).start;
        }
    }
    drop(all);
    for marked in batch {
        marked.ranges.retain(|range| !range.is_empty());
    }
    Ok(())
}
