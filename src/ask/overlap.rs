//! Which parts of a text the index holds.

use std::ops::Range;

use dptrie::{Overlap, OverlapOptions, Queries, Result};

use super::json::{self, Highlighter, append};
use super::written::{Notation, Written, with_patterns};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OverlapQuestion {
    /// The library has a default for each kind of index.
    pub min_length: Option<u64>,
    pub sources: u64,
    pub max_count: Option<u64>,
    pub context: Option<usize>,
    pub both_strands: bool,
}

impl OverlapQuestion {
    /// Collective if the queries are routed.
    pub fn answer(&self, queries: Queries<'_>, texts: &[Written<'_>]) -> Result<Vec<Overlap>> {
        let mut options = OverlapOptions::new().sources(self.sources);
        options = self.min_length.into_iter().fold(options, OverlapOptions::min_length);
        options = self.max_count.into_iter().fold(options, OverlapOptions::max_count);
        options = self.context.into_iter().fold(options, OverlapOptions::context);
        let queries = if self.both_strands { queries.both_strands() } else { queries };
        with_patterns(texts, |texts| queries.overlap(texts, options))
    }

    /// Writes the answer for a text as a line of JSON.
    pub fn json(&self, text: &Written<'_>, overlap: &Overlap, output: &mut Vec<u8>) {
        output.push(b'{');
        if let Some(name) = text.id {
            json::text_field(output, "name", name);
            output.push(b',');
        }
        let Overlap { length, covered, longest, spans, .. } = overlap;
        append(output, format_args!("\"length\":{length},\"covered\":{covered},"));
        append(output, format_args!("\"longest\":{longest},\"spans\":["));
        let ranges = if self.context.is_some() { span_ranges(text, overlap) } else { Vec::new() };
        let mut highlighter = Highlighter::new(text.text);
        for (at, span) in spans.iter().enumerate() {
            output.extend((at > 0).then_some(b','));
            let (start, end, count) = (span.start, span.end, span.count);
            append(output, format_args!("{{\"start\":{start},\"end\":{end},\"count\":{count}"));
            if let Some([start, end]) = ranges.get(at).map(|range| highlighter.code_points(range)) {
                append(output, format_args!(",\"highlight\":[{start},{end}]"));
            }
            if self.sources > 0 {
                json::list_field(output, "sources", &span.sources, json::hit);
            }
            output.push(b'}');
        }
        output.extend_from_slice(b"]}\n");
    }
}

/// Where each span lies in the bytes that were written. Both ends rise.
pub fn span_ranges(text: &Written<'_>, overlap: &Overlap) -> Vec<Range<usize>> {
    if text.notation != Notation::Ids || overlap.spans.is_empty() {
        return overlap.spans.iter().map(|span| span.bytes.clone()).collect();
    }
    // The library was passed tokens, so its ranges count those.
    let (mut tokens, mut start) = (Vec::new(), 0);
    for run in text.text.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        tokens.extend(run[0].is_ascii_digit().then_some(start..start + run.len()));
        start += run.len();
    }
    let ranges = overlap.spans.iter().map(|span| &span.bytes);
    ranges.map(|range| tokens[range.start].start..tokens[range.end - 1].end).collect()
}
