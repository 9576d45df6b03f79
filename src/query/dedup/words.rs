//! Makes the ranges of an index of words end where a word does.
//!
//! A window starts at a word and has a fixed length, so the last one of a range ends anywhere, and
//! before the end of the repeat. That window is therefore made as long as it still repeats, in whole
//! words. Likewise the first window of a document takes the punctuation before it.

use std::ops::Range;

use super::marked::Marked;
use super::originals::Originals;
use crate::corpus::words::{LONGEST_CHARACTER, WordRule, character_around};
use crate::ids::Position;
use crate::snapshot::Snapshot;
use crate::{Keep, Result};

/// The bytes that are read together, unless one range needs more.
const ROUND_BYTES: u64 = if cfg!(test) { 64 } else { 8 << 20 };
/// More punctuation than this before the first word of a document stays.
const LONGEST_LEAD: u64 = 64 << 10;

/// Which range of which document of a batch, and the text that is read for it.
struct Reading {
    doc: usize,
    range: usize,
    bytes: Range<u64>,
}

/// The search for the end of one range.
struct Ending {
    reading: Reading,
    /// From the start of the last window on.
    text: Vec<u8>,
    /// The offsets at which it may end. It repeats up to the first.
    cuts: Vec<usize>,
    /// It repeats up to the cuts before these, and not up to those after them.
    undecided: Range<usize>,
}

pub(super) struct WordEnds {
    rule: WordRule,
    window: usize,
    originals: Originals,
}

/// Takes the first readings, as many as are read together, each with its text.
fn read_some(
    snapshot: &mut Snapshot<'_>,
    waiting: &mut Vec<Reading>,
) -> Result<Vec<(Reading, Vec<u8>)>> {
    let mut taken = Vec::new();
    let mut bytes = 0;
    while bytes < ROUND_BYTES
        && let Some(reading) = waiting.pop()
    {
        bytes += reading.bytes.end - reading.bytes.start;
        taken.push(reading);
    }
    let texts: Vec<Vec<u8>> =
        snapshot.text(taken.iter().map(|it| it.bytes.clone()))?.map(Vec::from).collect();
    Ok(taken.into_iter().zip(texts).collect())
}

/// The bytes of a document before its first range.
fn lead_len(marked: &Marked) -> usize {
    (marked.ranges[0].start - marked.place.start) as usize
}

impl WordEnds {
    pub fn new(rule: WordRule, window: usize, keep: Keep) -> Self {
        Self { rule, window, originals: Originals::new(keep) }
    }

    pub fn settle(&mut self, snapshot: &mut Snapshot<'_>, batch: &mut [Marked]) -> Result<()> {
        self.move_ends(snapshot, batch)?;
        for Marked { ranges, .. } in &mut *batch {
            ranges.retain(|range| !range.is_empty());
            ranges.dedup_by(|later, earlier| {
                let touch = later.start <= earlier.end;
                if touch {
                    earlier.end = earlier.end.max(later.end);
                }
                touch
            });
        }
        self.take_leads(snapshot, batch)
    }

    fn move_ends(&mut self, snapshot: &mut Snapshot<'_>, batch: &mut [Marked]) -> Result<()> {
        let window = self.window as u64;
        let mut waiting = Vec::new();
        for (doc, Marked { place, ranges, .. }) in batch.iter().enumerate() {
            for (range, end) in ranges.iter().map(|range| range.end).enumerate() {
                let bytes = end - window..place.end.min(end + 32);
                waiting.push(Reading { doc, range, bytes });
            }
        }
        while !waiting.is_empty() {
            let mut endings = Vec::new();
            for (reading, text) in read_some(snapshot, &mut waiting)? {
                let Range { start, end } = reading.bytes;
                let document_end = batch[reading.doc].place.end;
                match self.cuts(&text, end == document_end) {
                    Some(cuts) => {
                        endings.push(Ending { reading, text, undecided: 1..cuts.len(), cuts })
                    }
                    None => {
                        let bytes = start..document_end.min(start + 2 * (end - start));
                        waiting.push(Reading { bytes, ..reading });
                    }
                }
            }
            self.halve(snapshot, &mut endings)?;
            for Ending { reading, cuts, undecided, .. } in endings {
                let end = reading.bytes.start + cuts[undecided.start - 1] as u64;
                batch[reading.doc].ranges[reading.range].end = end;
            }
        }
        Ok(())
    }

