//! From checked requests to the JSON of their answers, within the limits of a server.

use std::ops::ControlFlow;

use axum::http::StatusCode;
use dptrie::Queries;

use super::limits;
use super::refusal::Refusal;
use super::request::Request;
use crate::ask::json::JsonLines;
use crate::ask::{Entry, Printer, Question, Step, Written, unpack};

/// A line of JSON for each pattern of a request.
pub type Answer = Result<Vec<u8>, Refusal>;

/// Gives the way to ask one question, and is called anew each time. Where queries are routed, it
/// first tells the other ranks to join in.
pub type Prepare<'a> = &'a dyn Fn(&Question) -> Queries<'a>;

pub fn answer(request: &Request, prepare: Prepare<'_>) -> Answer {
    answer_patterns(&request.question, &unpack(request.patterns.bytes()), prepare)
}

pub fn answer_patterns(question: &Question, patterns: &[Written], prepare: Prepare<'_>) -> Answer {
    // One entry more than is allowed shows that there are too many.
    let limit = question.limit.unwrap_or(u64::MAX).min(limits::ENTRIES + 1);
    let question = Question { limit: Some(limit), ..*question };
    let (mut printer, mut lines, mut size) =
        (JsonLines::new(question.kind), Vec::new(), Size::default());
    question.answer(prepare(&question), patterns, |step| {
        if let Step::Entry(entry) = step {
            size.add(entry);
        }
        printer.print(step, &mut lines);
        if size.check().is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })?;
    size.check().map(|()| lines)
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
        if let Entry::Hit(hit) = entry {
            self.text_bytes += hit.context.as_ref().map_or(0, |context| context.text.len()) as u64;
        }
    }

    fn check(&self) -> Result<(), Refusal> {
        let excess = if self.entries > limits::ENTRIES {
            format!("the answer would list more than {} entries", limits::ENTRIES)
        } else if self.text_bytes > limits::TEXT_BYTES {
            format!("the contexts would take more than {} bytes", limits::TEXT_BYTES)
        } else {
            return Ok(());
        };
        Err(Refusal::new(
            StatusCode::UNPROCESSABLE_ENTITY,
            format!("{excess}; ask with a smaller limit"),
        ))
    }
}
