//! From checked requests to the JSON of their answers, within the limits of a server.

use std::ops::{ControlFlow, Range};

use axum::http::StatusCode;
use dptrie::internal::Budget;
use dptrie::{Queries, SharedIndex};

use super::cursor::{Cursor, outdated, version_of};
use super::limits;
use super::refusal::Refusal;
use super::request::{Named, Request, Task};
use crate::ask::json::{self, JsonLines};
use crate::ask::{
    Combination, Entry, Notation, OverlapJson, OverlapQuestion, Printer, Question, Step, TextStep,
    Written, document_named, unpack,
};

/// What shortens a list.
const REMEDY: &str = "a smaller limit";

/// A line of JSON for each pattern of a request.
pub type Answer = Result<Vec<u8>, Refusal>;

/// Gives the way to make one query, and is called anew for each. It is told the question if the
/// query is one of those, so that it can call the other ranks to join in.
pub type Prepare<'a> = &'a dyn Fn(Option<&Question>) -> Queries<'a>;

pub fn answer(request: &Request, budget: Budget<'_>, prepare: Prepare<'_>) -> Answer {
    if request.stamp.is_some_and(|stamp| stamp != prepare(None).stamp()) {
        return Err(outdated());
    }
    let patterns = unpack(request.patterns.bytes());
    match &request.task {
        Task::Ask(question) => answer_patterns(question, &patterns, budget, prepare),
        Task::Combine(question, combination) => {
            combine(question, combination, &patterns, budget, prepare(None))
        }
        Task::Overlap(question) => overlap(question, &patterns, budget, prepare(None)),
        Task::Extract { document, offset, length, as_ids, marked } => extract(
            prepare(None).within(budget),
            document,
            *offset,
            *length,
            *as_ids,
            marked.clone(),
        ),
    }
}

/// What a client needs to know besides the index's `info`.
pub fn about(index: &SharedIndex) -> Vec<u8> {
    let queries = index.queries();
    let about = serde_json::json!({
        "version": version_of(queries.stamp()),
        "fields": queries.fields(),
        "nucleotides": queries.holds_bases(),
        "unbroken": queries.holds_bases() && !queries.holds_line_feeds(),
        "info": json::info(&index.info()),
    });
    format!("{about}\n").into()
}

/// One entry more than is allowed shows that there are too many.
fn bounded(question: &Question) -> Question {
    let limit = question.limit.unwrap_or(u64::MAX).min(limits::ENTRIES + 1);
    Question { limit: Some(limit), ..question.clone() }
}

