//! What `overlap` is asked, and what it answers.

use std::ops::Range;

use crate::query::answers::Hit;
use crate::{Error, Result};

/// What [`Queries::overlap`](crate::Queries::overlap) looks for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct OverlapOptions {
    pub(super) min_length: Option<u64>,
    pub(super) max_count: Option<u64>,
    pub(super) sources: u64,
    pub(super) context: Option<usize>,
    /// Whether spans end at whole characters, and in an index of words at whole words.
    pub(crate) are_whole: bool,
    /// Set if the sources are a [page](crate::Wanted::page).
    pub(crate) earlier: Option<u64>,
}

impl OverlapOptions {
    /// Spans of at least 50 bytes or 13 tokens, without sources.
    pub fn new() -> Self {
        Self::default()
    }

    /// The fewest symbols of a span, 1 or more.
    pub fn min_length(self, symbols: u64) -> Self {
        Self { min_length: Some(symbols), ..self }
    }

    /// Drops the spans that occur more often than this, such as licences and other boilerplate.
    pub fn max_count(self, count: u64) -> Self {
        Self { max_count: Some(count), ..self }
    }

    /// Lists up to this many occurrences of each span.
    pub fn sources(self, sources: u64) -> Self {
        Self { sources, ..self }
    }

    /// Gives each source this much context; see [`Wanted::context`](crate::Wanted::context).
    pub fn context(self, symbols: usize) -> Self {
        Self { context: Some(symbols), ..self }
    }

    pub(super) fn min_bytes(self, width: usize) -> Result<usize> {
        min_bytes(self.min_length, [50, 13], width)
    }
}

/// What a text shares with the index. Lengths count symbols, or the characters of a
/// [`Pattern::Characters`](crate::Pattern::Characters).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Overlap {
    /// The text's length.
    pub length: u64,
    /// How much of it lies in a span.
    pub covered: u64,
    /// The length of the longest span, or 0.
    pub longest: u64,
    /// By rising start. They may overlap.
    pub spans: Vec<Span>,
    /// Whether it is too short for a span of the minimum length. It was then only looked for whole,
    /// so having no span says less.
    pub is_short: bool,
    /// Why it may have missed what is meant, worded to follow "the text".
    pub warning: Option<&'static str>,
}

impl Overlap {
    pub(super) fn without_spans(length: u64) -> Self {
        Self { length, covered: 0, longest: 0, spans: Vec::new(), is_short: false, warning: None }
    }

    /// Adds a span that starts and ends no earlier than the last.
    pub(super) fn push(&mut self, span: Span) {
        let reached = self.spans.last().map_or(0, |last| last.end);
        self.covered += span.end.saturating_sub(reached.max(span.start));
        self.longest = self.longest.max(span.end - span.start);
        self.spans.push(span);
    }

    /// Makes all figures anew from the spans' bytes, in a text of `len` bytes. `before` gives what is
    /// counted before an offset.
    pub(super) fn recount(&mut self, len: usize, before: impl Fn(usize) -> usize) {
        let spans = std::mem::take(&mut self.spans);
        *self = Self::without_spans(before(len) as u64);
        for span in spans {
            let [start, end] = [span.bytes.start, span.bytes.end].map(|at| before(at) as u64);
            self.push(Span { start, end, ..span });
        }
    }
}

/// A substring of a text that occurs in the index, and lies inside no longer one that does.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Span {
    /// Its first symbol in the text as the index sees it, after any normalisation or tokenizer. In a
    /// loose index it counts the text as it was passed.
    pub start: u64,
    /// The symbol after its last.
    pub end: u64,
    /// The same range in the bytes that were passed, or in the tokens if those were.
    pub bytes: Range<usize>,
    /// How often it occurs.
    pub count: u64,
    /// As many of those occurrences as were asked for.
    pub sources: Vec<Hit>,
}

/// One step of a streamed overlap. It is no part of the API, and may change.
#[derive(Clone, Debug)]
pub enum OverlapStep {
    /// The answer for the next text, whose spans have no sources.
    Text(Overlap),
    /// The next source of that text. The spans' numbers never fall.
    Source {
        /// Its span's place in the answer.
        span: usize,
        /// Where that span occurs.
        hit: Hit,
    },
}

/// The bytes of `symbols` symbols, or of the default number for bytes or for tokens.
pub(in crate::query) fn min_bytes(
    symbols: Option<u64>,
    defaults: [u64; 2],
    width: usize,
) -> Result<usize> {
    match symbols.unwrap_or(defaults[usize::from(width > 1)]) {
        0 => Err(Error::Usage("the minimum length must be 1 or more".into())),
        // No text is that long, and no sum overflows.
        symbols => Ok(symbols.min(1 << 56) as usize * width),
    }
}
