//! From checked requests to the JSON of their answers, within the limits of a server.

use std::ops::ControlFlow;

use axum::http::StatusCode;
use dptrie::Queries;

use super::limits;
use super::refusal::Refusal;
use super::request::{Named, Request, Task};
use crate::ask::json::{self, JsonLines};
use crate::ask::{
    Combination, Entry, Kind, OverlapQuestion, Printer, Question, Step, Written, document_named,
    unpack,
};

const NEXT_PATTERNS: usize = 64;
/// What shortens a list.
const REMEDY: &str = "a smaller limit";

/// A line of JSON for each pattern of a request.
pub type Answer = Result<Vec<u8>, Refusal>;

/// Gives the way to make one query, and is called anew for each. It is told the question if the
/// query is one of those, so that it can call the other ranks to join in.
pub type Prepare<'a> = &'a dyn Fn(Option<&Question>) -> Queries<'a>;

pub fn answer(request: &Request, prepare: Prepare<'_>) -> Answer {
    let patterns = unpack(request.patterns.bytes());
    match &request.task {
        Task::Ask(question) => answer_patterns(question, &patterns, prepare),
        Task::Combine(question, combination) => {
            combine(question, combination, &patterns, prepare(None))
        }
        Task::Overlap(question) => overlap(question, &patterns, prepare),
        Task::Extract { document, offset, length, as_ids } => {
            extract(prepare(None), document, *offset, *length, *as_ids)
        }
    }
}

/// One entry more than is allowed shows that there are too many.
fn bounded(question: &Question) -> Question {
    let limit = question.limit.unwrap_or(u64::MAX).min(limits::ENTRIES + 1);
    Question { limit: Some(limit), ..*question }
}

fn combine(
    question: &Question,
    combination: &Combination,
    patterns: &[Written<'_>],
    queries: Queries<'_>,
) -> Answer {
    let listed = combination.answer(&bounded(question), queries, patterns)?;
    let (mut size, mut line) = (Size::default(), Vec::new());
    listed.docs.iter().for_each(|doc| size.add(Entry::Doc(doc)));
    size.check(REMEDY)?;
    combination.json(patterns, &listed, &mut line);
    Ok(line)
}

fn overlap(question: &OverlapQuestion, texts: &[Written<'_>], prepare: Prepare<'_>) -> Answer {
    // The spans come first and alone, since they tell how much their sources would take.
    let mut overlaps = OverlapQuestion { sources: 0, ..*question }.answer(prepare(None), texts)?;
    let mut size = Size::default();
    for span in overlaps.iter().flat_map(|overlap| &overlap.spans) {
        let sources = span.count.min(question.sources);
        let each = question.context.map_or(0, |context| 2 * context as u64 + span.end - span.start);
        size.entries += 1 + sources;
        size.text_bytes += sources.saturating_mul(each);
        size.check("fewer sources or a greater min_length")?;
    }
    if question.sources > 0 && size.entries > 0 {
        overlaps = question.answer(prepare(None), texts)?;
    }
    let mut lines = Vec::new();
    texts
        .iter()
        .zip(&overlaps)
        .for_each(|(text, overlap)| question.json(text, overlap, &mut lines));
    Ok(lines)
}

fn extract(
    queries: Queries<'_>,
    document: &Named,
    offset: u64,
    length: Option<u64>,
    as_ids: bool,
) -> Answer {
    let doc = match document {
        Named::ByNumber(doc) => *doc,
        Named::ByName(name) => document_named(queries, name)?,
    };
    let document = queries.documents(&[doc])?.remove(0);
    let length = document.length.saturating_sub(offset).min(length.unwrap_or(u64::MAX));
    if length > limits::EXTRACT {
        let message =
            format!("a request may extract {} symbols; give a smaller length", limits::EXTRACT);
        return Err(Refusal::new(StatusCode::UNPROCESSABLE_ENTITY, message));
    }
    let mut line = Vec::new();
    json::open_document(&mut line, doc, &document.name);
    json::append(&mut line, format_args!(",\"length\":{},\"offset\":{offset},", document.length));
    if as_ids {
        let ids = serde_json::json!(queries.extract_tokens(doc, offset, length)?);
        json::append(&mut line, format_args!("\"ids\":{ids}"));
    } else {
        json::text_field(&mut line, "text", &queries.extract(doc, offset, length)?);
    }
    json::close_document(&mut line, document.meta.as_deref());
    line.push(b'\n');
    Ok(line)
}

pub fn answer_patterns(question: &Question, patterns: &[Written], prepare: Prepare<'_>) -> Answer {
    let question = bounded(question);
    let (mut printer, mut lines, mut size) =
        (JsonLines::new(question.kind), Vec::new(), Size::default());
    // The library holds the lists of `Next` whole, so it gets few patterns at a time.
    let most = if question.kind == Kind::Next { NEXT_PATTERNS } else { usize::MAX };
    for patterns in patterns.chunks(most) {
        let queries = prepare(Some(&question));
        let answered = question.answer(queries, patterns, |step| {
            if let Step::Entry(entry) = step {
                size.add(entry);
            }
            printer.print(step, &mut lines);
            if size.check(REMEDY).is_ok() {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        answered.map_err(|error| question.explain(error, queries, patterns))?;
        size.check(REMEDY)?;
    }
    Ok(lines)
}

/// What an answer holds so far.
#[derive(Default)]
struct Size {
    entries: u64,
    text_bytes: u64,
}

impl Size {
    fn add(&mut self, entry: Entry<'_>) {
        self.entries += 1;
        let lens = match entry {
            Entry::Hit(hit) => [
                hit.context.as_ref().map(|context| context.text.len()),
                hit.line.as_ref().map(|line| line.text.len()),
                hit.meta.as_deref().map(str::len),
            ],
            Entry::Doc(doc) => [doc.meta.as_deref().map(str::len), None, None],
            Entry::Continuation(_) => [None; 3],
        };
        self.text_bytes += lens.into_iter().flatten().sum::<usize>() as u64;
    }

    fn check(&self, remedy: &str) -> Result<(), Refusal> {
        let excess = if self.entries > limits::ENTRIES {
            format!("the answer would list more than {} entries", limits::ENTRIES)
        } else if self.text_bytes > limits::TEXT_BYTES {
            format!(
                "the contexts, lines and fields would take more than {} bytes",
                limits::TEXT_BYTES
            )
        } else {
            return Ok(());
        };
        Err(Refusal::new(StatusCode::UNPROCESSABLE_ENTITY, format!("{excess}; ask with {remedy}")))
    }
}
