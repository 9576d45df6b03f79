//! The flat files of GenBank and EMBL: records of annotation, a sequence in numbered lines, and `//`.

mod dialect;

use std::io::BufRead;

pub(in crate::input) use self::dialect::Dialect;
use self::dialect::{FIELDS, Header, is_banner, keyword};
use super::labels;
use crate::input::bytes::decode::BOM;
use crate::input::bytes::fault::{Fault, Outcome};
use crate::input::bytes::lines::Lines;
use crate::input::documents::sink::{Record, Sink, Spot, shown_name};

/// So many residues are held back, so that a broken record of usual length leaves no trace.
const HELD_BACK: usize = 8 << 20;

/// What ends a part of a record.
#[derive(PartialEq, Eq)]
enum Bound {
    Sequence,
    Terminator,
    NextRecord,
    EndOfFile,
}

struct FlatFile<R> {
    lines: Lines<R>,
    dialect: Dialect,
    record: Record,
    /// The residues of the record that have been written.
    written: u64,
}

/// Appends the residues of a line, without its numbers and blanks.
fn append_residues(line: &[u8], residues: &mut Vec<u8>) -> Outcome {
    for &byte in line {
        if byte.is_ascii_alphabetic() || b"*-.".contains(&byte) {
            residues.push(byte);
        } else if !byte.is_ascii_digit() && !byte.is_ascii_whitespace() {
            let shown = byte.escape_ascii();
            return Err(Fault::Record(format!("a '{shown}' stands inside the sequence")));
        }
    }
    Ok(())
}

impl<R: BufRead> FlatFile<R> {
    fn advance(&mut self, sink: &mut Sink<'_>) -> Outcome<bool> {
        let advanced = self.lines.advance_to_content();
        sink.spot = Spot::Line(self.lines.number);
        advanced
    }

    /// Reads the next line of a record, or else tells how the record ends.
    fn advance_in_record(&mut self, sink: &mut Sink<'_>) -> Outcome<Option<Bound>> {
        if !self.advance(sink)? {
            return Ok(Some(Bound::EndOfFile));
        }
        if self.dialect.starts_record(&self.lines.line) {
            self.lines.put_back();
            return Ok(Some(Bound::NextRecord));
        }
        let Some(rest) = self.lines.line.strip_prefix(b"//") else { return Ok(None) };
        // Files without a last line end may have been joined.
        let rest = rest.strip_prefix(BOM).unwrap_or(rest);
        if self.dialect.starts_record(rest) {
            self.lines.line = rest.to_vec();
            self.lines.put_back();
        }
        Ok(Some(Bound::Terminator))
    }

    fn read_header(&mut self, sink: &mut Sink<'_>) -> Outcome<(Header, Bound)> {
        let mut header = Header::new(self.dialect, &self.lines.line);
        loop {
            if let Some(bound) = self.advance_in_record(sink)? {
                return Ok((header, bound));
            }
            if self.dialect.starts_sequence(&self.lines.line) {
                return Ok((header, Bound::Sequence));
            }
            header.take(&self.lines.line);
        }
    }

    fn write_residues(&mut self, sink: &mut Sink<'_>) -> Outcome {
        if self.written == 0 {
            sink.findings.used_fields |= self.record.found;
            sink.begin(&self.record.name, &self.record.meta);
        }
        sink.text(&self.record.text)?;
        self.written += self.record.text.len() as u64;
        self.record.text.clear();
        Ok(())
    }

    fn read_sequence(&mut self, sink: &mut Sink<'_>) -> Outcome<Bound> {
        // Some records go on to say which others their sequence was joined from.
        let mut is_past_residues = false;
        loop {
            if let Some(bound) = self.advance_in_record(sink)? {
                return Ok(bound);
            }
            is_past_residues |= keyword(&self.lines.line) == b"CONTIG";
            if !is_past_residues && !matches!(keyword(&self.lines.line), b"SQ" | b"XX") {
                append_residues(&self.lines.line, &mut self.record.text)?;
            }
            if self.record.text.len() >= HELD_BACK {
                self.write_residues(sink)?;
            }
        }
    }

    /// Reads the record whose first line has just been read.
    fn read_record(&mut self, sink: &mut Sink<'_>) -> Outcome {
        let start = sink.spot;
        let (header, mut bound) = self.read_header(sink)?;
        labels::fill(&mut self.record, header.id(), sink.rules, |name| header.field(name));
        self.written = 0;
        if bound == Bound::Sequence {
            bound = self.read_sequence(sink)?;
        }

        sink.spot = start;
        let len = self.written + self.record.text.len() as u64;
        let name = || shown_name(header.id());
        // A sequence that is all there can do without its `//`.
        if bound != Bound::Terminator && header.stated_len != Some(len) {
            let next = if bound == Bound::EndOfFile { "the file ends" } else { "the next starts" };
            let cause = format!("the record {} is truncated: {next} before its //", name());
            return Err(Fault::Record(cause));
        }
        if len == 0 {
            sink.warn("record without a sequence", || {
                format!(
                    "the record {} is left out, since it has no sequence; fetch it with its \
                     sequence or as FASTA, or pass --format raw for its annotation",
                    name()
                )
            });
            return Ok(());
        }
        if let Some(stated) = header.stated_len.filter(|&stated| stated != len) {
            sink.warn("sequence of another length", || {
                format!(
                    "the record {} states a length of {stated}, but has {len} residues, which are \
                     indexed; mend the file, or pass --format raw for its bytes",
                    name()
                )
            });
        }
        self.write_residues(sink)?;
        sink.writer.end()
    }
}

/// What is made of a line outside the records.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Outside {
    /// It is a title or a banner, unless it belongs to a record that has lost its start.
    Title,
    Broken,
    /// It is the rest of something that has been reported.
    Reported,
}

pub(in crate::input) fn read(
    lines: Lines<impl BufRead>,
    dialect: Dialect,
    sink: &mut Sink<'_>,
) -> Outcome {
    sink.findings.saw_fields(FIELDS.map(String::from));
    let mut file = FlatFile { lines, dialect, record: Record::default(), written: 0 };
    let first_keyword = dialect.first_keyword();
    let mut outside = Outside::Title;
    let mut has_only_titles = None;
    loop {
        let outcome = match file.advance(sink) {
            Ok(false) => break,
            Ok(true) if dialect.starts_record(&file.lines.line) => {
                outside = Outside::Broken;
                has_only_titles = Some(false);
                file.read_record(sink)
            }
            Ok(true) => {
                let line = file.lines.line.trim_ascii();
                if is_banner(line) {
                    outside = Outside::Title;
                }
                match outside {
                    Outside::Title if !dialect.starts_sequence(line) => {
                        has_only_titles.get_or_insert(true);
                        sink.leave_out("lines above the first record of sequences");
                        Ok(())
                    }
                    Outside::Reported => Ok(()),
                    _ if matches!(line, b"//" | [b'#' | b';', ..]) => Ok(()),
                    _ => Err(Fault::Record(format!(
                        "the line is outside the records, which start with {first_keyword}"
                    ))),
                }
            }
            Err(fault) => Err(fault),
        };
        if outcome.is_err() {
            outside = Outside::Reported;
            has_only_titles = Some(false);
        }
        sink.tolerate(outcome)?;
    }
    sink.spot = Spot::Nowhere;
    if has_only_titles == Some(true) {
        return Err(Fault::File(format!("no line starts a record with {first_keyword}")));
    }
    Ok(())
}
