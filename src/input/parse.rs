//! The formats: each turns a stream into documents, a step at a time.

use std::io::{BufRead, Write};

use super::chunk::Chunk;
use super::decode::looks_legacy;
use super::decompress::Stream;
use super::lines::{Fault, Lines};
use super::{MAX_RECORD_BYTES, jsonl};
use crate::Format;

pub(super) struct Parser<'a> {
    lines: Lines<'a>,
    pub format: Format,
    /// The name of the file, which also names its documents unless they have names of their own.
    name: Vec<u8>,
    text_field: &'a str,
    /// Whether text may be appended to the current document of a raw or FASTA file.
    in_document: bool,
    /// Set after a fault, while the lines of the broken record are passed over.
    recovering: bool,
    /// Whether to watch for a legacy code page, and whether one was seen.
    pub checks_utf8: bool,
    pub looks_legacy: bool,
}

impl<'a> Parser<'a> {
    /// `lines_before` is set if the stream starts in the middle of its file.
    pub fn new(
        stream: Stream<'a>,
        format: Format,
        name: Vec<u8>,
        text_field: &'a str,
        lines_before: Option<u64>,
    ) -> Self {
        Self {
            lines: Lines::new(stream, lines_before.unwrap_or(0)),
            format,
            name,
            text_field,
            in_document: lines_before.is_some(),
            recovering: false,
            checks_utf8: false,
            looks_legacy: false,
        }
    }

    /// The line of the latest fault, in a format that has lines.
    pub fn line(&self) -> Option<u64> {
        (self.format != Format::Raw).then_some(self.lines.number)
    }

    /// Adds a record, or a part of a long one, to `chunk`, and tells whether more may follow.
    pub fn step(&mut self, chunk: &mut Chunk) -> Result<bool, Fault> {
        match self.format {
            Format::Auto | Format::Raw => self.raw(chunk),
            Format::Fasta => self.fasta(chunk),
            Format::Lines => self.record(chunk, Self::plain_line),
            Format::Jsonl => self.record(chunk, Self::json_line),
            Format::Fastq => self.record(chunk, Self::fastq),
        }
    }

    fn raw(&mut self, chunk: &mut Chunk) -> Result<bool, Fault> {
        if !std::mem::replace(&mut self.in_document, true) {
            chunk.start_document();
            chunk.names.extend(&self.name);
        }
        let bytes = self.lines.stream().fill_buf()?;
        let bytes = &bytes[..bytes.len().min(Chunk::FULL as usize / 4)];
        chunk.stream.extend_from_slice(bytes);
        if self.checks_utf8 && !bytes.is_ascii() {
            self.looks_legacy = looks_legacy(bytes);
            // One finding is enough, and a NUL shows a binary file.
            self.checks_utf8 = !self.looks_legacy && memchr::memchr(0, bytes).is_none();
        }
        let len = bytes.len();
        self.lines.stream().consume(len);
        Ok(len > 0)
    }

    /// One record that starts at the next line with content. A broken one leaves no trace.
    fn record(
        &mut self,
        chunk: &mut Chunk,
        parse: fn(&mut Self, &mut Chunk) -> Result<(), Fault>,
    ) -> Result<bool, Fault> {
        if !self.lines.advance_to_content()? {
            return Ok(false);
        }
        if self.recovering && self.format == Format::Fastq && self.lines.line[0] != b'@' {
            return Ok(true);
        }
        let line = self.lines.number;
        chunk.start_document();
        let parsed = parse(self, chunk);
        self.recovering = parsed.is_err();
        parsed.inspect_err(|_| chunk.drop_document())?;
        self.name_by_line(chunk, line);
        Ok(true)
    }

    fn name_by_line(&self, chunk: &mut Chunk, line: u64) {
        if chunk.last_name_is_empty() {
            chunk.names.extend(&self.name);
            write!(chunk.names, ":{line}").expect("writing to a vector succeeds");
        }
    }

    fn plain_line(&mut self, chunk: &mut Chunk) -> Result<(), Fault> {
        let line = &self.lines.line;
        chunk.stream.extend_from_slice(line);
        self.looks_legacy |=
            self.checks_utf8 && !line.is_ascii() && std::str::from_utf8(line).is_err();
        Ok(())
    }

    fn json_line(&mut self, chunk: &mut Chunk) -> Result<(), Fault> {
        jsonl::parse(&self.lines.line, self.text_field, &mut chunk.stream, &mut chunk.names)
            .map_err(Fault::Record)
    }

    fn fasta(&mut self, chunk: &mut Chunk) -> Result<bool, Fault> {
        let Some(starts_line) = self.lines.advance_by_part()? else { return Ok(false) };
        let first = self.lines.line.trim_ascii_start().first().copied();
        if let (true, Some(kind @ (b'>' | b';'))) = (starts_line, first) {
            let in_document = std::mem::take(&mut self.in_document);
            self.recovering = true;
            if self.lines.is_inside_line() {
                self.lines.finish_line()?;
            }
            (self.in_document, self.recovering) = (in_document || kind == b'>', false);
            if kind == b'>' {
                chunk.start_document();
                chunk.names.extend(first_word(&self.lines.line));
                self.name_by_line(chunk, self.lines.number);
            }
        } else if self.in_document {
            append_sequence(&mut chunk.stream, &self.lines.line);
        } else if first.is_some() && !std::mem::replace(&mut self.recovering, true) {
            return Err(Fault::Record("a sequence comes before the first '>' header".into()));
        }
        Ok(true)
    }

    fn fastq(&mut self, chunk: &mut Chunk) -> Result<(), Fault> {
        let broken = |cause: &str| Err(Fault::Record(cause.into()));
        if self.lines.line[0] != b'@' {
            return broken("a FASTQ record must start with '@'");
        }
        chunk.names.extend(first_word(&self.lines.line));
        let (start, mut sequence_lines) = (chunk.stream.len(), 0);
        loop {
            if !self.lines.advance_to_content()? {
                return broken("the file ends before the record's '+' line");
            }
            match self.lines.line[0] {
                b'+' => break,
                b'@' => {
                    self.lines.put_back();
                    return broken("a new record starts before the last one's '+' line");
                }
                _ => append_sequence(&mut chunk.stream, &self.lines.line),
            }
            sequence_lines += 1;
            if chunk.stream.len() - start > MAX_RECORD_BYTES {
                return broken(&format!(
                    "the read is longer than the limit of {} MiB",
                    MAX_RECORD_BYTES >> 20
                ));
            }
        }
        let (bases, mut qualities) = (chunk.stream.len() - start, 0);
        // Qualities are wrapped only where the sequence is, so a short line spares the next record.
        while qualities < bases
            && (qualities == 0 || sequence_lines > 1)
            && self.lines.advance_to_content()?
        {
            qualities += self.lines.line.trim_ascii().len();
        }
        if qualities != bases {
            if self.lines.line.starts_with(b"@") {
                self.lines.put_back();
            }
            return broken(&format!("the record has {bases} bases but {qualities} qualities"));
        }
        Ok(())
    }
}

/// The id in a header line: its first word after the marker.
fn first_word(header: &[u8]) -> &[u8] {
    let words = header.trim_ascii_start()[1..].trim_ascii_start();
    words.split(u8::is_ascii_whitespace).next().unwrap_or_default()
}

fn append_sequence(stream: &mut Vec<u8>, line: &[u8]) {
    let line = line.trim_ascii();
    if line.iter().fold(true, |clean, &byte| clean & (byte > b' ')) {
        stream.extend_from_slice(line);
    } else {
        stream.extend(line.iter().filter(|byte| !byte.is_ascii_whitespace()));
    }
}
