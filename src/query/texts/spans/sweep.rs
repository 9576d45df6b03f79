//! One pass over a stretch of a text from right to left, which finds its maximal spans.
//!
//! Let *e(i)* be where the longest match from position *i* ends. It never falls as *i* rises, and a
//! maximal span starts wherever it rises. That gives two shortcuts:
//!
//! - If the match at *i* is short, no span can start after *e(i)* less the minimum length.
//! - If it is long, the span's start is the least position with the same end. Comparing the text
//!   before the match usually finds it. Where another occurrence reaches further, steps that double
//!   and then halve do.

use super::span::Span;
use super::text::Text;
use crate::snapshot::Match;

/// A sweep splits while it has this many bytes before it, so that its searches share their rounds.
const SHORTEST_SPLIT: usize = 1 << 10;
/// Spans this long are checked for a period of the text.
const LONG_SPAN: usize = 512;
/// The most spans in one period.
const SPANS_IN_A_PERIOD: usize = 16;

/// A search that has been answered.
#[derive(Clone, Copy)]
struct Probe {
    start: usize,
    found: Match,
}

impl Probe {
    fn end(self) -> usize {
        self.start + self.found.len
    }
}

/// A span whose start is still looked for.
#[derive(Clone, Copy)]
struct Growing {
    /// The match at its least start so far.
    least: Probe,
    /// Set until the text before that match has been compared.
    is_fresh: bool,
    step: usize,
    /// The greatest start so far whose match ends earlier.
    miss: Option<Probe>,
}

pub(super) struct Sweep<'a> {
    /// The number of the text.
    pub number: usize,
    text: Text<'a>,
    min_len: usize,
    /// The sweep covers the starts from here on.
    floor: usize,
    /// Where it searches next, unless it has ended.
    pub next: Option<usize>,
    growing: Option<Growing>,
    /// Those that are found, by falling start. The last may go on before the floor.
    pub spans: Vec<Span>,
}

impl<'a> Sweep<'a> {
    /// Over the starts in `stretch`.
    pub fn new(
        number: usize,
        text: Text<'a>,
        min_len: usize,
        stretch: std::ops::Range<usize>,
    ) -> Self {
        let end = stretch.end.min((text.bytes.len() + 1).saturating_sub(min_len));
        let next = text.last_start(stretch.start..end);
        Self { number, text, min_len, floor: stretch.start, next, growing: None, spans: Vec::new() }
    }

