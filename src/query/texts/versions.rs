//! The versions of texts that `overlap` searches: each as it is, or its strands in each spelling.

use std::collections::BTreeMap;
use std::ops::Range;

use super::spans::{self, Span, Text};
use crate::Result;
use crate::query::patterns::{Pattern, Spelling, Symbols};
use crate::snapshot::{Needles, Scope, Snapshot};

/// All are equally long.
#[derive(Default)]
pub(super) struct Versions {
    forward: Vec<Vec<u8>>,
    reverse: Vec<Vec<u8>>,
    /// If text that became tokens is looked for whole: its needles, by where their span ends.
    tokenisations: BTreeMap<usize, Vec<Vec<u8>>>,
    /// Whether its spans are those of `as_whole`, of which only one counts.
    pub is_sought_whole: bool,
}

impl Versions {
    /// `text` is in the form of the index's.
    pub fn of(symbols: Symbols<'_>, text: Vec<u8>) -> Self {
        if !symbols.has_both_strands {
            return Self { forward: vec![text], ..Self::default() };
        }
        let [forward, reverse] = [false, true].map(|is_reverse| {
            let mut versions = Vec::new();
            for spelling in Spelling::all_for(&text, symbols.bases()) {
                let mut version = Vec::new();
                spelling.append(&text, is_reverse, &mut version);
                if !versions.contains(&version) {
                    versions.push(version);
                }
            }
            versions
        });
        Self { forward, reverse, ..Self::default() }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.forward[0]
    }

    /// Whether no span could have the minimum length. In an index of words, one starts at a word.
    pub fn is_short(&self, symbols: Symbols<'_>, min_len: usize) -> bool {
        let text = self.bytes();
        let lead = Text::new(symbols.scheme, text).starts().next().unwrap_or(text.len());
        text.len() - lead < min_len
    }

    /// For a text without spans: all of it, if it may occur all the same. Besides a short one, that
    /// is one with few tokens, since its first word has others after a blank. A second span lacks
    /// the ends that are likely to differ where it occurs.
    pub fn as_whole(
        &mut self,
        symbols: Symbols<'_>,
        given: Pattern<'_>,
        min_len: usize,
    ) -> Vec<Span> {
        let is_tokenised = symbols.is_tokenised(given);
        let text = self.bytes();
        let may_occur = self.is_short(symbols, if is_tokenised { 2 * min_len } else { min_len })
            && symbols.check_needle(text).is_ok()
            && symbols.between_barriers(text).count() == 1;
        if !may_occur {
            return Vec::new();
        }
        let mut parts = vec![Range { start: 0, end: text.len() }];
        if is_tokenised {
            let needles = symbols.tokenisations(given).unwrap_or_default();
            self.tokenisations.insert(text.len(), needles);
            parts.extend(self.without_last_marks(symbols, given));
        } else if !symbols.are_tokens() {
            let trimmed = text.len() - text.trim_ascii_start().len()..text.trim_ascii_end().len();
            let is_other = !trimmed.is_empty() && trimmed.len() < text.len();
            if is_other && symbols.check_needle(text.trim_ascii()).is_ok() {
                parts.push(trimmed);
            }
        }
        self.is_sought_whole = true;
        parts.into_iter().map(|Range { start, end }| Span { start, end, like: start }).collect()
    }

    /// The tokens of a text up to the end of its last word. Those of the punctuation after that
    /// join what follows them, as in `?"`.
    fn without_last_marks(
        &mut self,
        symbols: Symbols<'_>,
        given: Pattern<'_>,
    ) -> Option<Range<usize>> {
        let (Pattern::Bytes(text) | Pattern::Characters(text)) = given else { return None };
        let words = str::from_utf8(text).ok()?.trim_end_matches(|it: char| !it.is_alphanumeric());
        let words = Pattern::Bytes(words.as_bytes());
        let mut tokens = Vec::new();
        symbols.append_needle(words, &mut tokens).ok()?;
        let is_most = (self.bytes().len().div_ceil(2)..self.bytes().len()).contains(&tokens.len());
        if !is_most || !self.bytes().starts_with(&tokens) {
            return None;
        }
        self.tokenisations.insert(tokens.len(), symbols.tokenisations(words).ok()?);
        Some(0..tokens.len())
    }

