//! One document of the report: its text with the spans marked, and their sources.

use std::cmp::Reverse;
use std::ops::Range;

use dptrie::{Hit, Overlap, Span};
use indicatif::HumanCount;
use serde_json::{Map, Value};

use super::coverage::Coverage;
use crate::ask::json::strand_sign;
use crate::ask::{Written, span_ranges};
use crate::cli::print::figures::counted;
use crate::corpus::words::character_around;
use crate::print::html::{GAP, clipped, escaped};

/// The first spans of a document that are marked.
const SPANS: usize = 30;
/// The longest of those, which get their sources.
const SPANS_WITH_SOURCES: usize = 3;
/// The bytes that are shown of a marked part, of the text between two, and of a source or a name.
const MARKED_BYTES: usize = 800;
const UNMARKED_BYTES: usize = 300;
const SOURCE_BYTES: usize = 200;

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
pub fn excerpt(text: &Written<'_>, overlap: &Overlap, coverage: &Coverage, unit: &str) -> String {
    let spans = &overlap.spans[..overlap.spans.len().min(SPANS)];
    let mut sourced: Vec<usize> = (0..spans.len()).collect();
    sourced.sort_by_key(|&at| Reverse(spans[at].end - spans[at].start));
    sourced.truncate(SPANS_WITH_SOURCES);
    sourced.sort_unstable();

    let (mut marked, ranges) = (String::new(), whole_ranges(text, overlap));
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
pub fn row(text: &Written<'_>, overlap: &Overlap, coverage: &Coverage, unit: &str) -> String {
    let passage = |(span, range): (&Span, Range<usize>)| {
        let marked = clipped(text.text, range, MARKED_BYTES);
        format!(
            r#"<div class="faint">{}</div><div class="passage">{marked}</div>"#,
            describe(span, unit)
        )
    };
    let passages: String =
        overlap.spans.iter().zip(whole_ranges(text, overlap)).map(passage).collect();
    let name = escaped(text.id.unwrap_or_default());
    format!(
        "<tr><td><bdi>{name}</bdi></td><td>{}</td><td>{passages}</td></tr>\n",
        coverage.percent()
    )
}

/// Where each span lies in a text, without the characters that it has only a part of.
fn whole_ranges(text: &Written<'_>, overlap: &Overlap) -> Vec<Range<usize>> {
    let whole = |range: Range<usize>| {
        let start = character_around(text.text, range.start).end;
        start..character_around(text.text, range.end).start.max(start)
    };
    span_ranges(text, overlap).into_iter().map(whole).collect()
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
        let (text, matched) = (&context.text, &context.matched);
        let start = character_around(text, matched.start).end;
        let end = character_around(text, matched.end).start.max(start);
        let [before, matched, after] =
            [0..start, start..end, end..text.len()].map(|part| clipped(text, part, SOURCE_BYTES));
        format!("{before}<mark>{matched}</mark>{after}")
    });
    format!(
        r#"<div class="faint"><b><bdi>{name}</bdi></b> · {unit} {}{strand}<bdi>{meta}</bdi></div><div class="source">{context}</div>"#,
        HumanCount(hit.offset)
    )
}