    /// What the next search asks for.
    pub fn pattern(&self) -> &'a [u8] {
        &self.text.bytes[self.next.unwrap_or(0)..]
    }

    /// Takes the answer to the search at `next`.
    pub fn answer(&mut self, found: Match) {
        let probe = Probe { start: self.next.take().unwrap_or(0), found };
        match &mut self.growing {
            Some(span) if probe.end() >= span.least.end() => {
                (span.least, span.is_fresh, span.step) = (probe, true, 2 * span.step)
            }
            Some(span) => span.miss = Some(probe),
            None => self.begin(probe),
        }
    }

    /// Goes on from a search that belongs to no span yet.
    fn begin(&mut self, probe: Probe) {
        if probe.found.len >= self.min_len {
            self.growing = Some(Growing { least: probe, is_fresh: true, step: 1, miss: None });
            return;
        }
        // An earlier match may end inside this word's first character, and so a little later.
        let end = probe.end().max(probe.start + self.text.reach());
        let too_late = (end + 1).saturating_sub(self.min_len).min(probe.start);
        self.next = self.text.last_start(self.floor..too_late);
    }

    /// The least position at which a growing span could start.
    fn lowest(&self, span: &Growing) -> usize {
        span.miss.map_or(self.floor, |miss| miss.start + 1)
    }

    /// A match, and the bytes before it here, if they are still to be compared with those before it
    /// in the index.
    pub fn extension(&self) -> Option<(Match, &'a [u8])> {
        let span = self.growing.as_ref().filter(|span| span.is_fresh)?;
        Some((span.least.found, &self.text.bytes[self.lowest(span)..span.least.start]))
    }

    /// Takes how many of those bytes are equal.
    pub fn extend(&mut self, equal: usize) {
        let Some(span) = &mut self.growing else { return };
        let Probe { start, found } = span.least;
        let moved = self
            .text
            .first_start(start - equal + self.text.reach()..start)
            .map_or(0, |at| start - at);
        let position = crate::ids::Position(found.position.0 - moved as u64);
        span.least =
            Probe { start: start - moved, found: Match { len: found.len + moved, position } };
        span.is_fresh = false;
    }

    /// Chooses the next search, after [`answer`](Self::answer) and any [`extend`](Self::extend).
    pub fn advance(&mut self) {
        while let Some(span) = self.growing {
            let (lowest, start) = (self.lowest(&span), span.least.start);
            if let Some(previous) = self.text.last_start(lowest..start) {
                let target = match span.miss {
                    Some(_) => lowest.midpoint(start),
                    None => start.saturating_sub(span.step).max(lowest),
                };
                self.next = self.text.first_start(target.min(previous)..start);
                return;
            }
            self.growing = None;
            self.spans.push(Span { start, end: span.least.end(), like: start });
            if let Some(least) = self.repeat_period() {
                self.next = self.text.last_start(self.floor..least);
            } else if let Some(miss) = span.miss {
                self.begin(miss);
            }
        }
    }

    /// Hands the left half of what remains to a new sweep, if that is worth it. Inside a long match
    /// it is not, since both would compare all of it.
    pub fn split(&mut self) -> Option<Self> {
        let next = self.next.filter(|&next| next - self.floor >= SHORTEST_SPLIT)?;
        let is_long = |span: Growing| span.least.found.len >= LONG_SPAN;
        if self.growing.is_some_and(|span| is_long(span) || span.miss.is_some()) {
            return None;
        }
        let middle = self.floor.midpoint(next);
        let stretch = std::mem::replace(&mut self.floor, middle)..middle;
        Some(Self::new(self.number, self.text, self.min_len, stretch))
    }

    /// Copies the spans of a periodic run for as long as it goes on to the left, since each would
    /// cost a long comparison. Returns the start of the last copy.
    fn repeat_period(&mut self) -> Option<usize> {
        let run = self.periodic_run()?;
        // The start before a copy must lie in the run too, or the copy may not be maximal.
        let least_start = run.start + run.period + self.text.reach();
        let mut last_copy = None;
        loop {
            let Span { start, end, like } = self.spans[self.spans.len() - run.spans];
            if start < least_start + run.period {
                return last_copy;
            }
            self.spans.push(Span { start: start - run.period, end: end - run.period, like });
            last_copy = Some(start - run.period);
        }
    }

    /// The run that the last span lies in, if that span is long and recurs a short period later.
    fn periodic_run(&self) -> Option<PeriodicRun> {
        let bytes = self.text.bytes;
        let (last, earlier) = self.spans.split_last()?;
        // With the bytes after the span, which end the match and may end its last character.
        let with_end = |span: &Span| {
            bytes.get(span.start..span.end + self.text.reach().max(self.text.width()))
        };
        if last.len() < LONG_SPAN || with_end(last).is_none() {
            return None;
        }
        let recurs = |span: &Span| {
            2 * (span.start - last.start) <= last.len()
                && span.len() == last.len()
                && with_end(span) == with_end(last)
        };
        let spans = 1 + earlier.iter().rev().take(SPANS_IN_A_PERIOD).position(recurs)?;
        let period = earlier[earlier.len() - spans].start - last.start;
        let before = (self.floor..last.start).rev();
        let start = last.start - before.take_while(|&at| bytes[at] == bytes[at + period]).count();
        Some(PeriodicRun { start, period, spans })
    }
}

/// A part of a text that repeats itself, and is longer than any such part of the index. If the index
/// has only `ababab`, the text `abababababab` has that span at 0, 2, 4 and 6: one for each period of 2.
struct PeriodicRun {
    start: usize,
    period: usize,
    /// The spans that start in one period.
    spans: usize,
}
