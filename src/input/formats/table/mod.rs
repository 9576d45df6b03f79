//! CSV and TSV.
//!
//! A table is read a window at a time. Before the rows of a window are taken, they are surveyed for
//! how they use quotes. So the reader knows the dialect before it needs it.

mod cells;
mod header;
mod headless;
mod quoting;
mod top;

use std::io::BufRead;

pub(in crate::input) use self::cells::first_row;
use self::cells::{Dialect, Row, Syntax};
pub(in crate::input) use self::header::is_table;
use self::headless::column_number;
use self::quoting::Quoting;
pub(in crate::input) use self::top::Header;
use self::top::{FirstRow, NO_DELIMITER, column_named};
use super::HEAD_BYTES;
use super::json_record::{append_string, keep_fields, lacks_text};
use crate::Format;
use crate::corpus::MAX_RECORD_BYTES;
use crate::input::bytes::fault::{Fault, Outcome, too_long};
use crate::input::bytes::stream::Stream;
use crate::input::documents::location::{Bounds, Escape, Spelling};
use crate::input::documents::sink::{Record, Sink, Spot};
use crate::input::options::rules::FieldPaths;
use crate::input::sources::findings::{Remark, listed};
use crate::print::figures::counted;

/// A window is larger only where a row is.
const WINDOW_BYTES: usize = 1 << 20;

/// The columns that are taken.
struct Columns {
    header: Header,
    text: usize,
    id: Option<usize>,
    kept: Vec<Option<usize>>,
    /// If a row's JSON stands in for its text: the keys, each with its column.
    members: Vec<(String, usize)>,
}

impl Columns {
    fn new(header: Header, text: usize, paths: &FieldPaths) -> Self {
        let named = |name: &String| {
            let numbered = column_number(name).filter(|&number| number < header.columns.len());
            column_named(&header.columns, name).or(numbered)
        };
        let id = named(&paths.id);
        let kept = paths.kept.iter().map(named).collect();
        let fields = match paths.takes_records {
            false => &[][..],
            true if paths.guesses => &header.columns,
            true => &paths.text,
        };
        let members = fields.iter().filter_map(|name| Some((name.clone(), named(name)?))).collect();
        Self { header, text, id, kept, members }
    }

    /// Those of a row that has been taken from `raw`, which starts at `offset`.
    fn bounds(&self, row: &Row, raw: &[u8], offset: u64, dialect: Dialect) -> Bounds {
        let text = || {
            let place = row.places.get(self.text)?;
            let cell = self.cell(row, self.text)?;
            let start = place.start + (row.get(self.text)?.len() - cell.len());
            let is_bare = raw[start..place.end] == *cell;
            let escape = match dialect {
                Dialect::Escaped | Dialect::EscapedEverywhere => Escape::Backslash,
                _ => Escape::Doubled,
            };
            let spelling = match dialect {
                Dialect::Plain => Spelling::Verbatim,
                _ if is_bare => Spelling::BareCell(escape),
                // It cannot write every text.
                Dialect::Php => return None,
                _ => Spelling::QuotedCell(escape),
            };
            Some((offset + start as u64..offset + place.end as u64, spelling))
        };
        Bounds { text: text(), ..Bounds::of(offset..offset + raw.len() as u64) }
    }

    fn json_of(&self, row: &Row) -> Vec<u8> {
        let mut json = Vec::new();
        for (key, column) in &self.members {
            json.push(if json.is_empty() { b'{' } else { b',' });
            append_string(key.as_bytes(), &mut json);
            json.push(b':');
            append_string(self.cell(row, *column).unwrap_or_default(), &mut json);
        }
        json.push(b'}');
        json
    }

    /// As in `Record::found`.
    fn found(&self) -> u64 {
        let columns = [Some(self.text), self.id].into_iter().chain(self.kept.iter().copied());
        columns.enumerate().map(|(bit, column)| u64::from(column.is_some()) << bit).sum()
    }

