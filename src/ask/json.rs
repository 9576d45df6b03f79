//! Answers as JSON, for `--json` and for the server. Long lists are written as they come.

use std::ops::Range;

use dptrie::{Context, Continuation, DocHit, DocId, Hit, Info, Line, Next, Starts, Strand};
use serde_json::ser::Formatter;

use super::question::{Entry, Kind, Meaning, Printer, Step};
use crate::print::json::NoControls;
pub use crate::print::json::{append, string, text_field};

/// Prints a line with one object for each pattern.
pub struct JsonLines {
    kind: Kind,
    has_entries: bool,
    /// Whether every hit tells its length.
    pub has_lengths: bool,
}

impl JsonLines {
    pub fn new(kind: Kind) -> Self {
        Self { kind, has_entries: false, has_lengths: false }
    }
}

impl Printer for JsonLines {
    fn print(&mut self, step: Step<'_>, output: &mut Vec<u8>) {
        match step {
            Step::Start { pattern, meaning, total, next } => {
                output.push(b'{');
                if let Some(id) = pattern.id {
                    text_field(output, "id", id);
                    output.push(b',');
                }
                text_field(output, "pattern", pattern.text);
                if let Some(tokens) = meaning.and_then(Meaning::tokenisations) {
                    append(output, format_args!(",\"tokens\":{}", serde_json::json!(tokens)));
                }
                if let Some(warning) = meaning.and_then(Meaning::warning) {
                    output.push(b',');
                    text_field(output, "warning", format!("the pattern {warning}").as_bytes());
                }
                if meaning.is_some_and(|meaning| meaning.is_scanned) {
                    output.extend_from_slice(b",\"scanned\":true");
                }
                open_answer(output, self.kind, total, next);
                self.has_entries = false;
            }
            Step::Entry(entry) => {
                output.extend(self.has_entries.then_some(b','));
                self.has_entries = true;
                match entry {
                    Entry::Hit(entry) => hit(output, entry, self.has_lengths),
                    Entry::Doc(entry) => doc(output, entry),
                    Entry::Continuation(entry) => continuation(output, entry),
                    Entry::Value(value, count) => {
                        string(output, value.as_bytes());
                        append(output, format_args!(":{count}"));
                    }
                }
            }
            Step::End if self.kind == Kind::CountBy => output.extend_from_slice(b"}}\n"),
            Step::End => output.extend_from_slice(if self.kind.lists() { b"]}\n" } else { b"}\n" }),
        }
    }
}

/// Writes the total, and opens the list if the kind has one.
fn open_answer(output: &mut Vec<u8>, kind: Kind, total: u64, next: Option<&Next>) {
    match kind {
        Kind::Exists => append(output, format_args!(",\"exists\":{}", total > 0)),
        Kind::Count => append(output, format_args!(",\"count\":{total}")),
        Kind::CountBy => append(output, format_args!(",\"count\":{total},\"by\":{{")),
        Kind::Locate => append(output, format_args!(",\"count\":{total},\"hits\":[")),
        Kind::Docs => append(output, format_args!(",\"doc_count\":{total},\"docs\":[")),
        Kind::Next => {
            let Next { context_length, ends, .. } = next.expect("this kind has it");
            append(output, format_args!(",\"count\":{total},\"context_length\":{context_length}"));
            append(output, format_args!(",\"ends\":{ends},\"next\":["))
        }
    }
}

pub fn hit(output: &mut Vec<u8>, hit: &Hit, has_length: bool) {
    open_document(output, hit.doc, &hit.name);
    append(output, format_args!(",\"offset\":{}", hit.offset));
    if let Some(strand) = hit.strand {
        append(output, format_args!(",\"strand\":\"{}\"", strand_sign(strand)));
    }
    if let Some(mismatches) = hit.mismatches {
        append(output, format_args!(",\"mismatches\":{mismatches}"));
    }
    if has_length || hit.matched.is_some() {
        append(output, format_args!(",\"length\":{}", hit.len));
    }
    if let Some(matched) = &hit.matched {
        output.push(b',');
        text_field(output, "match", matched);
    }
    if let Some(Line { number, column, text, .. }) = &hit.line {
        append(output, format_args!(",\"line\":{number},\"column\":{column},"));
        text_field(output, "text", text);
    }
    if let Some(context) = &hit.context {
        highlighted(output, "context", context);
    }
    close_document(output, hit.meta.as_deref());
}