    /// Adds a span of this text as one more pattern.
    fn add_span<'a>(&'a self, span: &Span, needles: &mut Needles<'a>) {
        if let Some(tokenisations) = self.tokenisations.get(&span.end) {
            for side in 0..2 {
                needles.add_side(tokenisations.get(side).map(Vec::as_slice));
            }
            return;
        }
        let mirrored = self.bytes().len() - span.end;
        for (versions, start) in [(&self.forward, span.start), (&self.reverse, mirrored)] {
            let part = |at: usize| &versions[at][start..][..span.len()];
            let is_new = |&at: &usize| (0..at).all(|earlier| part(earlier) != part(at));
            needles.add_side((0..versions.len()).filter(is_new).map(part));
        }
    }
}

/// A part of one version of a text, between barriers.
struct Stretch {
    text: usize,
    start: usize,
    is_reverse: bool,
}

/// The spans of each text that are maximal in all its versions together.
pub(super) fn maximal_spans(
    snapshot: &mut Snapshot<'_>,
    symbols: Symbols<'_>,
    texts: &[Versions],
    min_len: usize,
) -> Result<Vec<Vec<Span>>> {
    snapshot.expect_searches(texts.iter().map(|text| text.bytes().len()).sum::<usize>() / min_len);
    let mut stretches = Vec::new();
    let mut searched = Vec::new();
    for (text, Versions { forward, reverse, .. }) in texts.iter().enumerate() {
        for (at, bytes) in forward.iter().chain(reverse).enumerate() {
            for part in symbols.between_barriers(bytes).filter(|it| it.len() >= min_len) {
                stretches.push(Stretch {
                    text,
                    start: part.start,
                    is_reverse: at >= forward.len(),
                });
                searched.push(Text::new(symbols.scheme, &bytes[part]));
            }
        }
    }
    let found = spans::maximal(snapshot, &searched, min_len, Scope::ALL)?;

    let mut all: Vec<Vec<Span>> = vec![Vec::new(); texts.len()];
    for (stretch, spans) in stretches.into_iter().zip(found) {
        let len = texts[stretch.text].bytes().len();
        all[stretch.text].extend(spans.into_iter().map(|span| {
            let [start, like] = [span.start, span.like].map(|start| match stretch.is_reverse {
                true => len - (stretch.start + start) - span.len(),
                false => stretch.start + start,
            });
            Span { start, end: start + span.len(), like }
        }));
    }
    if symbols.has_both_strands {
        for spans in &mut all {
            spans::keep_maximal(spans);
        }
    }
    Ok(all)
}

/// Makes a pattern of each span that is not known to equal an earlier one. Returns their needles,
/// and the pattern of every span.
pub(super) fn distinct_patterns<'a>(
    texts: &'a [Versions],
    found: &[Vec<Span>],
) -> (Needles<'a>, Vec<usize>) {
    let mut needles = Needles::with_sides(0);
    let mut patterns = Vec::with_capacity(found.iter().map(Vec::len).sum());
    for (text, spans) in texts.iter().zip(found) {
        // Only a periodic text has copies, and those of few spans.
        let mut originals = BTreeMap::new();
        for span in spans {
            let next = needles.patterns().end;
            let is_copy = span.like != span.start;
            let pattern = if is_copy {
                *originals.entry((span.like, span.len())).or_insert(next)
            } else {
                next
            };
            patterns.push(pattern);
            if pattern == next {
                text.add_span(span, &mut needles);
            }
        }
    }
    (needles, patterns)
}