    /// Where the repeat that starts `text` may end: the last cut in its window, and those before the
    /// end of the next word's window. That one would be marked if it repeated. `None` if `text` is too
    /// short to tell.
    fn cuts(&self, text: &[u8], ends_document: bool) -> Option<Vec<usize>> {
        let known = if ends_document { text.len() } else { text.len() - LONGEST_CHARACTER };
        let next_word = (1..known).find(|&at| self.rule.starts_word(text, at));
        let last = next_word.map(|at| at + self.window - 1).filter(|&last| last <= known);
        let last = last.or(ends_document.then_some(text.len()))?;
        let may_cut = |&at: &usize| self.rule.may_cut(text, at);
        let in_window = (0..=self.window).rfind(may_cut).unwrap_or(0);
        Some([in_window].into_iter().chain((self.window + 1..=last).filter(may_cut)).collect())
    }

    fn halve(&mut self, snapshot: &mut Snapshot<'_>, endings: &mut [Ending]) -> Result<()> {
        let middle = |ending: &Ending| ending.undecided.start.midpoint(ending.undecided.end - 1);
        while let open = Vec::from_iter(endings.iter_mut().filter(|it| !it.undecided.is_empty()))
            && !open.is_empty()
        {
            let texts: Vec<(u64, &[u8])> = open
                .iter()
                .map(|it| (it.reading.bytes.start, &it.text[..it.cuts[middle(it)]]))
                .collect();
            let repeats = self.are_repeats(snapshot, &texts)?;
            for (ending, is_repeat) in open.into_iter().zip(repeats) {
                if is_repeat {
                    ending.undecided.start = middle(ending) + 1;
                } else {
                    ending.undecided.end = middle(ending);
                }
            }
        }
        Ok(())
    }

    /// Lets a range that starts at the first word of its document start with the document, if that
    /// repeats too.
    fn take_leads(&mut self, snapshot: &mut Snapshot<'_>, batch: &mut [Marked]) -> Result<()> {
        let mut waiting = Vec::new();
        for (doc, Marked { place, ranges, .. }) in batch.iter().enumerate() {
            if let Some(first) = ranges.first()
                && (1..=LONGEST_LEAD).contains(&(first.start - place.start))
            {
                let ahead = self.window.max(LONGEST_CHARACTER) as u64;
                let bytes = place.start..place.end.min(first.start + ahead);
                waiting.push(Reading { doc, range: 0, bytes });
            }
        }
        while !waiting.is_empty() {
            let mut leads = read_some(snapshot, &mut waiting)?;
            for (reading, text) in &mut leads {
                // Only a whole character tells that a word starts, and a window may be shorter.
                let word = lead_len(&batch[reading.doc]);
                text.truncate(character_around(text, word + 1).end.max(word + self.window));
            }
            leads.retain(|(reading, text)| {
                self.rule.first_word(text) == Some(lead_len(&batch[reading.doc]))
            });
            let texts: Vec<(u64, &[u8])> =
                leads.iter().map(|(reading, text)| (reading.bytes.start, &text[..])).collect();
            for ((reading, _), is_repeat) in leads.iter().zip(self.are_repeats(snapshot, &texts)?) {
                if is_repeat {
                    batch[reading.doc].ranges[0].start = reading.bytes.start;
                }
            }
        }
        Ok(())
    }

    /// Whether each text, which stands at the position beside it, is a copy that goes.
    fn are_repeats(
        &mut self,
        snapshot: &mut Snapshot<'_>,
        texts: &[(u64, &[u8])],
    ) -> Result<Vec<bool>> {
        let bytes: Vec<&[u8]> = texts.iter().map(|&(_, text)| text).collect();
        let originals = self.originals.of(snapshot, &bytes)?.into_iter();
        Ok(originals
            .zip(texts)
            .map(|(original, &(at, _))| original != Some(Position(at)))
            .collect())
    }
}