    fn cell<'r>(&self, row: &'r Row, column: usize) -> Option<&'r [u8]> {
        let cell = row.get(column)?;
        let is_spaced = self.header.is_spaced && column > 0;
        Some(cell.strip_prefix(b" ").filter(|_| is_spaced).unwrap_or(cell))
    }

    fn write(&self, row: &Row, record: &mut Record, sink: &mut Sink<'_>) -> Outcome {
        let names = &self.header.columns;
        let has_header = self.header.first_row != FirstRow::Data;
        // Files that were joined repeat their header.
        let is_header =
            has_header && names.len() > 1 && row.cells().eq(names.iter().map(String::as_bytes));
        let used = row.used();
        if used == 0 || is_header {
            return Ok(());
        }
        let Some(text) = self.cell(row, self.text).filter(|_| used <= names.len()) else {
            let others = if has_header { "the header has" } else { "the first rows have" };
            let cause = format!(
                "the row has {}, but {others} {}",
                counted(row.len() as u64, "cell"),
                names.len()
            );
            return Err(Fault::Record(cause));
        };
        if std::str::from_utf8(&row.bytes).is_err() {
            let cause = "the row is not UTF-8 (name the file's encoding with --encoding)";
            return Err(Fault::Record(cause.into()));
        }
        record.clear();
        record.name.extend(self.id.and_then(|id| row.get(id)).unwrap_or_default().trim_ascii());
        keep_fields(&sink.rules.paths.kept, record, |number, meta| {
            let cell = self.kept[number].and_then(|column| self.cell(row, column));
            cell.map(|cell| append_string(cell, meta)).is_some()
        });
        if sink.rules.paths.takes_records {
            return sink.record_with(record, &self.json_of(row));
        }
        sink.record_with(record, text)
    }
}

/// Makes documents of a table's rows.
struct TableReader {
    columns: Columns,
    quoting: Quoting,
    row: Row,
    record: Record,
    /// The line in which the next row starts.
    line: u64,
    /// Where the window starts.
    offset: u64,
    is_at_header: bool,
}

fn line_feeds(text: &[u8]) -> u64 {
    memchr::memchr_iter(b'\n', text).count() as u64
}

impl TableReader {
    fn read(&mut self, mut stream: Stream<'_>, sink: &mut Sink<'_>) -> Outcome {
        let mut wanted = WINDOW_BYTES;
        loop {
            let has_ended = stream.peek(wanted).len() < wanted;
            // The rows before the damage of a stream are read first.
            let damage = if has_ended { stream.check() } else { Ok(()) };
            self.offset = stream.position();
            let window = stream.peek(wanted);
            let len = self.read_window(window, has_ended && damage.is_ok(), sink)?;
            let left = window.len() - len;
            sink.spot = Spot::Line(self.line);
            if has_ended {
                return Ok(damage?);
            }
            if left > MAX_RECORD_BYTES {
                let cause = ", or a quote is never closed (if quotes are text, pass --quotes none)";
                return Err(Fault::File(too_long("row") + cause));
            }
            stream.consume(len);
            wanted = (2 * left).clamp(WINDOW_BYTES, MAX_RECORD_BYTES + 1);
        }
    }

    /// Takes the rows that end in a window, and returns their length.
    fn read_window(
        &mut self,
        window: &[u8],
        is_whole: bool,
        sink: &mut Sink<'_>,
    ) -> Outcome<usize> {
        self.quoting.survey(window, is_whole, sink);
        let mut done = 0;
        while let Some(len) = self.row.split(&window[done..], is_whole, self.quoting.syntax) {
            let raw = &window[done..][..len];
            let first_line = self.line;
            sink.spot = Spot::Line(first_line);
            let offset = self.offset + done as u64;
            self.locate(raw, offset, self.quoting.syntax, sink);
            done += len;
            self.line += line_feeds(raw);
            if std::mem::take(&mut self.is_at_header) {
                continue;
            }
            if self.quoting.rejects(&self.row, raw, sink) {
                self.write_plain_lines(raw, offset, first_line, sink)?;
            } else if self.row.marks.stray {
                let cause = format!(
                    "a cell opens a quote that does not close at its end, up to line {} (if quotes \
                     are text or escaped in another way, say so with --quotes)",
                    self.line.max(first_line + 1) - 1
                );
                sink.tolerate(Err(Fault::Record(cause)))?;
            } else {
                self.write_row(sink)?;
            }
        }
        Ok(done)
    }

