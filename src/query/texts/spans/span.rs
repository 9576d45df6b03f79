//! A part of a text that occurs in the index.

/// Bytes of a text.
#[derive(Clone, Copy, Debug)]
pub(in crate::query) struct Span {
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

/// Sorts spans, and drops those that lie inside another.
pub(in crate::query) fn keep_maximal(spans: &mut Vec<Span>) {
    spans.sort_unstable_by_key(|span| (span.start, std::cmp::Reverse(span.end)));
    let mut reached = 0;
    spans.retain(|span| {
        let reaches_further = span.end > reached;
        reached = reached.max(span.end);
        reaches_further
    });
}