/// Writes a comma, a text under some key, and the code points of its match.
pub fn highlighted(output: &mut Vec<u8>, key: &str, context: &Context) {
    output.push(b',');
    text_field(output, key, &context.text);
    let [start, end] = Highlighter::new(&context.text).code_points(&context.matched);
    append(output, format_args!(",\"highlight\":[{start},{end}]"));
}

pub fn doc(output: &mut Vec<u8>, doc: &DocHit) {
    open_document(output, doc.doc, &doc.name);
    append(output, format_args!(",\"count\":{}", doc.count));
    close_document(output, doc.meta.as_deref());
}

fn continuation(output: &mut Vec<u8>, Continuation { symbol, count, text, .. }: &Continuation) {
    append(output, format_args!("{{\"symbol\":{symbol},\"count\":{count}"));
    if let Some(text) = text {
        output.push(b',');
        text_field(output, "text", text.as_bytes());
    }
    output.push(b'}');
}

/// Writes a comma and a key with a list.
pub fn list_field<T>(
    output: &mut Vec<u8>,
    key: &str,
    items: &[T],
    write: impl Fn(&mut Vec<u8>, &T),
) {
    append(output, format_args!(",\"{key}\":["));
    for (at, item) in items.iter().enumerate() {
        output.extend((at > 0).then_some(b','));
        write(output, item);
    }
    output.push(b']');
}

pub fn strand_sign(strand: Strand) -> char {
    if strand == Strand::Forward { '+' } else { '-' }
}

/// Opens an object with a document's number and name.
pub fn open_document(output: &mut Vec<u8>, doc: DocId, name: &[u8]) {
    append(output, format_args!("{{\"doc\":{doc},"));
    text_field(output, "name", name);
}

/// Closes that object, with the fields that the build kept if there are any.
pub fn close_document(output: &mut Vec<u8>, meta: Option<&str>) {
    if let Some(meta) = meta {
        output.extend_from_slice(b",\"meta\":");
        // In JSON these three can stand only between values, and other controls only in strings.
        let on_one_line = meta.replace(['\n', '\r', '\t'], " ");
        let written = NoControls.write_string_fragment(output, &on_one_line);
        written.expect("writing to a vector succeeds");
    }
    output.push(b'}');
}

/// What an index is, with its kind in one word.
pub fn info(info: &Info) -> serde_json::Value {
    let mut fields = serde_json::to_value(info).expect("an Info serialises");
    fields["kind"] = match (info.tokens, info.starts) {
        (Some(_), _) => "tokens",
        (None, Starts::Words) => "words",
        (None, _) => "bytes",
    }
    .into();
    fields
}

/// Converts ranges of a text's bytes into ranges of its code points as [`text_field`] prints it.
pub struct Highlighter<'a> {
    text: &'a [u8],
    /// For the start and for the end of the last range: a byte at which a character starts, and the
    /// code points before it.
    cursors: [(usize, usize); 2],
}

impl<'a> Highlighter<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        Self { text, cursors: [(0, 0); 2] }
    }

    /// Widens the range to whole characters. Neither end may lie before that of the last range.
    pub fn code_points(&mut self, range: &Range<usize>) -> [usize; 2] {
        let [start, end] = &mut self.cursors;
        while let Some(len) = first_character_len(&self.text[start.0..])
            && start.0 + len <= range.start
        {
            *start = (start.0 + len, start.1 + 1);
        }
        while let Some(len) = first_character_len(&self.text[end.0..])
            && end.0 < range.end
        {
            *end = (end.0 + len, end.1 + 1);
        }
        [start.1, end.1]
    }
}

/// The bytes of the first character, or of what the first U+FFFD stands for.
fn first_character_len(text: &[u8]) -> Option<usize> {
    let chunk = text[..text.len().min(4)].utf8_chunks().next()?;
    Some(chunk.valid().chars().next().map_or(chunk.invalid().len(), char::len_utf8))
}
