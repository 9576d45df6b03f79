//! Which WARC records are pages, and the document that each gives.

use super::charset;
use super::head::Head;
use super::http::{self, Body};
use crate::input::bytes::fault::{Fault, Outcome};
use crate::input::documents::sink::{Record, Sink};
use crate::input::formats::labels::{self, Value};

/// What the block of a record holds.
pub(super) enum Payload<'a> {
    Page(Page<'a>),
    /// No page, and what the account calls such records.
    Other(&'static str),
    /// A page that is still packed with Brotli.
    Brotli,
}

pub(super) struct Page<'a> {
    http: Option<Head>,
    body: Body<'a>,
    /// In lower case, with its parameters.
    media_type: String,
    /// Whether it is text that was extracted from a page, as in a WET file.
    is_conversion: bool,
    is_cut: bool,
}

/// Some writers put it in angle brackets, as the grammar of WARC 1.0 asked.
fn target(warc: &Head) -> Option<&[u8]> {
    let uri = warc.get("WARC-Target-URI")?;
    Some(uri.strip_prefix(b"<").and_then(|inner| inner.strip_suffix(b">")).unwrap_or(uri))
}

/// What the account calls a record whose head shows that it is no page.
fn other_record(kind: &str, uri: &[u8]) -> Option<&'static str> {
    Some(match kind {
        "response" if uri.starts_with(b"dns:") => "WARC records of DNS lookups",
        // That is where wget stores its log and its arguments.
        "resource" if uri.starts_with(b"metadata:") => "WARC metadata records",
        "response" | "resource" | "conversion" => return None,
        "warcinfo" => "WARC warcinfo records",
        "request" => "WARC request records",
        "metadata" => "WARC metadata records",
        "revisit" => "WARC revisit records",
        "continuation" => "WARC continuation records",
        _ => "WARC records of unknown types",
    })
}

impl<'a> Payload<'a> {
    /// `is_whole` is unset if `block` is only the start of the record's.
    pub fn of(warc: &Head, block: &'a [u8], is_whole: bool) -> Outcome<Self> {
        let kind = warc.lower("WARC-Type");
        if kind.is_empty() {
            return Err(Fault::Record("the record has no WARC-Type".into()));
        }
        if let Some(what) = other_record(&kind, target(warc).unwrap_or_default()) {
            return Ok(Self::Other(what));
        }
        let is_cut = !is_whole || warc.get("WARC-Truncated").is_some();
        let (http, rest) = if kind == "response" { http::split(block) } else { (None, block) };
        let body = match &http {
            Some(head) => http::body(head, rest, is_cut)?,
            None => Body::plain(rest),
        };
        let media_type = http.as_ref().unwrap_or(warc).lower("Content-Type");
        let is_conversion = kind == "conversion";

        // Brotli has no magic number, so it is known by what it is not.
        let says_brotli = http.as_ref().is_some_and(|head| head.lower("Content-Encoding") == "br");
        if says_brotli && charset::is_textual(&media_type) {
            let is_unpacked = charset::is_text(&body.bytes, "")
                && (charset::whole_characters(&body.bytes).is_some()
                    || body.bytes.trim_ascii().starts_with(b"<"));
            if !is_unpacked {
                return Ok(Self::Brotli);
            }
        }
        let is_extracted_text = is_conversion && charset::is_textual(&media_type);
        if !is_extracted_text && !charset::is_text(&body.bytes, &media_type) {
            return Ok(Self::Other("WARC records whose payload is no text"));
        }
        Ok(Self::Page(Page { http, body, media_type, is_conversion, is_cut }))
    }

    /// Writes the page, or says what is left out. It tells whether there was a page.
    pub fn write(&self, warc: &Head, record: &mut Record, sink: &mut Sink<'_>) -> Outcome<bool> {
        match self {
            Self::Page(page) => page.write(warc, record, sink)?,
            Self::Other(what) => sink.leave_out(what),
            Self::Brotli => sink.warn("page in Brotli", || {
                "the page is left out, since its Content-Encoding is Brotli, which is not read; \
                 extract such pages first, or pass --format raw for the file's bytes"
                    .into()
            }),
        }
        Ok(matches!(self, Self::Page(_)))
    }
}

impl Page<'_> {
    fn field<'h>(&'h self, warc: &'h Head, name: &str) -> Option<Value<'h>> {
        if name == "url" || name.eq_ignore_ascii_case("WARC-Target-URI") {
            return target(warc).map(Value::Text);
        }
        if name == "status" {
            return http::status(self.http.as_ref()?).map(Value::Number);
        }
        match name.strip_prefix("http.") {
            Some(name) => self.http.as_ref()?.get(name).map(Value::Text),
            None => warc.get(name).map(Value::Text),
        }
    }

    fn field_names(&self, warc: &Head) -> Vec<String> {
        let mut names = vec!["text".into(), "url".into()];
        names.extend(warc.names());
        if let Some(http) = &self.http {
            names.push("status".into());
            names.extend(http.names().map(|name| format!("http.{name}")));
        }
        names
    }

    fn write(&self, warc: &Head, record: &mut Record, sink: &mut Sink<'_>) -> Outcome {
        if sink.writer.written.documents == 0 {
            sink.findings.saw_fields(self.field_names(warc));
        }
        if self.is_cut {
            sink.note("page that its crawler cut", || {
                "the crawler stored only the start of the page (WARC-Truncated)".into()
            });
        } else if self.body.is_partial {
            sink.warn("page that breaks off", || {
                "the page's chunks or compression break off, so only its start is indexed; \
                 --format raw keeps the file's bytes"
                    .into()
            });
        }
        let text = charset::decode(&self.body.bytes, &self.media_type, !self.is_conversion, sink);
        let uri = target(warc).unwrap_or_default();
        labels::fill(record, uri, sink.rules, |name| self.field(warc, name));
        sink.record_with(record, &text)
    }
}
