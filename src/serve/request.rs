//! From a route and its parameters to a checked request.

use std::ops::Range;

use axum::http::StatusCode;
use dptrie::{DocId, Filter};

use super::cursor::{Cursor, wanted_stamp};
use super::limits;
use super::parameters::{Parameters, Text};
use super::refusal::Refusal;
use crate::ask::{
    Combination, Kind, Notation, OverlapQuestion, Packet, Question, Written, field_and_value,
};

pub struct Request {
    pub task: Task,
    pub patterns: Packet,
    /// Whether the client sent a list, and so gets an array of answers instead of one.
    pub is_list: bool,
    /// Set if only the version of the index with this stamp may answer.
    pub stamp: Option<u64>,
}

#[derive(PartialEq)]
pub enum Task {
    /// To ask a question of each pattern.
    Ask(Question),
    /// To list the documents that match the patterns together.
    Combine(Question, Combination),
    /// To find the spans of each text.
    Overlap(OverlapQuestion),
    Extract {
        document: Named,
        offset: u64,
        length: Option<u64>,
        as_ids: bool,
        /// The symbols that are to be highlighted.
        marked: Option<Range<u64>>,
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
            "next" => |given| Self::ask(Kind::Next, given),
            "overlap" => Self::overlap,
            "extract" => Self::extract,
            _ => {
                let message = "no such route; use /v1/exists, count, locate, docs, next, overlap, extract, info or about";
                return Err(Refusal::new(StatusCode::NOT_FOUND, message));
            }
        };
        let mut given = Parameters::parse(query, body)?;
        let mut request = read(&mut given)?;
        request.stamp = request.stamp.or(wanted_stamp(&mut given)?);
        given.refuse_the_rest().map(|()| request)
    }

    fn ask(kind: Kind, given: &mut Parameters) -> Result<Self, Refusal> {
        let by = if kind == Kind::Count { given.text("by")? } else { None };
        let (limit, seed) = limit_and_seed(kind, given)?;
        let cursor = if kind == Kind::Locate { Cursor::given(given)? } else { None };
        if cursor.is_some() && limit.is_none_or(|limit| limit == 0) {
            return Err(Refusal::bad_request(
                "with a cursor, give the hits of a page as limit or sample",
            ));
        }
        let question = Question {
            kind: if by.is_some() { Kind::CountBy } else { kind },
            limit,
            seed,
            earlier: cursor.map(|cursor| cursor.earlier),
            whole: kind == Kind::Next && given.flag("whole")?,
            context: context(given)?,
            lines: kind == Kind::Locate && given.flag("lines")?,
            both_strands: given.flag("both_strands")?,
            exact_tokens: given.flag("exact_tokens")?,
            regex: given.flag("regex")?,
            degenerate: given.flag("degenerate")?,
            mismatches: given.number("mismatches")?,
            backoff: kind == Kind::Next && given.flag("backoff")?,
            filter: filter(given)?,
            by: by.map(|by| String::from_utf8_lossy(&by.bytes).into()).unwrap_or_default(),
        };
        if question.whole && question.backoff {
            return Err(Refusal::bad_request("give either whole or backoff"));
        }
        if kind == Kind::Docs
            && let Some(request) = Self::combine(&question, given)?
        {
            return Ok(request);
        }
        let usage = r#"give one pattern as ?q=PATTERN, or POST {"patterns": [...]}"#;
        let (texts, is_list) = one_or_many(given.text("q")?, given.texts("patterns")?)
            .ok_or_else(|| Refusal::bad_request(usage))?;
        let patterns = pack(&texts, notation(given)?, false)?;
        Ok(Self {
            task: Task::Ask(question),
            patterns,
            is_list,
            stamp: cursor.and_then(|it| it.stamp),
        })
    }

    /// It is `None` unless one of `all`, `any` and `without` is given.
    fn combine(question: &Question, given: &mut Parameters) -> Result<Option<Self>, Refusal> {
        let roles = [given.texts("all")?, given.texts("any")?, given.texts("without")?];
        if roles.iter().all(Option::is_none) {
            return Ok(None);
        }
        let roles = roles.map(Option::unwrap_or_default);
        let combination = Combination { all: roles[0].len(), any: roles[1].len() };
        if combination.all + combination.any == 0 {
            return Err(Refusal::bad_request("give all or any a pattern that the documents hold"));
        }
        let patterns = pack(&Vec::from_iter(roles.into_iter().flatten()), notation(given)?, false)?;
        Ok(Some(Self {
            task: Task::Combine(question.clone(), combination),
            patterns,
            is_list: false,
            stamp: None,
        }))
    }

    fn overlap(given: &mut Parameters) -> Result<Self, Refusal> {
        let cursor = Cursor::given(given)?;
        let question = OverlapQuestion {
            whole: given.flag("whole")?,
            earlier: cursor.map(|cursor| cursor.earlier),
            min_length: given.number("min_length")?,
            sources: given.number("sources")?.unwrap_or(0),
            max_count: given.number("max_count")?,
            context: context(given)?,
            both_strands: given.flag("both_strands")?,
            filter: filter(given)?,
        };
        if cursor.is_some() && question.sources == 0 {
            return Err(Refusal::bad_request(
                "with a cursor, give the sources of a page as sources",
            ));
        }
        let (texts, is_list) = one_or_many(given.text("text")?, given.texts("texts")?)
            .ok_or_else(|| Refusal::bad_request(r#"POST {"text": "..."} or {"texts": [...]}"#))?;
        let notation = if given.flag("ids")? { Notation::Ids } else { Notation::Text };
        Ok(Self {
            task: Task::Overlap(question),
            patterns: pack(&texts, notation, true)?,
            is_list,
            stamp: cursor.and_then(|it| it.stamp),
        })
    }

    fn extract(given: &mut Parameters) -> Result<Self, Refusal> {
        let document = match (given.number("doc")?, given.text("name")?) {
            (Some(doc), None) => Named::ByNumber(DocId(doc)),
            (None, Some(name)) => Named::ByName(name.bytes),
            _ => return Err(Refusal::bad_request("give a document as ?doc=NUMBER or ?name=NAME")),
        };
        let (offset, length) = (given.number("offset")?.unwrap_or(0), given.number("length")?);
        let as_ids = given.flag("ids")?;
        let marked = match (given.number::<u64>("mark_offset")?, given.number("mark_length")?) {
            (None, None) => None,
            (Some(offset), Some(length)) if !as_ids => Some(offset..offset.saturating_add(length)),
            _ => {
                return Err(Refusal::bad_request(
                    "give both mark_offset and mark_length, and not with ids",
                ));
            }
        };
        let task = Task::Extract { document, offset, length, as_ids, marked };
        Ok(Self { task, patterns: Packet::default(), is_list: false, stamp: None })
    }

    /// Whether both can be answered by one query. Lists, expressions, codes and mismatches are kept apart,
    /// since one may take long.
    pub fn batches_with(&self, other: &Self) -> bool {
        matches!(&self.task, Task::Ask(question) if !question.kind.lists() && question.is_literal())
            && self.task == other.task
            && (self.stamp, other.stamp) == (None, None)
    }
}

/// The texts, and whether they came as a list. Exactly one of the two must be given.
fn one_or_many(one: Option<Text>, many: Option<Vec<Text>>) -> Option<(Vec<Text>, bool)> {
    match (one, many) {
        (Some(one), None) => Some((vec![one], false)),
        (None, Some(many)) => Some((many, true)),
        _ => None,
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

fn limit_and_seed(
    kind: Kind,
    given: &mut Parameters,
) -> Result<(Option<u64>, Option<u64>), Refusal> {
    let limit = given.number("limit")?;
    if kind != Kind::Locate {
        return Ok((limit, None));
    }
    match (limit, given.number("sample")?, given.number("seed")?) {
        (_, None, None) => Ok((limit, None)),
        (None, Some(hits), seed) => Ok((Some(hits), Some(seed.unwrap_or(0)))),
        _ => Err(Refusal::bad_request("give either limit, or sample with any seed")),
    }
}

fn filter(given: &mut Parameters) -> Result<Filter, Refusal> {
    let parse = |text: Text| {
        field_and_value(&String::from_utf8_lossy(&text.bytes))
            .map_err(|why| Refusal::bad_request(format!("where: {why}")))
    };
    given.one_or_more("where")?.into_iter().flatten().map(parse).collect()
}

fn context(given: &mut Parameters) -> Result<Option<usize>, Refusal> {
    let context = given.number("context")?;
    if context > Some(limits::CONTEXT) {
        return Err(Refusal::bad_request(format!("context may be at most {}", limits::CONTEXT)));
    }
    Ok(context)
}

fn pack(texts: &[Text], notation: Notation, may_be_empty: bool) -> Result<Packet, Refusal> {
    if texts.len() > limits::PATTERNS {
        let (most, given) = (limits::PATTERNS, texts.len());
        let message = format!("a request may have {most} patterns, and this has {given}; split it");
        return Err(Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, message));
    }
    let mut packet = Packet::default();
    for (number, text) in (1..).zip(texts) {
        let notation = if text.is_ids { Notation::Ids } else { notation };
        let pattern = Written { text: &text.bytes, notation, id: None };
        if !(may_be_empty && text.bytes.is_empty()) {
            pattern
                .check()
                .map_err(|why| Refusal::bad_request(format!("pattern {number}: {why}")))?;
        }
        packet.push(pattern);
    }
    Ok(packet)
}
