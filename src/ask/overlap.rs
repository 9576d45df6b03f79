//! Which parts of a text the index holds.

use std::collections::VecDeque;
use std::ops::{ControlFlow, Range};

use dptrie::internal::OverlapStep;
use dptrie::{Error, Filter, Hit, Overlap, OverlapOptions, Queries, Result};

use super::json::{self, Highlighter, append};
use super::written::{Notation, Written, with_patterns};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OverlapQuestion {
    /// The library has a default for each kind of index.
    pub min_length: Option<u64>,
    pub sources: u64,
    pub max_count: Option<u64>,
    pub context: Option<usize>,
    pub both_strands: bool,
    pub filter: Filter,
    /// Whether spans end at whole characters and words.
    pub whole: bool,
    /// Set if the sources are a page: how many those before it have.
    pub earlier: Option<u64>,
}

/// One step of the answers to some texts. Each text starts, has its sources, and ends.
#[derive(Clone, Copy)]
pub enum TextStep<'a> {
    /// The spans have no sources.
    Start {
        text: Written<'a>,
        overlap: &'a Overlap,
    },
    /// The numbers of the spans never fall.
    Source {
        span: usize,
        hit: &'a Hit,
    },
    End,
}

impl OverlapQuestion {
    fn options(&self) -> OverlapOptions {
        let mut options = OverlapOptions::new().sources(self.sources);
        options.are_whole = self.whole;
        options.earlier = self.earlier;
        options = self.min_length.into_iter().fold(options, OverlapOptions::min_length);
        options = self.max_count.into_iter().fold(options, OverlapOptions::max_count);
        self.context.into_iter().fold(options, OverlapOptions::context)
    }

    fn apply<'a>(&'a self, queries: Queries<'a>) -> Queries<'a> {
        let queries = queries.only(&self.filter);
        if self.both_strands { queries.both_strands() } else { queries }
    }

    /// The library names a text that it refuses by its place in a batch. This gives the same error
    /// with the text's name. Local.
    pub fn explain(error: Error, queries: Queries<'_>, texts: &[Written<'_>]) -> Error {
        let explain = |text: &Written<'_>| {
            let cause = with_patterns(&[*text], |texts| queries.refusal_of_text(texts[0]))?;
            Some(Error::Usage(format!("the text {:?} {cause}", text.name())))
        };
        match error {
            Error::Usage(_) => texts.iter().find_map(explain).unwrap_or(error),
            other => other,
        }
    }

    /// All answers, held whole. Collective if the queries are routed.
    pub fn answer(&self, queries: Queries<'_>, texts: &[Written<'_>]) -> Result<Vec<Overlap>> {
        with_patterns(texts, |texts| self.apply(queries).overlap(texts, self.options()))
    }

    /// Hands `sink` the answers as they are found, and nothing more once it breaks. Collective if the
    /// queries are routed.
    pub fn answer_each(
        &self,
        queries: Queries<'_>,
        texts: &[Written<'_>],
        mut sink: impl FnMut(TextStep<'_>) -> ControlFlow<()>,
    ) -> Result<()> {
        let mut unanswered = texts.iter();
        let mut is_open = false;
        let pass_on = |step: OverlapStep| {
            let needs_end = std::mem::replace(&mut is_open, false);
            match &step {
                OverlapStep::Text(overlap) => {
                    if needs_end {
                        sink(TextStep::End)?;
                    }
                    let text = *unanswered.next().expect("each answer has its text");
                    sink(TextStep::Start { text, overlap })?;
                }
                OverlapStep::Source { span, hit } => sink(TextStep::Source { span: *span, hit })?,
            }
            is_open = true;
            ControlFlow::Continue(())
        };
        with_patterns(texts, |texts| {
            self.apply(queries).overlap_each(texts, self.options(), pass_on)
        })?;
        if is_open {
            let _ = sink(TextStep::End);
        }
        Ok(())
    }
}

/// Prints a line with one object for each text.
pub struct OverlapJson {
    has_sources: bool,
    has_highlights: bool,
    has_lengths: bool,
    /// The start, the end and the count of each span that has not been printed, and its highlight.
    unprinted: VecDeque<([u64; 3], [usize; 2])>,
    /// How many have been. The last of them is still open.
    printed: usize,
    has_source: bool,
}

impl OverlapJson {
    pub fn new(question: &OverlapQuestion) -> Self {
        Self {
            has_sources: question.sources > 0,
            has_highlights: question.context.is_some(),
            has_lengths: question.earlier.is_some(),
            unprinted: VecDeque::new(),
            printed: 0,
            has_source: false,
        }
    }

    pub fn print(&mut self, step: TextStep<'_>, output: &mut Vec<u8>) {
        match step {
            TextStep::Start { text, overlap } => self.start(&text, overlap, output),
            TextStep::Source { span, hit } => {
                while self.printed <= span {
                    self.open_next_span(output);
                }
                if std::mem::replace(&mut self.has_source, true) {
                    output.push(b',');
                }
                json::hit(output, hit, self.has_lengths);
            }
            TextStep::End => {
                while !self.unprinted.is_empty() {
                    self.open_next_span(output);
                }
                self.close_span(output);
                output.extend_from_slice(b"]}\n");
            }
        }
    }

    fn start(&mut self, text: &Written<'_>, overlap: &Overlap, output: &mut Vec<u8>) {
        output.push(b'{');
        if let Some(name) = text.id {
            json::text_field(output, "name", name);
            output.push(b',');
        }
        let Overlap { length, covered, longest, spans, .. } = overlap;
        append(output, format_args!("\"length\":{length},\"covered\":{covered},"));
        if overlap.is_short {
            output.extend_from_slice(b"\"short\":true,");
        }
        if let Some(warning) = overlap.warning {
            json::text_field(output, "warning", format!("the text {warning}").as_bytes());
            output.push(b',');
        }
        append(output, format_args!("\"longest\":{longest},\"spans\":["));

        let ranges = if self.has_highlights { span_ranges(text, overlap) } else { Vec::new() };
        let mut highlighter = Highlighter::new(text.text);
        self.unprinted.clear();
        self.printed = 0;
        for (at, span) in spans.iter().enumerate() {
            let highlight = ranges.get(at).map_or([0; 2], |range| highlighter.code_points(range));
            self.unprinted.push_back(([span.start, span.end, span.count], highlight));
        }
    }

    fn open_next_span(&mut self, output: &mut Vec<u8>) {
        self.close_span(output);
        if self.printed > 0 {
            output.push(b',');
        }
        let ([start, end, count], [from, to]) =
            self.unprinted.pop_front().expect("a source has a span");
        append(output, format_args!("{{\"start\":{start},\"end\":{end},\"count\":{count}"));
        if self.has_highlights {
            append(output, format_args!(",\"highlight\":[{from},{to}]"));
        }
        if self.has_sources {
            output.extend_from_slice(b",\"sources\":[");
        }
        self.printed += 1;
        self.has_source = false;
    }

    fn close_span(&self, output: &mut Vec<u8>) {
        if self.printed > 0 {
            output.extend_from_slice(if self.has_sources { b"]}" } else { b"}" });
        }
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
