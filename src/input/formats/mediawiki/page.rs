//! One page of a MediaWiki dump, of whose revisions only the latest is held.

use quick_xml::events::BytesStart;

use super::xml::{Step, Xml, attribute, malformed};
use crate::input::bytes::fault::{Fault, Outcome};
use crate::input::bytes::stream::Stream;
use crate::input::documents::sink::{Record, Sink};
use crate::input::formats::labels::{self, Value};

/// The fields of a page, by their paths below its element. The one with the text comes apart.
const FIELDS: [&str; 11] = [
    "title",
    "ns",
    "id",
    "redirect",
    "revision.id",
    "revision.parentid",
    "revision.timestamp",
    "revision.contributor.username",
    "revision.comment",
    "revision.model",
    "revision.sha1",
];
const NUMBERS: [&str; 4] = ["ns", "id", "revision.id", "revision.parentid"];

#[derive(Default)]
struct Values([Option<String>; FIELDS.len()]);

impl Values {
    fn get(&self, path: &str) -> Option<&str> {
        self.0[FIELDS.iter().position(|&field| field == path)?].as_deref()
    }

    fn set(&mut self, path: &str, value: &str) {
        if let Some(place) = FIELDS.iter().position(|&field| field == path) {
            self.0[place] = Some(value.trim().into());
        }
    }
}

#[derive(Default)]
struct Revision {
    values: Values,
    /// `None` in a stub dump, and if the text was deleted.
    text: Option<String>,
}

#[derive(Default)]
pub(super) struct Page {
    values: Values,
    latest: Revision,
    revisions: u64,
}

/// Whether a `<text>` that is empty stands for a text that is not in the dump.
fn is_placeholder(tag: &BytesStart<'_>) -> Outcome<bool> {
    let has_bytes = attribute(tag, "bytes")?.is_some_and(|bytes| bytes != "0");
    Ok(has_bytes || attribute(tag, "id")?.is_some() || attribute(tag, "deleted")?.is_some())
}

impl Page {
    /// Reads from after `<page>` to the end of that element. `None` if another page starts first.
    pub fn parse(stream: &mut Stream<'_>) -> Outcome<Option<Self>> {
        let mut xml = Xml::new(stream);
        let mut page = Self::default();
        let mut revision = Revision::default();
        let mut path = String::new();
        let mut outer_lens = Vec::new();
        let mut text = String::new();
        let mut lacks_text = false;
        loop {
            match xml.step(&mut text)? {
                Step::Open(tag) => {
                    let name = tag.local_name().into_inner();
                    if name == "page" {
                        return Ok(None);
                    }
                    if path == "revision.text" {
                        return Err(malformed(&format!("<{name}> stands unescaped in the text")));
                    }
                    outer_lens.push(path.len());
                    if !path.is_empty() {
                        path.push('.');
                    }
                    path.push_str(name);
                    if path == "revision.text" {
                        lacks_text = is_placeholder(&tag)?;
                    } else if path == "redirect" {
                        page.values.set(&path, &attribute(&tag, "title")?.unwrap_or_default());
                    }
                }
                Step::Close => {
                    match &path[..] {
                        "redirect" => {}
                        "revision" => page.add(std::mem::take(&mut revision)),
                        "revision.text" if lacks_text && text.is_empty() => {}
                        "revision.text" => revision.text = Some(std::mem::take(&mut text)),
                        _ if path.starts_with("revision.") => revision.values.set(&path, &text),
                        _ => page.values.set(&path, &text),
                    }
                    path.truncate(outer_lens.pop().unwrap_or(0));
                }
                Step::Leave(name) if name == "page" => return Ok(Some(page)),
                Step::Leave(name) => return Err(malformed(&format!("</{name}> ends the page"))),
                Step::End => return Err(Fault::File("the file is truncated inside a page".into())),
            }
        }
    }

    /// Dumps have the oldest revision first, and an export may have it last.
    fn add(&mut self, revision: Revision) {
        self.revisions += 1;
        let time = revision.values.get("revision.timestamp");
        if time.is_none() || time >= self.latest.values.get("revision.timestamp") {
            self.latest = revision;
        }
    }

    fn get(&self, path: &str) -> Option<&str> {
        match path {
            "text" | "revision.text" => self.latest.text.as_deref(),
            _ => self.values.get(path).or(self.latest.values.get(path)),
        }
    }

    fn field(&self, path: &str) -> Option<Value<'_>> {
        let value = self.get(path)?;
        match value.parse() {
            Ok(number) if NUMBERS.contains(&path) => Some(Value::Number(number)),
            _ => Some(Value::Text(value.as_bytes())),
        }
    }

    /// Writes the document, and tells whether the page has the text for one.
    pub fn write(&self, record: &mut Record, sink: &mut Sink<'_>) -> Outcome<bool> {
        if sink.writer.written.documents == 0 {
            sink.findings.saw_fields(["text"].into_iter().chain(FIELDS).map(String::from));
        }
        let chosen = sink.rules.fields.text.as_deref().filter(|path| FIELDS.contains(path));
        let Some(text) = self.get(chosen.unwrap_or("text")) else {
            sink.leave_out("wiki pages whose text is not in the dump");
            return Ok(false);
        };
        for _ in 1..self.revisions {
            sink.leave_out("revisions before the last of a wiki page");
        }
        if self.get("redirect").is_some() {
            sink.note("redirect", || {
                "a redirect is read as a page; --keep-field redirect marks those".into()
            });
        }
        let title = self.get("title").unwrap_or_default();
        labels::fill(record, title.as_bytes(), sink.rules, |path| self.field(path));
        if chosen.is_some() || sink.rules.fields.text.as_deref() == Some("revision.text") {
            record.found |= 1;
        }
        sink.record_with(record, text.as_bytes())?;
        Ok(true)
    }
}
