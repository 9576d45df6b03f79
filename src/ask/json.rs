//! Answers as JSON, for `--json` and for the server. Long lists are written as they come.

use std::io::{self, Write};

use dptrie::{Context, DocHit, Hit};
use serde::Serializer;

use super::question::{Entry, Kind, Printer, Step};

/// Prints a line with one object for each pattern.
pub struct JsonLines {
    kind: Kind,
    has_entries: bool,
}

impl JsonLines {
    pub fn new(kind: Kind) -> Self {
        Self { kind, has_entries: false }
    }
}

impl Printer for JsonLines {
    fn print(&mut self, step: Step<'_>, output: &mut Vec<u8>) {
        match step {
            Step::Start { pattern, total } => {
                output.push(b'{');
                if let Some(id) = pattern.id {
                    text_field(output, "id", id);
                    output.push(b',');
                }
                text_field(output, "pattern", pattern.text);
                open_answer(output, self.kind, total);
                self.has_entries = false;
            }
            Step::Entry(entry) => {
                output.extend(self.has_entries.then_some(b','));
                self.has_entries = true;
                match entry {
                    Entry::Hit(entry) => hit(output, entry),
                    Entry::Doc(entry) => doc(output, entry),
                }
            }
            Step::End => output.extend_from_slice(if self.kind.lists() { b"]}\n" } else { b"}\n" }),
        }
    }
}

/// Writes the total, and opens the list if the kind has one.
fn open_answer(output: &mut Vec<u8>, kind: Kind, total: u64) {
    match kind {
        Kind::Exists => append(output, format_args!(",\"exists\":{}", total > 0)),
        Kind::Count => append(output, format_args!(",\"count\":{total}")),
        Kind::Locate => append(output, format_args!(",\"count\":{total},\"hits\":[")),
        Kind::Docs => append(output, format_args!(",\"doc_count\":{total},\"docs\":[")),
    }
}

fn hit(output: &mut Vec<u8>, hit: &Hit) {
    append(output, format_args!("{{\"doc\":{},", hit.doc));
    text_field(output, "name", &hit.name);
    append(output, format_args!(",\"offset\":{}", hit.offset));
    if let Some(context) = &hit.context {
        output.push(b',');
        text_field(output, "context", &context.text);
        let [start, end] = highlight(context);
        append(output, format_args!(",\"highlight\":[{start},{end}]"));
    }
    output.push(b'}');
}

fn doc(output: &mut Vec<u8>, doc: &DocHit) {
    append(output, format_args!("{{\"doc\":{},", doc.doc));
    text_field(output, "name", &doc.name);
    append(output, format_args!(",\"count\":{}}}", doc.count));
}

/// Also escapes the control characters that JSON would let through to a terminal.
struct NoControls;

impl serde_json::ser::Formatter for NoControls {
    fn write_string_fragment<W: Write + ?Sized>(
        &mut self,
        output: &mut W,
        fragment: &str,
    ) -> io::Result<()> {
        for part in fragment.split_inclusive(char::is_control) {
            match part.char_indices().next_back().filter(|(_, last)| last.is_control()) {
                Some((at, control)) => {
                    write!(output, "{}\\u{:04x}", &part[..at], u32::from(control))?
                }
                None => output.write_all(part.as_bytes())?,
            }
        }
        Ok(())
    }
}

pub fn append(output: &mut Vec<u8>, text: std::fmt::Arguments<'_>) {
    output.write_fmt(text).expect("writing to a vector succeeds");
}

/// Bytes that are not UTF-8 become U+FFFD, and then a second key has the exact ones.
fn text_field(output: &mut Vec<u8>, key: &str, bytes: &[u8]) {
    append(output, format_args!("\"{key}\":"));
    let text = String::from_utf8_lossy(bytes);
    serde_json::Serializer::with_formatter(&mut *output, NoControls)
        .serialize_str(&text)
        .expect("writing to a vector succeeds");
    if text.as_bytes() != bytes {
        append(output, format_args!(",\"{key}_hex\":\""));
        bytes.iter().for_each(|byte| append(output, format_args!("{byte:02x}")));
        output.push(b'"');
    }
}

/// The match, widened to whole characters, in code points of the context as it is printed.
fn highlight(context: &Context) -> [usize; 2] {
    let lens = context.text.utf8_chunks().flat_map(|chunk| {
        chunk
            .valid()
            .chars()
            .map(char::len_utf8)
            .chain(Some(chunk.invalid().len()).filter(|&len| len > 0))
    });
    let (mut start, mut ends) = (0, [0; 2]);
    for len in lens {
        ends[0] += usize::from(start + len <= context.matched.start);
        ends[1] += usize::from(start < context.matched.end);
        start += len;
    }
    ends
}
