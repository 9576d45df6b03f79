//! From a route and its parameters to a checked request.

use axum::http::StatusCode;
use dptrie::DocId;

use super::limits;
use super::parameters::{Parameters, Text};
use super::refusal::Refusal;
use crate::ask::{Kind, Notation, Packet, Question, Written};

pub struct Request {
    pub task: Task,
    pub patterns: Packet,
    /// Whether the client sent a list, and so gets an array of answers instead of one.
    pub is_list: bool,
}

#[derive(PartialEq)]
pub enum Task {
    /// To ask a question of each pattern.
    Ask(Question),
    Extract {
        document: Named,
        offset: u64,
        length: Option<u64>,
        as_ids: bool,
    },
}

/// How a request names a document.
#[derive(PartialEq)]
pub enum Named {
    ByNumber(DocId),
    ByName(Vec<u8>),
}

impl Request {
    /// `route` is what follows `/v1/`. Only a POST has a `body`.
    pub fn parse(route: &str, query: &str, body: Option<&[u8]>) -> Result<Self, Refusal> {
        let read: fn(&mut Parameters) -> Result<Self, Refusal> = match route {
            "exists" => |given| Self::ask(Kind::Exists, given),
            "count" => |given| Self::ask(Kind::Count, given),
            "locate" => |given| Self::ask(Kind::Locate, given),
            "docs" => |given| Self::ask(Kind::Docs, given),
            "extract" => Self::extract,
            _ => {
                let message = "no such route; use /v1/exists, count, locate, docs, extract or info";
                return Err(Refusal::new(StatusCode::NOT_FOUND, message));
            }
        };
        let mut given = Parameters::parse(query, body)?;
        let request = read(&mut given)?;
        given.refuse_the_rest().map(|()| request)
    }

    fn ask(kind: Kind, given: &mut Parameters) -> Result<Self, Refusal> {
        let question = Question {
            kind,
            limit: given.number("limit")?,
            context: context(given)?,
            lines: kind == Kind::Locate && given.flag("lines")?,
            both_strands: given.flag("both_strands")?,
        };
        let (texts, is_list) = match (given.text("q")?, given.texts("patterns")?) {
            (Some(one), None) => (vec![one], false),
            (None, Some(list)) => (list, true),
            _ => {
                let message = r#"give one pattern as ?q=PATTERN, or POST {"patterns": [...]}"#;
                return Err(Refusal::bad_request(message));
            }
        };
        Ok(Self { task: Task::Ask(question), patterns: pack(&texts, notation(given)?)?, is_list })
    }

    fn extract(given: &mut Parameters) -> Result<Self, Refusal> {
        let document = match (given.number("doc")?, given.text("name")?) {
            (Some(doc), None) => Named::ByNumber(DocId(doc)),
            (None, Some(name)) => Named::ByName(name.bytes),
            _ => return Err(Refusal::bad_request("give a document as ?doc=NUMBER or ?name=NAME")),
        };
        let (offset, length) = (given.number("offset")?.unwrap_or(0), given.number("length")?);
        let task = Task::Extract { document, offset, length, as_ids: given.flag("ids")? };
        Ok(Self { task, patterns: Packet::default(), is_list: false })
    }

    /// Whether both can be answered by one query. Lists are kept apart, since one may take long.
    pub fn batches_with(&self, other: &Self) -> bool {
        matches!(self.task, Task::Ask(question) if !question.kind.lists())
            && self.task == other.task
    }
}

fn notation(given: &mut Parameters) -> Result<Notation, Refusal> {
    match (given.flag("hex")?, given.flag("ids")?) {
        (true, true) => Err(Refusal::bad_request("give either hex or ids")),
        (true, false) => Ok(Notation::Hex),
        (false, true) => Ok(Notation::Ids),
        (false, false) => Ok(Notation::Text),
    }
}

fn context(given: &mut Parameters) -> Result<Option<usize>, Refusal> {
    let context = given.number("context")?;
    if context > Some(limits::CONTEXT) {
        return Err(Refusal::bad_request(format!("context may be at most {}", limits::CONTEXT)));
    }
    Ok(context)
}

fn pack(texts: &[Text], notation: Notation) -> Result<Packet, Refusal> {
    if texts.len() > limits::PATTERNS {
        let (most, given) = (limits::PATTERNS, texts.len());
        let message = format!("a request may have {most} patterns, and this has {given}; split it");
        return Err(Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, message));
    }
    let mut packet = Packet::default();
    for (number, text) in (1..).zip(texts) {
        let notation = if text.is_ids { Notation::Ids } else { notation };
        let pattern = Written { text: &text.bytes, notation, id: None };
        pattern.check().map_err(|why| Refusal::bad_request(format!("pattern {number}: {why}")))?;
        packet.push(pattern);
    }
    Ok(packet)
}
