//! From a URL or a body to a checked request.

use axum::http::StatusCode;
use serde::Deserialize;

use super::limits;
use crate::cli::json::from_hex;
use crate::cli::query::Kind;

/// Why a request is not answered.
#[derive(Clone)]
pub struct Refusal(pub StatusCode, pub String);

fn bad(message: impl Into<String>) -> Refusal {
    Refusal(StatusCode::BAD_REQUEST, message.into())
}

pub struct Request {
    pub kind: Kind,
    /// The patterns as they were written, and the bytes that they stand for.
    pub written: Vec<Vec<u8>>,
    pub patterns: Vec<Vec<u8>>,
    pub limit: Option<u64>,
    pub context: Option<usize>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Body {
    patterns: Vec<String>,
    limit: Option<u64>,
    context: Option<usize>,
    hex: Option<bool>,
}

/// Percent-decodes to bytes, since a pattern need not be UTF-8.
fn decode(text: &str) -> Vec<u8> {
    percent_encoding::percent_decode_str(&text.replace('+', " ")).collect()
}

fn number<T: std::str::FromStr>(key: &str, value: &[u8]) -> Result<Option<T>, Refusal> {
    String::from_utf8_lossy(value)
        .parse()
        .map(Some)
        .map_err(|_| bad(format!("{key} must be a whole number, 0 or more")))
}

impl Request {
    /// A POST has a `body`, whose options outrank those of the URL.
    pub fn parse(kind: Kind, query: &str, body: Option<&[u8]>) -> Result<Self, Refusal> {
        let (mut written, mut limit, mut context, mut hex) = (Vec::new(), None, None, false);
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (key, value) = pair.split_once('=').unwrap_or((pair, ""));
            match (key, &decode(value)[..]) {
                ("q", pattern) => written.push(pattern.to_vec()),
                ("limit", value) => limit = number(key, value)?,
                ("context", value) => context = number(key, value)?,
                ("hex", b"" | b"1" | b"true" | b"True") => hex = true,
                ("hex", b"0" | b"false" | b"False") => hex = false,
                ("hex", _) => return Err(bad("hex must be true or false")),
                _ => {
                    return Err(bad(format!(
                        "unknown parameter {key:?}; use q, limit, context and hex"
                    )));
                }
            }
        }
        match body {
            None if written.len() != 1 => {
                return Err(bad("give one pattern as ?q=PATTERN, or POST {\"patterns\": [...]}"));
            }
            None => {}
            Some(_) if !written.is_empty() => {
                return Err(bad("a POST takes its patterns from the body, not from q"));
            }
            Some(body) => {
                let body = body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body);
                let malformed =
                    |cause| bad(format!("the body must be {{\"patterns\": [...]}}: {cause}"));
                let body: Body = serde_json::from_slice(body).map_err(malformed)?;
                written = body.patterns.into_iter().map(String::into_bytes).collect();
                (limit, context, hex) =
                    (body.limit.or(limit), body.context.or(context), body.hex.unwrap_or(hex));
            }
        }

        if written.len() > limits::PATTERNS {
            let message = format!(
                "a request may have {} patterns, and this has {}; split it",
                limits::PATTERNS,
                written.len()
            );
            return Err(Refusal(StatusCode::PAYLOAD_TOO_LARGE, message));
        }
        if context > Some(limits::CONTEXT_BYTES) {
            return Err(bad(format!("context may be at most {} bytes", limits::CONTEXT_BYTES)));
        }
        let pattern = |(number, written): (usize, &Vec<u8>)| {
            let bytes = match written {
                _ if written.is_empty() => Err("it is empty".into()),
                _ if hex => from_hex(written),
                _ => Ok(written.clone()),
            };
            bytes.map_err(|cause| bad(format!("pattern {number}: {cause}")))
        };
        let patterns = (1..).zip(&written).map(pattern).collect::<Result<_, _>>()?;
        // Options that a kind does not use must not keep requests out of one batch.
        Ok(Self {
            kind,
            written,
            patterns,
            limit: limit.filter(|_| kind.lists()),
            context: context.filter(|_| kind == Kind::Locate),
        })
    }

    /// Refuses an answer that is too long, given each pattern's total, or a bound on it.
    pub fn check_size(&self, totals: impl Iterator<Item = u64>) -> Result<(), Refusal> {
        let (mut entries, mut text) = (0u64, 0u64);
        for (total, pattern) in totals.zip(&self.patterns).filter(|_| self.kind.lists()) {
            let listed = total.min(self.limit.unwrap_or(u64::MAX));
            entries = entries.saturating_add(listed);
            let each = self.context.map_or(0, |context| 2 * context + pattern.len());
            text = text.saturating_add(listed.saturating_mul(each as u64));
        }
        let too_much = |what: String| {
            Err(Refusal(
                StatusCode::UNPROCESSABLE_ENTITY,
                format!("{what}; ask with a smaller limit"),
            ))
        };
        match () {
            _ if entries > limits::ENTRIES => too_much(format!(
                "the answer would list {entries} entries, and a request may list {}",
                limits::ENTRIES
            )),
            _ if text > limits::TEXT_BYTES => too_much(format!(
                "the contexts would take {text} bytes, and a request may have {}",
                limits::TEXT_BYTES
            )),
            _ => Ok(()),
        }
    }
}
