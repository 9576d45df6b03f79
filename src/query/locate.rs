//! Where do patterns occur?

use std::ops::ControlFlow;

use super::count::counts;
use super::hits::Describer;
use super::matches::{Matches, Part};
use super::occurrences::{Occurrence, in_text_order};
use super::sink::Sink;
use super::symbols::Symbols;
use super::{AsPattern, Found, Hit, Located, Queries, Wanted};
use crate::lookup::Lookup;
use crate::{Error, Result};

impl Queries<'_> {
    /// Where each pattern occurs.
    pub fn locate(self, patterns: &[impl AsPattern], wanted: Wanted) -> Result<Vec<Located>> {
        let mut all: Vec<Located> = Vec::with_capacity(patterns.len());
        self.locate_each(patterns, wanted, |found| collect(&mut all, found))?;
        Ok(all)
    }

    /// [`locate`](Self::locate) in bounded memory: `sink` gets each pattern and then its hits, and
    /// nothing more once it breaks.
    pub fn locate_each(
        self,
        patterns: &[impl AsPattern],
        wanted: Wanted,
        mut sink: impl FnMut(Found<Hit>) -> ControlFlow<()>,
    ) -> Result<()> {
        let (symbols, mut sink) = (self.engine.symbols(), Sink::new(&mut sink));
        if symbols.are_tokens() {
            let no_lines =
                || Error::Usage("an index of tokens has no lines; ask for context".into());
            self.settle(if wanted.lines { Err(no_lines()) } else { Ok(()) })?;
        }
        self.in_rounds(patterns, &mut |lookup, first, needles| {
            let matches = Matches::find(lookup, needles, self.strands, true);
            let counts = counts(lookup, &matches);
            sink.begin(lookup, first, counts);
            list_hits(lookup, symbols, &matches, wanted, &mut sink);
        })
    }
}

pub(super) fn collect(all: &mut Vec<Located>, found: Found<Hit>) -> ControlFlow<()> {
    match found {
        Found::Pattern { total, .. } => all.push(Located { count: total, hits: Vec::new() }),
        Found::Item(hit) => all.last_mut().expect("a pattern precedes its hits").hits.push(hit),
    }
    ControlFlow::Continue(())
}

/// Gives a sink, which has begun the round, the hits of its patterns.
pub(super) fn list_hits(
    lookup: &mut Lookup<'_>,
    symbols: Symbols<'_>,
    matches: &Matches<'_>,
    wanted: Wanted,
    sink: &mut Sink<'_, Hit>,
) {
    let limit = if sink.is_closed { 0 } else { wanted.limit.unwrap_or(u64::MAX) };
    let parts: Vec<Part> =
        matches.patterns().flat_map(|pattern| limited(matches.parts(pattern), limit)).collect();
    let mut describer = Describer::new(lookup, symbols, matches, wanted);
    let mut rooms = vec![limit; matches.patterns().len()];
    in_text_order(lookup, matches, &parts, describer.step(), &mut |lookup, occurrences| {
        let has_room = |occurrence: &Occurrence| {
            let room = &mut rooms[occurrence.pattern];
            std::mem::replace(room, room.saturating_sub(1)) > 0
        };
        let kept: Vec<Occurrence> = occurrences.iter().copied().filter(has_room).collect();
        let hits = describer.hits(lookup, &kept);
        sink.items(lookup, kept.iter().map(|occurrence| occurrence.pattern).zip(hits));
        !sink.is_closed
    });
    sink.end(lookup);
    lookup.wait_for_others();
}

/// A limit keeps a pattern's first suffixes. A part that is not sure is kept whole, since it is not
/// known which of its suffixes count.
fn limited(parts: impl Iterator<Item = Part>, mut room: u64) -> impl Iterator<Item = Part> {
    parts.map_while(move |mut part| {
        let has_room = room > 0;
        if part.is_sure {
            part.suffixes = part.suffixes.take(room);
            room -= part.suffixes.len();
        }
        has_room.then_some(part)
    })
}
