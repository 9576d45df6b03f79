//! One document of the report: its text with the spans marked, and their sources.

use std::cmp::Reverse;
use std::ops::Range;

use dptrie::{Hit, Index, Overlap, Span};
use indicatif::HumanCount;
use serde_json::{Map, Value};

use super::coverage::Coverage;
use crate::ask::json::strand_sign;
use crate::ask::{Written, span_ranges};
use crate::cli::print::figures::{counted, unit};
use crate::corpus::words::{WordRule, whole_part};
use crate::print::html::{GAP, clipped, escaped};

/// The first spans of a document that are marked.
const SPANS: usize = 30;
/// The longest of those, which get their sources.
const SPANS_WITH_SOURCES: usize = 3;
/// The bytes that are shown of a marked part, of the text between two, and of a source or a name.
const MARKED_BYTES: usize = 800;
const UNMARKED_BYTES: usize = 300;
const SOURCE_BYTES: usize = 200;

/// What a report must know of the index.
#[derive(Clone, Copy)]
pub struct Marking {
    /// What lengths count: bytes or tokens.
    unit: &'static str,
    words: Option<WordRule>,
    /// The symbols that are shown on each side of a source.
    pub context: usize,
}

impl Marking {
    pub fn of(index: &Index) -> Self {
        let info = index.info();
        let context = if info.tokens.is_some() { 15 } else { 60 };
        Self { unit: unit(&info), words: index.pulled().word_rule(), context }
    }

    /// Where each span is marked in a text: without a character or a word that it has only a part of.
    fn ranges(self, text: &Written<'_>, overlap: &Overlap) -> Vec<Range<usize>> {
        let whole = |range: Range<usize>| match whole_part(text.text, range.clone(), self.words) {
            // It ends inside its first word.
            words if words.is_empty() => whole_part(text.text, range, None),
            words => words,
        };
        span_ranges(text, overlap).into_iter().map(whole).collect()
    }
}

/// The first bytes of a text that hold the spans which are marked, and whole words after them.
pub fn needed_bytes(text: &Written<'_>, overlap: &Overlap) -> usize {
    if overlap.spans.len() <= SPANS {
        return text.text.len();
    }
    let rest = &text.text[span_ranges(text, overlap)[SPANS - 1].end..];
    let blank = rest.iter().take(UNMARKED_BYTES).rposition(u8::is_ascii_whitespace);
    let character = (0..rest.len().min(UNMARKED_BYTES)).rfind(|&at| rest[at] & 0xc0 != 0x80);
    text.text.len() - rest.len() + blank.or(character).unwrap_or(0)
}

/// `text` is the document's [`needed_bytes`], and `overlap` the answer for those.
pub fn excerpt(
    text: &Written<'_>,
    overlap: &Overlap,
    coverage: &Coverage,
    marking: Marking,
) -> String {
    let unit = marking.unit;
    let spans = &overlap.spans[..overlap.spans.len().min(SPANS)];
    let mut sourced: Vec<usize> = (0..spans.len()).collect();
    sourced.sort_by_key(|&at| Reverse(spans[at].end - spans[at].start));
    sourced.truncate(SPANS_WITH_SOURCES);
    sourced.sort_unstable();

    let ranges = marking.ranges(text, overlap);
    let mut marked = String::new();
    let mut shown = 0;
    for (at, range) in ranges.iter().enumerate().take(SPANS) {
        // Where spans overlap, the later one takes over.
        let next = ranges[..spans.len()].get(at + 1);
        let end = next.map_or(range.end, |next| next.start.min(range.end));
        marked += &clipped(text.text, shown..range.start, UNMARKED_BYTES);
        if let Some(number) = sourced.iter().position(|&sourced| sourced == at) {
            marked += &format!(r#"<span class="number">{}</span>"#, number + 1);
        }
        let (class, title) = (["even", "odd"][at % 2], describe(&spans[at], unit));
        let part = clipped(text.text, range.start..end, MARKED_BYTES);
        marked += &format!(r#"<mark class="{class}" title="{title}">{part}</mark>"#);
        shown = end;
    }
    marked += &match coverage.spans.saturating_sub(spans.len() as u64) {
        0 => clipped(text.text, shown..text.text.len(), UNMARKED_BYTES),
        more => format!(r#"{GAP}<span class="gap">and {}</span>"#, counted(more, "more span")),
    };

    let sources = sourced.iter().zip(1..).map(|(&at, number)| {
        let hits: String = spans[at].sources.iter().map(|hit| source(hit, unit)).collect();
        format!(
            r#"<h4><span class="number">{number}</span>{}</h4>{hits}"#,
            describe(&spans[at], unit)
        )
    });
    let name = text.id.unwrap_or_default();
    format!(
        r#"<article><header><h3><bdi>{}</bdi></h3><span class="faint">{} of {} · {}</span><b>{}</b></header>
<div class="columns"><div class="text">{marked}</div><div class="sources">{}</div></div></article>
"#,
        clipped(name, 0..name.len(), SOURCE_BYTES),
        HumanCount(coverage.covered),
        counted(coverage.length, unit),
        counted(coverage.spans, "span"),
        coverage.percent(),
        sources.collect::<String>(),
    )
}

/// A document's row in the table of all that overlap.
pub fn row(text: &Written<'_>, overlap: &Overlap, coverage: &Coverage, marking: Marking) -> String {
    let passage = |(span, range): (&Span, Range<usize>)| {
        let marked = clipped(text.text, range, MARKED_BYTES);
        format!(
            r#"<div class="faint">{}</div><div class="passage">{marked}</div>"#,
            describe(span, marking.unit)
        )
    };
    let passages: String =
        overlap.spans.iter().zip(marking.ranges(text, overlap)).map(passage).collect();
    let name = escaped(text.id.unwrap_or_default());
    format!(
        "<tr><td><bdi>{name}</bdi></td><td>{}</td><td>{passages}</td></tr>\n",
        coverage.percent()
    )
}

fn describe(span: &Span, unit: &str) -> String {
    let times = if span.count == 1 { "once".into() } else { counted(span.count, "time") };
    let length = counted(span.end - span.start, unit);
    format!("{length} from offset {}, found {times}", HumanCount(span.start))
}

/// The fields that the build kept with a document, as plain text.
fn fields(meta: &str) -> String {
    let fields: Map<String, Value> = serde_json::from_str(meta).unwrap_or_default();
    let field = |(key, value): (String, Value)| match value {
        Value::String(text) => format!(" · {key}: {text}"),
        other => format!(" · {key}: {other}"),
    };
    fields.into_iter().map(field).collect()
}

fn source(hit: &Hit, unit: &str) -> String {
    let name = clipped(&hit.name, 0..hit.name.len(), SOURCE_BYTES);
    let strand =
        hit.strand.map_or(String::new(), |strand| format!(" · strand {}", strand_sign(strand)));
    let meta = hit.meta.as_deref().map(fields).unwrap_or_default();
    let meta = clipped(meta.as_bytes(), 0..meta.len(), SOURCE_BYTES);
    let context = hit.context.as_ref().map_or(String::new(), |context| {
        let text = &context.text;
        let Range { start, end } = whole_part(text, context.matched.clone(), None);
        let [before, matched, after] =
            [0..start, start..end, end..text.len()].map(|part| clipped(text, part, SOURCE_BYTES));
        format!("{before}<mark>{matched}</mark>{after}")
    });
    format!(
        r#"<div class="faint"><b><bdi>{name}</bdi></b> · {unit} {}{strand}<bdi>{meta}</bdi></div><div class="source">{context}</div>"#,
        HumanCount(hit.offset)
    )
}
