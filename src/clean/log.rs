//! The record of why each document went: a line of JSON, and a row of the report.

use std::ops::Range;
use std::os::unix::ffi::OsStrExt;

use dptrie_rma::Comm;

use super::options::DecontaminateOptions;
use super::test_sets::TestSets;
use crate::Result;
use crate::input::{ReadDocument, Spot};
use crate::print::html::{END_OF_REPORT, clipped, escaped};
use crate::print::json::{append, text_field};
use crate::publish::{Collected, Staged};

/// The bytes of a passage that the report shows.
const SHOWN_BYTES: usize = 2000;

/// A part of a document in which each word belongs to a gram.
pub(super) struct Passage {
    pub bytes: Range<usize>,
    /// The text of a test set that it has most of.
    pub text: usize,
}

pub(super) struct Removal<'a> {
    pub document: &'a ReadDocument<'a>,
    pub is_cut: bool,
    /// In order. There is one at least.
    pub passages: Vec<Passage>,
}

impl Removal<'_> {
    fn action(&self) -> &'static str {
        if self.is_cut { "cut" } else { "dropped" }
    }

    /// A JSON array and a WARC file have rows too.
    fn place(&self) -> Option<(&'static str, u64)> {
        match self.document.spot() {
            Spot::Nowhere => None,
            Spot::Line(number) => Some(("line", number)),
            Spot::Row(number) | Spot::Record(number) => Some(("row", number)),
        }
    }

    /// The longest passage stands beside the document's keys, and the others in a list.
    fn json(&self, tests: &TestSets) -> Vec<u8> {
        let mut json = vec![b'{'];
        text_field(&mut json, "name", self.document.name);
        json.push(b',');
        text_field(&mut json, "file", self.document.path().as_os_str().as_bytes());
        if let Some((key, number)) = self.place() {
            append(&mut json, format_args!(",\"{key}\":{number}"));
        }
        append(&mut json, format_args!(",\"action\":\"{}\",", self.action()));
        let longest = self.passages.iter().rev().max_by_key(|passage| passage.bytes.len());
        let longest = longest.expect("there is a passage");
        self.passage_keys(longest, tests, &mut json);
        json.extend_from_slice(b",\"others\":[");
        let others = self.passages.iter().filter(|passage| passage.bytes != longest.bytes);
        for (at, passage) in others.enumerate() {
            json.extend_from_slice(if at == 0 { b"{" } else { b",{" });
            self.passage_keys(passage, tests, &mut json);
            json.push(b'}');
        }
        json.extend_from_slice(b"]}\n");
        json
    }

    fn passage_keys(
        &self,
        Passage { bytes, text }: &Passage,
        tests: &TestSets,
        json: &mut Vec<u8>,
    ) {
        let text = &tests.texts[*text];
        let record = &tests.records[text.record];
        text_field(json, "test_set", tests.names[record.set].as_bytes());
        json.push(b',');
        text_field(json, "record", record.name.as_bytes());
        json.push(b',');
        match &text.field {
            Some(field) => text_field(json, "field", field.as_bytes()),
            None => json.extend_from_slice(b"\"field\":null"),
        }
        append(json, format_args!(",\"start\":{},\"end\":{},", bytes.start, bytes.end));
        text_field(json, "passage", &self.document.text[bytes.clone()]);
    }

    fn html(&self, tests: &TestSets) -> String {
        let name = clipped(self.document.name, 0..self.document.name.len(), SHOWN_BYTES);
        let file = escaped(self.document.path().as_os_str().as_bytes());
        let place =
            self.place().map(|(key, number)| format!(", {key} {number}")).unwrap_or_default();
        let passage = |Passage { bytes, text }: &Passage| {
            let text = &tests.texts[*text];
            let record = &tests.records[text.record];
            let origin = [Some(&tests.names[record.set]), Some(&record.name), text.field.as_ref()];
            let origin = origin
                .into_iter()
                .flatten()
                .map(|it| format!("<bdi>{}</bdi>", escaped(it.as_bytes())));
            format!(
                r#"<div class="faint">{}</div><div class="source"><mark>{}</mark></div>"#,
                origin.collect::<Vec<_>>().join(" · "),
                clipped(self.document.text, bytes.clone(), SHOWN_BYTES)
            )
        };
        format!(
            r#"<tr><td><b><bdi>{name}</bdi></b><div class="faint"><bdi>{file}</bdi>{place}</div></td><td>{}</td><td>{}</td></tr>
"#,
            self.action(),
            self.passages.iter().map(passage).collect::<String>()
        )
    }
}

/// Those that are wanted.
pub(super) struct Logs {
    json: Option<Collected>,
    html: Option<Collected>,
}

impl Logs {
    /// Collective.
    pub fn create(comm: &Comm, options: &DecontaminateOptions) -> Result<Self> {
        let create = |file| Collected::create(comm, file);
        Ok(Self {
            json: options.log.as_deref().map(create).transpose()?,
            html: options.html.as_deref().map(create).transpose()?,
        })
    }

    /// Local.
    pub fn are_wanted(&self) -> bool {
        self.json.is_some() || self.html.is_some()
    }

    /// Local.
    pub fn write(&mut self, removal: &Removal<'_>, tests: &TestSets) -> Result<()> {
        if let Some(log) = &mut self.json {
            log.write(&removal.json(tests))?;
        }
        self.html.as_mut().map_or(Ok(()), |report| report.write(removal.html(tests).as_bytes()))
    }

    /// Rank 0 makes the `start` of the report, up to the rows of its last table. Collective.
    pub fn finish(self, comm: &Comm, start: impl FnOnce() -> String) -> Result<Vec<Staged>> {
        let mut staged = Vec::new();
        if let Some(log) = self.json {
            staged.extend(log.finish(comm, &[], &[])?);
        }
        if let Some(report) = self.html {
            let start = comm.is_root().then(start).unwrap_or_default();
            let end = format!("</table>\n{END_OF_REPORT}");
            staged.extend(report.finish(comm, start.as_bytes(), end.as_bytes())?);
        }
        Ok(staged)
    }
}
