//! The *maximal spans* of texts: their substrings of some minimum length that occur in the index
//! and lie inside no longer such substring.
//!
//! A [`Sweep`] finds them with few searches, one after the other. All sweeps of a batch advance in
//! lockstep, and a sweep over a long text splits until there are enough to fill the rounds.

mod sweep;
mod text;

use self::sweep::Sweep;
pub(super) use self::text::Text;
use super::prefix::{Choice, longest};
use crate::lookup::{Lookup, Match};

/// The sweeps that advance together.
const SWEEPS: usize = 1 << 11;
const FIRST_READ: usize = 256;
/// The bytes that all extensions read together, unless each reads only its first.
const ROUND_BYTES: usize = 16 << 20;

/// Bytes of a text.
#[derive(Clone, Copy, Debug)]
pub(super) struct Span {
    pub start: usize,
    pub end: usize,
    /// The start of a span with the same bytes. In a periodic text many share one.
    pub like: usize,
}

impl Span {
    pub fn len(&self) -> usize {
        self.end - self.start
    }
}

/// The maximal spans of each text that have `min_len` bytes or more, by rising start. A search.
pub(super) fn maximal(
    lookup: &mut Lookup<'_>,
    texts: &[Text<'_>],
    min_len: usize,
    is_chosen: Choice<'_>,
) -> Vec<Vec<Span>> {
    let mut spans = vec![Vec::new(); texts.len()];
    let whole = |(number, &text): (usize, &Text<'_>)| (number, 0..text.bytes.len());
    let mut waiting = texts.iter().enumerate().map(whole);
    let mut sweeps: Vec<Sweep<'_>> = Vec::new();
    loop {
        for ended in sweeps.extract_if(.., |sweep| sweep.next.is_none()) {
            spans[ended.number].extend(ended.spans);
        }
        let new = waiting
            .by_ref()
            .map(|(number, stretch)| Sweep::new(number, texts[number], min_len, stretch));
        let room = SWEEPS.saturating_sub(sweeps.len());
        sweeps.extend(new.filter(|sweep| sweep.next.is_some()).take(room));
        if !lookup.any_search(!sweeps.is_empty()) {
            break;
        }

        let patterns: Vec<&[u8]> = sweeps.iter().map(Sweep::pattern).collect();
        let found =
            longest(lookup, &patterns, &|at, segment| is_chosen(sweeps[at].number, segment));
        sweeps.iter_mut().zip(found).for_each(|(sweep, found)| sweep.answer(found));
        extend_left(lookup, &mut sweeps);
        sweeps.iter_mut().for_each(Sweep::advance);
        let room = SWEEPS.saturating_sub(sweeps.len());
        let halves: Vec<Sweep<'_>> =
            sweeps.iter_mut().filter_map(Sweep::split).take(room).collect();
        sweeps.extend(halves);
    }
    spans.iter_mut().for_each(keep_maximal);
    spans
}

/// Sorts spans, and drops those that lie inside another.
pub(super) fn keep_maximal(spans: &mut Vec<Span>) {
    spans.sort_unstable_by_key(|span| (span.start, std::cmp::Reverse(span.end)));
    let mut reached = 0;
    spans.retain(|span| {
        let reaches_further = span.end > reached;
        reached = reached.max(span.end);
        reaches_further
    });
}

/// The comparison of what stands before a match, in a sweep's text and in the index.
struct Extension<'a> {
    sweep: usize,
    /// The bytes of the text that are still to be compared, and where they end in the index.
    before: &'a [u8],
    end: u64,
    equal: usize,
}

/// Lets each sweep's new match grow to the left, for as long as the bytes are equal.
fn extend_left(lookup: &mut Lookup<'_>, sweeps: &mut [Sweep<'_>]) {
    let segments = lookup.segments;
    let mut open = Vec::new();
    for (number, sweep) in sweeps.iter().enumerate() {
        let Some((Match { position, .. }, before)) = sweep.extension() else { continue };
        let room = (position.0 - segments.at_position(position).1.position) as usize;
        let before = &before[before.len().saturating_sub(room)..];
        open.push(Extension { sweep: number, before, end: position.0, equal: 0 });
    }
    let mut len = FIRST_READ;
    while lookup.any_read(!open.is_empty()) {
        let texts =
            lookup.text(open.iter().map(|it| it.end - it.before.len().min(len) as u64..it.end));
        for (extension, text) in open.iter_mut().zip(texts.iter()) {
            let same = text
                .iter()
                .rev()
                .zip(extension.before.iter().rev())
                .take_while(|(a, b)| a == b)
                .count();
            // A separator may end a document here. If it does not, a search gets past it.
            let corpus = &segments.at_position(crate::ids::Position(extension.end)).0.corpus;
            let same = corpus.after_last_separator(&text[text.len() - same..]);
            let rest = if same == len { extension.before.len() - same } else { 0 };
            extension.before = &extension.before[..rest];
            (extension.end, extension.equal) =
                (extension.end - same as u64, extension.equal + same);
        }
        for ended in open.extract_if(.., |extension| extension.before.is_empty()) {
            sweeps[ended.sweep].extend(ended.equal);
        }
        len = (16 * len).min(ROUND_BYTES / open.len().max(1)).next_multiple_of(FIRST_READ);
    }
}