    fn locate(&self, raw: &[u8], offset: u64, syntax: Syntax, sink: &mut Sink<'_>) {
        if sink.rules.settings.locates {
            sink.bounds = self.columns.bounds(&self.row, raw, offset, syntax.dialect);
        }
    }

    fn write_row(&mut self, sink: &mut Sink<'_>) -> Outcome {
        let written = self.columns.write(&self.row, &mut self.record, sink);
        sink.tolerate(written)
    }

    /// Takes each line as a row whose quotes are text.
    fn write_plain_lines(
        &mut self,
        mut raw: &[u8],
        mut offset: u64,
        mut line: u64,
        sink: &mut Sink<'_>,
    ) -> Outcome {
        let plain = Syntax { dialect: Dialect::Plain, ..self.quoting.syntax };
        while let Some(len) = self.row.split(raw, true, plain) {
            sink.spot = Spot::Line(line);
            self.locate(&raw[..len], offset, plain, sink);
            self.write_row(sink)?;
            offset += len as u64;
            line += line_feeds(&raw[..len]);
            raw = &raw[len..];
        }
        Ok(())
    }
}

/// Says what was made of the first row, where that was a guess.
fn tell_first_row(header: &Header, text: usize, sink: &mut Sink<'_>) {
    if header.has_title {
        sink.remark(Remark::TitleRows);
    }
    let name = &header.columns[text];
    match header.first_row {
        FirstRow::Header => sink.took_field(name),
        _ if sink.rules.paths.guesses => sink.tell_guess(format!("its longest column, {name:?},")),
        _ => {}
    }
    match header.first_row {
        FirstRow::Header => {}
        FirstRow::HeaderWithNumber => sink.note("header with numbers", || {
            format!("the first row is read as a header, in which --text-field {name} is a name")
        }),
        FirstRow::PlainHeader => sink.note("plain header", || {
            format!(
                "the first row, {}, is read as a header; --text-field {name:?} says that this is meant",
                listed(&header.columns)
            )
        }),
        FirstRow::Data => sink.note("no header", || {
            let columns = match header.delimiter {
                NO_DELIMITER => "one column".into(),
                delimiter => {
                    format!("{} columns between {:?}", header.columns.len(), char::from(delimiter))
                }
            };
            format!(
                "the first row is read as data, in {columns}; if it is a header, give --text-field \
                 a name from it"
            )
        }),
    }
}

fn lacks_column(header: &Header, paths: &FieldPaths) -> Fault {
    let lack = lacks_text(paths, &header.columns);
    let subject = if header.first_row == FirstRow::Data { "it" } else { "its header" };
    Fault::File(format!(
        "{subject} has {lack} (name another with --text-field, or give a column's number from 0)"
    ))
}

pub(in crate::input) fn read(
    mut stream: Stream<'_>,
    is_named_tsv: bool,
    sink: &mut Sink<'_>,
) -> Outcome {
    let (paths, settings) = (&sink.rules.paths, &sink.rules.settings);
    let head = stream.peek(HEAD_BYTES);
    let only_tabs = settings.format == Format::Tsv;
    let header = Header::find_with(head, only_tabs, is_named_tsv, settings.quotes, paths);
    sink.findings.saw_fields(header.columns.iter().cloned());
    let Some(text) = header.text else {
        if header.columns.is_empty() {
            return Ok(stream.check()?);
        }
        return Err(lacks_column(&header, paths));
    };
    tell_first_row(&header, text, sink);

    let has_header = header.first_row != FirstRow::Data;
    let quoting = Quoting::new(
        settings.quotes,
        header.delimiter,
        header.columns.len(),
        header.delimiter == b'\t' || (is_named_tsv && header.delimiter == NO_DELIMITER),
        has_header && head[header.offset..].starts_with(b"\""),
    );
    stream.consume(header.offset);
    let mut reader = TableReader {
        line: header.lines_above + 1,
        offset: 0,
        is_at_header: has_header,
        columns: Columns::new(header, text, paths),
        quoting,
        row: Row::default(),
        record: Record::default(),
    };
    sink.findings.used_fields |= reader.columns.found();
    reader.read(stream, sink)
}
