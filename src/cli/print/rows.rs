//! Answers as tab-separated rows.

use std::ops::Range;

use dptrie::DocId;

use crate::ask::json::{append, strand_sign};
use crate::ask::{Entry, Kind, Printer, Step, Written};
use crate::cli::terminal::escape;

/// Prints a row for each entry, which starts with the pattern and its total. A pattern without
/// entries gets a row of only those two, unless its answer is a list of nothing.
pub struct Rows {
    kind: Kind,
    in_colour: bool,
    /// The columns that start each row of the current pattern.
    prefix: Vec<u8>,
    lacks_row: bool,
    /// For `Next`, the occurrences at the end of a document, which get the last row.
    ends: u64,
}

impl Rows {
    pub fn new(kind: Kind, in_colour: bool) -> Self {
        Self { kind, in_colour, prefix: Vec::new(), lacks_row: false, ends: 0 }
    }

    #[inline(always)]
    fn first_columns(&self, pattern: Written<'_>, total: u64, output: &mut Vec<u8>) {
        escape(pattern.id.unwrap_or(pattern.text), &[], output);
        output.push(b'\t');
        match self.kind {
            Kind::Exists => output.extend_from_slice(if total > 0 { b"true" } else { b"false" }),
            _ => output.extend_from_slice(itoa::Buffer::new().format(total).as_bytes()),
        }
    }

    fn entry(&self, entry: Entry<'_>, output: &mut Vec<u8>) {
        match entry {
            Entry::Doc(doc) => document_columns(doc.doc, &doc.name, doc.count, output),
            Entry::Continuation(next) => {
                append(output, format_args!("\t{}\t{}\t", next.symbol, next.count));
                next.text.iter().for_each(|text| escape(text.as_bytes(), &[], output));
            }
            Entry::Value(value, count) => {
                output.push(b'\t');
                escape(value.as_bytes(), &[], output);
                append(output, format_args!("\t{count}"));
            }
            Entry::Hit(hit) => {
                document_columns(hit.doc, &hit.name, hit.offset, output);
                if let Some(strand) = hit.strand {
                    append(output, format_args!("\t{}", strand_sign(strand)));
                }
                if let Some(mismatches) = hit.mismatches {
                    append(output, format_args!("\t{mismatches}"));
                }
                if let Some(matched) = &hit.matched {
                    output.push(b'\t');
                    escape(matched, &[], output);
                }
                if let Some(context) = &hit.context {
                    output.push(b'\t');
                    let coloured = self.in_colour.then(|| context.matched.clone());
                    highlighted(&context.text, coloured, output, |part, output| {
                        escape(part, &[], output)
                    });
                }
            }
        }
    }
}

impl Printer for Rows {
    fn print(&mut self, step: Step<'_>, output: &mut Vec<u8>) {
        match step {
            Step::Start { pattern, total, .. } if !self.kind.lists() => {
                self.first_columns(pattern, total, output);
                output.push(b'\n');
            }
            Step::Start { pattern, total, next, .. } => {
                let mut prefix = std::mem::take(&mut self.prefix);
                prefix.clear();
                self.first_columns(pattern, total, &mut prefix);
                self.prefix = prefix;
                if let Some(next) = next {
                    append(&mut self.prefix, format_args!("\t{}", next.context_length));
                    self.ends = next.ends;
                }
                self.lacks_row = total > 0 || self.kind == Kind::CountBy;
            }
            Step::Entry(entry) => {
                output.extend_from_slice(&self.prefix);
                self.entry(entry, output);
                output.push(b'\n');
                self.lacks_row = false;
            }
            Step::End if self.ends > 0 => {
                output.extend_from_slice(&self.prefix);
                append(output, format_args!("\tend\t{}\t\n", self.ends));
            }
            Step::End if self.lacks_row => {
                output.extend_from_slice(&self.prefix);
                output.push(b'\n');
            }
            Step::End => {}
        }
    }
}

fn document_columns(doc: DocId, name: &[u8], number: u64, output: &mut Vec<u8>) {
    append(output, format_args!("\t{doc}\t"));
    escape(name, &[], output);
    append(output, format_args!("\t{number}"));
}

/// Appends `text` through `show`, with the bytes of `coloured` in bold red.
pub fn highlighted(
    text: &[u8],
    coloured: Option<Range<usize>>,
    output: &mut Vec<u8>,
    show: impl Fn(&[u8], &mut Vec<u8>),
) {
    let Some(coloured) = coloured else { return show(text, output) };
    show(&text[..coloured.start], output);
    output.extend_from_slice(b"\x1b[1;31m");
    show(&text[coloured.clone()], output);
    output.extend_from_slice(b"\x1b[0m");
    show(&text[coloured.end..], output);
}
