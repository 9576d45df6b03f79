//! Turns a stream of answers into rows or JSON lines.

use dptrie::{DocHit, Hit};

use super::json::{self, append};
use super::query::Kind;
use super::terminal::escape;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Look {
    Rows,
    /// Rows with the matches in colour.
    Highlighted,
    Json,
}

/// An entry of a list.
pub enum Item {
    Hit(Hit),
    Doc(DocHit),
}

pub struct Printer {
    pub output: Vec<u8>,
    kind: Kind,
    look: Look,
    /// The start of each row of the current pattern.
    prefix: Vec<u8>,
    /// The entries of the current pattern so far; `None` between patterns.
    entries: Option<u64>,
}

impl Printer {
    pub fn new(kind: Kind, look: Look) -> Self {
        Self { output: Vec::new(), kind, look, prefix: Vec::new(), entries: None }
    }

    /// Starts the answer to a pattern, as the user wrote it.
    pub fn pattern(&mut self, pattern: &[u8], total: u64) {
        self.end_pattern();
        self.entries = Some(0);
        if self.look == Look::Json {
            return json::open(&mut self.output, self.kind, pattern, total);
        }
        self.prefix.clear();
        escape(pattern, &[], &mut self.prefix);
        match self.kind {
            Kind::Exists => append(&mut self.prefix, format_args!("\t{}", total > 0)),
            _ => append(&mut self.prefix, format_args!("\t{total}")),
        }
    }

    pub fn item(&mut self, item: &Item) {
        let (output, earlier) = (&mut self.output, self.entries.unwrap_or(0));
        self.entries = Some(earlier + 1);
        if self.look == Look::Json {
            output.extend((earlier > 0).then_some(b','));
            return match item {
                Item::Hit(hit) => json::hit(output, hit),
                Item::Doc(doc) => json::doc(output, doc),
            };
        }
        let (doc, name, number, context) = match item {
            Item::Hit(hit) => (hit.doc, &hit.name, hit.offset, hit.context.as_ref()),
            Item::Doc(doc) => (doc.doc, &doc.name, doc.count, None),
        };
        output.extend_from_slice(&self.prefix);
        append(output, format_args!("\t{doc}\t"));
        escape(name, &[], output);
        append(output, format_args!("\t{number}"));
        if let Some(context) = context {
            let (text, matched) = (&context.text, context.matched.clone());
            output.push(b'\t');
            if self.look == Look::Highlighted {
                for (part, code) in [
                    (0..matched.start, "\x1b[1;31m"),
                    (matched.clone(), "\x1b[0m"),
                    (matched.end..text.len(), ""),
                ] {
                    escape(&text[part], &[], output);
                    output.extend(code.bytes());
                }
            } else {
                escape(text, &[], output);
            }
        }
        output.push(b'\n');
    }

    /// A pattern without entries gets one row with its total, unless it is a list of nothing.
    pub fn end_pattern(&mut self) {
        match self.entries.take() {
            Some(_) if self.look == Look::Json => json::close(&mut self.output, self.kind),
            Some(0) if !(self.kind.lists() && self.prefix.ends_with(b"\t0")) => {
                self.output.extend_from_slice(&self.prefix)
            }
            _ => return,
        }
        self.output.push(b'\n');
    }
}
