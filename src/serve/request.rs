//! From a route and its parameters to a checked request.

use axum::http::StatusCode;

use super::limits;
use super::parameters::Parameters;
use super::refusal::Refusal;
use crate::ask::{Kind, Notation, Packet, Question, Written};

pub struct Request {
    pub question: Question,
    pub patterns: Packet,
    /// Whether the client sent a list, and so gets an array of answers instead of one.
    pub is_list: bool,
}

impl Request {
    /// `route` is what follows `/v1/`. Only a POST has a `body`.
    pub fn parse(route: &str, query: &str, body: Option<&[u8]>) -> Result<Self, Refusal> {
        let kind = match route {
            "exists" => Kind::Exists,
            "count" => Kind::Count,
            "locate" => Kind::Locate,
            "docs" => Kind::Docs,
            _ => {
                let message = "no such route; use /v1/exists, count, locate, docs or info";
                return Err(Refusal::new(StatusCode::NOT_FOUND, message));
            }
        };
        let mut parameters = Parameters::parse(query, body)?;
        let question = Question {
            limit: parameters.number("limit")?,
            context: context(&mut parameters)?,
            ..Question::new(kind)
        };
        let notation = if parameters.flag("hex")? { Notation::Hex } else { Notation::Text };
        let (one, list) = (parameters.text("q")?, parameters.texts("patterns")?);
        parameters.refuse_the_rest()?;
        let (texts, is_list) = match (one, list) {
            (Some(one), None) => (vec![one], false),
            (None, Some(list)) => (list, true),
            _ => {
                let message = r#"give one pattern as ?q=PATTERN, or POST {"patterns": [...]}"#;
                return Err(Refusal::bad_request(message));
            }
        };
        Ok(Self { question, patterns: pack(&texts, notation)?, is_list })
    }

    /// Whether both can be answered by one query. Lists are kept apart, since one may take long.
    pub fn batches_with(&self, other: &Self) -> bool {
        self.question == other.question && !self.question.kind.lists()
    }
}

fn context(parameters: &mut Parameters) -> Result<Option<usize>, Refusal> {
    let context = parameters.number("context")?;
    if context > Some(limits::CONTEXT) {
        return Err(Refusal::bad_request(format!("context may be at most {}", limits::CONTEXT)));
    }
    Ok(context)
}

fn pack(texts: &[Vec<u8>], notation: Notation) -> Result<Packet, Refusal> {
    if texts.len() > limits::PATTERNS {
        let (most, given) = (limits::PATTERNS, texts.len());
        let message = format!("a request may have {most} patterns, and this has {given}; split it");
        return Err(Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, message));
    }
    let mut packet = Packet::default();
    for (number, text) in (1..).zip(texts) {
        let pattern = Written { text, notation, id: None };
        pattern.check().map_err(|why| Refusal::bad_request(format!("pattern {number}: {why}")))?;
        packet.push(pattern);
    }
    Ok(packet)
}
