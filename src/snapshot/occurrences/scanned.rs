//! Finds a needle with a lead by scanning the text, where the word after the lead is so frequent
//! that a look before each of its suffixes would take longer.

use std::collections::VecDeque;
use std::ops::Range;

use super::candidate::Candidate;
use crate::Result;
use crate::corpus::words::LONGEST_CHARACTER;
use crate::ids::Position;
use crate::lookup::Lookup;
use crate::snapshot::matches::{Matches, Part};
use crate::snapshot::scanner::{FEWEST_SCANNED, MATCH_COST, TextScanner, WALK_COST};

/// The positions of one read.
const READ: u64 = if cfg!(test) { 300 } else { 1 << 18 };

/// Parts, each with the positions of its segment that are still to be tried.
pub(super) struct Unscanned(VecDeque<(Part, Range<u64>)>);

impl Unscanned {
    /// A part with a lead has all suffixes of its needle, so a scan finds the same.
    pub fn pays(matches: &Matches<'_>, part: &Part) -> bool {
        let bytes = matches.segments[part.segment].corpus.text.len();
        let suffixes = part.suffixes.len();
        matches.lead(part.needle) > 0
            && suffixes >= FEWEST_SCANNED
            && bytes + suffixes * MATCH_COST < suffixes * WALK_COST
    }

    pub fn new(matches: &Matches<'_>, parts: Vec<Part>) -> Self {
        let with_positions = |part: Part| {
            let first = matches.segments.origin(part.segment).position;
            (part, first..first + matches.segments[part.segment].corpus.text.len())
        };
        Self(parts.into_iter().map(with_positions).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn retain(&mut self, is_wanted: impl Fn(&Part) -> bool) {
        self.0.retain(|(part, _)| is_wanted(part));
    }

    /// Scans some more text, for a part as much as walking `each` suffixes would cost.
    pub fn candidates(
        &mut self,
        lookup: &mut Lookup<'_>,
        matches: &Matches<'_>,
        each: u64,
    ) -> Result<Vec<Candidate>> {
        let len_of = |part: &Part| matches.needles[part.needle].len() as u64;
        let mut taken = Vec::new();
        let mut unfinished = Vec::new();
        let mut room = READ;
        while room > 0
            && let Some((part, starts)) = self.0.pop_front()
        {
            // The rest of a last match is read too, which must not outweigh the positions.
            let len = room.min(each.saturating_mul(WALK_COST)).max(len_of(&part));
            let end = starts.end.min(starts.start + len);
            room = room.saturating_sub(len);
            taken.push((part, starts.start..end));
            if end < starts.end {
                unfinished.push((part, end..starts.end));
            }
        }
        self.0.extend(unfinished);

        // With the character before, which tells whether a word starts.
        let bytes_of = |(part, starts): &(Part, Range<u64>)| {
            let first = matches.segments.origin(part.segment).position;
            starts.start.saturating_sub(LONGEST_CHARACTER as u64).max(first)
                ..starts.end + len_of(part)
        };
        lookup.go_on()?;
        let mut candidates = Vec::new();
        for (stretch, text) in taken.iter().zip(lookup.text(taken.iter().map(bytes_of))?.iter()) {
            let (Part { pattern, needle, .. }, starts) = stretch.clone();
            let first = bytes_of(stretch).start;
            let starts = (starts.start - first) as usize..(starts.end - first) as usize;
            TextScanner::new(matches, needle).for_each(text, starts, |at| {
                candidates.push(Candidate {
                    pattern,
                    needle,
                    position: Position(first + at as u64),
                })
            });
        }
        Ok(candidates)
    }
}

#[cfg(test)]
mod tests {
    use crate::{Builder, Comm, NextOptions, OpenOptions, Starts, Variant, Wanted};

    #[test]
    fn a_scan_finds_what_has_the_lead_and_starts_a_word_inside_a_document() {
        let mut random = fastrand::Rng::with_seed(1);
        let part = |_| ["a ", "a a a a a ", "(a", "ba ", "é", "."][random.usize(..6)];
        let parts: Vec<&str> = (0..18_000).map(part).collect();
        let docs: Vec<String> = parts.chunks(700).map(|parts| parts.concat()).collect();
        let patterns = [" a", "(a", ".(a", "=a", " a a a a a a a", "....(a"];
        let hits_of = |pattern: &str| -> Vec<(u64, u64)> {
            let places = (0..).zip(&docs).flat_map(|(doc, text)| {
                let starts = (0..text.len()).filter(|&at| text.is_char_boundary(at));
                starts.filter(|&at| text[at..].starts_with(pattern)).map(move |at| (doc, at as u64))
            });
            places.collect()
        };
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("idx");
        let first = Builder::new().starts(Starts::Words).output(&path, false);
        for (builder, docs) in
            [first, Builder::new().add_to(&path)].into_iter().zip(docs.chunks(13))
        {
            let builder = docs.iter().fold(builder, |builder, doc| builder.document("d", doc));
            builder.build(&Comm::solo()).unwrap();
        }
        for &variant in Variant::ALL {
            crate::threads(3, |world| {
                let world = &world.with_shared_memory(false);
                let index = OpenOptions::new().variant(variant).load(true).open(world, &path)?;
                let own = &patterns[world.rank().index()..];
                let exists = index.routed().exists(own)?;
                let located = index.routed().locate(own, Wanted::all())?;
                let listed = index.routed().docs(own, Wanted::all())?;
                let next = index.routed().next(own, NextOptions::new())?;
                for (at, pattern) in own.iter().enumerate() {
                    let hits = hits_of(pattern);
                    let count = hits.len() as u64;
                    assert!(located[at].hits.iter().map(|it| (it.doc.0, it.offset)).eq(hits));
                    assert_eq!((exists[at], next[at].count), (count > 0, count));
                    assert_eq!(listed[at].docs.iter().map(|it| it.count).sum::<u64>(), count);
                }
                index.close();
                Ok::<_, crate::Error>(())
            })
            .unwrap();
        }
    }
}