fn combine(
    question: &Question,
    combination: &Combination,
    patterns: &[Written<'_>],
    budget: Budget<'_>,
    queries: Queries<'_>,
) -> Answer {
    let mut size = Size::new(budget);
    let mut docs = Vec::new();
    let total =
        combination.answer(&bounded(question), queries.within(budget), patterns, |doc| {
            size.add(Entry::Doc(&doc));
            docs.push(doc);
            size.flow()
        })?;
    size.check(REMEDY)?;

    let mut printer = combination.json(question, queries, patterns);
    let mut line = Vec::new();
    let pattern = Written { text: &[], notation: Notation::Text, id: None };
    printer.print(Step::Start { pattern, meaning: None, total, next: None }, &mut line);
    for doc in &docs {
        printer.print(Step::Entry(Entry::Doc(doc)), &mut line);
        size.note_printed(&line);
        size.check(REMEDY)?;
    }
    printer.print(Step::End, &mut line);
    Ok(line)
}

fn overlap(
    question: &OverlapQuestion,
    texts: &[Written<'_>],
    budget: Budget<'_>,
    queries: Queries<'_>,
) -> Answer {
    let mut printer = OverlapJson::new(question);
    let mut size = Size::new(budget);
    let mut lines = Vec::new();
    let mut most_sources = 0;
    question.answer_each(queries.within(budget), texts, |step| {
        // The spans tell how much their sources will take, before any is read.
        if let TextStep::Start { overlap, .. } = step {
            most_sources = overlap.spans.iter().map(|span| span.count).max().unwrap_or(0);
            for span in &overlap.spans {
                let sources = span.count.min(question.sources);
                let each = question
                    .context
                    .map_or(0, |context| 2 * context as u64 + span.end - span.start);
                size.entries += 1 + sources;
                size.text_bytes += sources.saturating_mul(each);
                size.flow()?;
            }
        }
        printer.print(step, &mut lines);
        if let (TextStep::End, Some(earlier)) = (step, question.earlier) {
            Cursor::append(
                queries.stamp(),
                earlier.saturating_add(question.sources),
                most_sources,
                &mut lines,
            );
        }
        size.note_printed(&lines);
        size.flow()
    })?;
    size.check("fewer sources or a greater min_length")?;
    Ok(lines)
}

fn extract(
    queries: Queries<'_>,
    document: &Named,
    offset: u64,
    length: Option<u64>,
    as_ids: bool,
    marked: Option<Range<u64>>,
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
    json::append(&mut line, format_args!(",\"length\":{},\"offset\":{offset}", document.length));
    if let Some(marked) = marked {
        // An offset past the end is refused as it is without a mark.
        queries.extract(doc, offset, 0)?;
        json::highlighted(
            &mut line,
            "text",
            &queries.excerpt(doc, offset..offset + length, marked)?,
        );
    } else if as_ids {
        let ids = serde_json::json!(queries.extract_tokens(doc, offset, length)?);
        json::append(&mut line, format_args!(",\"ids\":{ids}"));
    } else {
        line.push(b',');
        json::text_field(&mut line, "text", &queries.extract(doc, offset, length)?);
    }
    json::close_document(&mut line, document.meta.as_deref());
    line.push(b'\n');
    Ok(line)
}

pub fn answer_patterns(
    question: &Question,
    patterns: &[Written],
    budget: Budget<'_>,
    prepare: Prepare<'_>,
) -> Answer {
    let question = bounded(question);
    let mut printer = JsonLines::new(question.kind);
    printer.has_lengths = question.earlier.is_some();
    let mut all_hits = 0;
    let mut size = Size::new(budget);
    let mut lines = Vec::new();
    let queries = prepare(Some(&question)).within(budget);
    let answered = question.answer(queries, patterns, |step| {
        printer.print(step, &mut lines);
        match (step, question.earlier.zip(question.limit)) {
            (Step::Start { total, .. }, _) => all_hits = total,
            (Step::Entry(entry), _) => size.add(entry),
            (Step::End, Some((earlier, limit))) => {
                Cursor::append(queries.stamp(), earlier.saturating_add(limit), all_hits, &mut lines)
            }
            (Step::End, None) => {}
        }
        size.note_printed(&lines);
        size.flow()
    });
    answered.map_err(|error| question.explain(error, queries, patterns))?;
    size.check(REMEDY)?;
    Ok(lines)
}

/// What an answer holds so far.
struct Size<'a> {
    entries: u64,
    text_bytes: u64,
    budget: Budget<'a>,
    /// What the budget has granted for its JSON, which repeats a name or a field for each hit.
    granted: dptrie::Result<usize>,
}

impl<'a> Size<'a> {
    fn new(budget: Budget<'a>) -> Self {
        Self { entries: 0, text_bytes: 0, budget, granted: Ok(0) }
    }

    /// A vector doubles when it is full, so twice its length is asked for ahead.
    fn note_printed(&mut self, json: &[u8]) {
        if let Ok(granted) = self.granted
            && 2 * json.len() > granted
        {
            self.granted =
                (self.budget.take)((2 * json.len() - granted) as u64).map(|()| 2 * json.len());
        }
    }

    fn flow(&self) -> ControlFlow<()> {
        if self.check(REMEDY).is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    fn add(&mut self, entry: Entry<'_>) {
        self.entries += 1;
        let lens = match entry {
            Entry::Hit(hit) => [
                hit.context.as_ref().map(|context| context.text.len()),
                hit.line.as_ref().map(|line| line.text.len()),
                hit.meta.as_deref().map(str::len),
                hit.matched.as_ref().map(|matched| matched.len()),
            ],
            Entry::Doc(doc) => [doc.meta.as_deref().map(str::len), None, None, None],
            Entry::Continuation(_) => [None; 4],
            Entry::Value(value, _) => [Some(value.len()), None, None, None],
        };
        self.text_bytes += lens.into_iter().flatten().sum::<usize>() as u64;
    }

    fn check(&self, remedy: &str) -> Result<(), Refusal> {
        self.granted.clone()?;
        let excess = if self.entries > limits::ENTRIES {
            format!("the answer would list more than {} entries", limits::ENTRIES)
        } else if self.text_bytes > limits::TEXT_BYTES {
            format!(
                "the matches, contexts, lines and fields would take more than {} bytes",
                limits::TEXT_BYTES
            )
        } else {
            return Ok(());
        };
        Err(Refusal::new(StatusCode::UNPROCESSABLE_ENTITY, format!("{excess}; ask with {remedy}")))
    }
}
