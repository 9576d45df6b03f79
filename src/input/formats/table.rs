//! CSV and TSV with a header.
//!
//! The `csv` crate never refuses a row: it drops stray quotes, and lets an open one swallow the rest
//! of the file. So each row is compared with the bytes that it came from.

use std::io::{self, BufRead, Read};

use csv::{ByteRecord, ReaderBuilder};

use super::json_record::{append_string, keep_fields, lacks_text};
use super::{HEAD_BYTES, lines_of};
use crate::Format;
use crate::corpus::MAX_RECORD_BYTES;
use crate::input::bytes::decode::BOM;
use crate::input::bytes::fault::{Fault, Outcome, explained, too_long};
use crate::input::bytes::stream::Stream;
use crate::input::documents::sink::{Record, Sink, Spot};
use crate::input::options::rules::FieldPaths;
use crate::input::sources::findings::Remark;

/// The last is preferred.
const DELIMITERS: [u8; 4] = [b'|', b';', b',', b'\t'];
/// For a table of one column, whose cells may hold any of the others without quotes.
const NO_DELIMITER: u8 = 0x1f;
/// The lines among which the header is looked for.
const HEADER_LINES: usize = 20;

/// Where a table's header is, and what it says.
pub(in crate::input) struct Header {
    /// The bytes and the lines before it.
    offset: usize,
    lines_above: u64,
    has_title: bool,
    delimiter: u8,
    pub columns: Vec<String>,
    pub text: Option<usize>,
}

fn rows<R: Read>(bytes: R, delimiter: u8, has_quotes: bool) -> csv::Reader<R> {
    let mut reader = ReaderBuilder::new();
    reader.has_headers(false).flexible(true).delimiter(delimiter).quoting(has_quotes);
    reader.from_reader(bytes)
}

fn first_row(bytes: &[u8], delimiter: u8) -> Vec<String> {
    let row = rows(bytes, delimiter, true).into_byte_records().next().and_then(Result::ok);
    row.iter().flatten().map(|cell| String::from_utf8_lossy(cell).into()).collect()
}

fn filled(cells: &[String]) -> usize {
    cells.iter().filter(|cell| !cell.trim().is_empty()).count()
}

/// The column of this name, or else the one whose name differs only in case and blanks.
fn column_named(columns: &[String], name: &str) -> Option<usize> {
    let is_like = |column: &String| column.trim().to_lowercase() == name.to_lowercase();
    columns.iter().position(|column| column == name).or_else(|| columns.iter().position(is_like))
}

impl Header {
    /// The row that starts at `offset`, cut by whichever delimiter shows the text column, and else
    /// the most columns.
    fn at(head: &[u8], offset: usize, delimiters: &[u8], paths: &FieldPaths) -> Self {
        let cut_by = |&delimiter: &u8| {
            let columns = first_row(&head[offset..], delimiter);
            let text = paths.text.iter().find_map(|name| column_named(&columns, name));
            let delimiter = if columns.len() == 1 { NO_DELIMITER } else { delimiter };
            Self { offset, lines_above: 0, has_title: false, delimiter, columns, text }
        };
        let best =
            delimiters.iter().map(cut_by).max_by_key(|row| (row.text.is_some(), row.columns.len()));
        best.expect("there are delimiters")
    }

    /// The first row that names the text column and has only titles above it, or else the first row.
    pub fn find(head: &[u8], only_tabs: bool, paths: &FieldPaths) -> Self {
        let mut delimiters = if only_tabs { &b"\t"[..] } else { &DELIMITERS };
        let (mut offset, mut above, mut follows_blank) = (0, Vec::new(), false);
        let mut first = None;
        for (number, line) in
            head.split_inclusive(|&byte| byte == b'\n').take(HEADER_LINES).enumerate()
        {
            let is_blank =
                line.iter().all(|byte| byte.is_ascii_whitespace() || b",;\"".contains(byte));
            if number == 0 && line.starts_with(b"sep=") && line.len() <= 7 && line.len() > 5 {
                // Excel's way to name the delimiter.
                delimiters = &line[4..5];
            } else if !is_blank {
                let mut row = Self::at(head, offset, delimiters, paths);
                (row.lines_above, row.has_title) = (number as u64, !above.is_empty());
                let is_title = |line: &&[u8]| {
                    line[0] == b'#'
                        || filled(&first_row(line, row.delimiter)) < filled(&row.columns)
                };
                let is_set_off = follows_blank && above.len() <= 3;
                if row.text.is_some() && (is_set_off || above.iter().all(is_title)) {
                    return row;
                }
                first.get_or_insert(Self { text: None, ..row });
                above.push(line);
            }
            (offset, follows_blank) = (offset + line.len(), is_blank);
        }
        first.unwrap_or_else(|| Self::at(&[], 0, delimiters, paths))
    }
}

/// Whether a text whose name says nothing is a table: its first line names the text column exactly,
/// and all rows have as many cells. One column is enough only if `may_be_narrow`.
pub(in crate::input) fn is_table(
    head: &[u8],
    is_whole: bool,
    may_be_narrow: bool,
    paths: &FieldPaths,
) -> bool {
    let names_text = |line: &[u8]| {
        paths.text.iter().any(|name| memchr::memmem::find(line, name.as_bytes()).is_some())
    };
    if !lines_of(head, is_whole).next().is_some_and(names_text) {
        return false;
    }
    let Header { delimiter, columns, text, .. } = Header::at(head, 0, &DELIMITERS, paths);
    let cells_in = |has_quotes: bool| {
        let rows = rows(head, delimiter, has_quotes).into_byte_records().flatten();
        let mut lens: Vec<usize> = rows.map(|row| row.len()).collect();
        lens.truncate(lens.len() - usize::from(!is_whole));
        lens.len() > 1 && lens.iter().all(|&len| len == columns.len())
    };
    text.is_some_and(|text| paths.text.contains(&columns[text]))
        && (columns.len() > 1 || may_be_narrow)
        && columns.iter().all(|column| !column.starts_with(' '))
        && (cells_in(true) || (delimiter == b'\t' && cells_in(false)))
}

/// Keeps the bytes of the row that is being read.
struct Recorder<R> {
    source: R,
    /// The bytes from `offset` on, of which the first `done` belong to earlier rows.
    bytes: Vec<u8>,
    offset: u64,
    done: usize,
}

impl<R: Read> Read for Recorder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.bytes.drain(..self.done);
        (self.offset, self.done) = (self.offset + self.done as u64, 0);
        if self.bytes.len() > MAX_RECORD_BYTES {
            return Err(explained(too_long("row") + ", or a quote is never closed"));
        }
        let len = self.source.read(buffer)?;
        self.bytes.extend_from_slice(&buffer[..len]);
        Ok(len)
    }
}

impl<R> Recorder<R> {
    fn new(source: R) -> Self {
        Self { source, bytes: Vec::new(), offset: 0, done: 0 }
    }

    /// The bytes from the last row's end to `end`.
    fn take_row(&mut self, end: u64) -> &[u8] {
        let start = std::mem::replace(&mut self.done, (end - self.offset) as usize);
        &self.bytes[start..self.done]
    }
}

/// How a row uses quotes.
#[derive(PartialEq, Eq)]
enum Quotes {
    /// Only around cells, and doubled inside those.
    Proper,
    /// Also inside a cell that does not start with one.
    Bare,
    /// A cell opens one and does not close it at its end.
    Stray,
}

fn quotes_of(mut raw: &[u8], row: &ByteRecord) -> Quotes {
    let mut quotes = Quotes::Proper;
    if memchr::memchr(b'"', raw).is_none() {
        return quotes;
    }
    for cell in row {
        let inner = memchr::memchr_iter(b'"', cell).count();
        let len = if raw.starts_with(b"\"") {
            let len = cell.len() + inner + 2;
            let found = raw.get(..len).filter(|quoted| quoted.ends_with(b"\""));
            if found.is_none_or(|quoted| memchr::memchr_iter(b'"', quoted).count() != 2 * inner + 2)
            {
                return Quotes::Stray;
            }
            len
        } else {
            if inner > 0 {
                quotes = Quotes::Bare;
            }
            cell.len()
        };
        raw = raw.get(len + 1..).unwrap_or_default();
    }
    quotes
}

fn without_line_ends(raw: &[u8]) -> &[u8] {
    let start = raw.iter().position(|byte| !b"\r\n".contains(byte)).unwrap_or(raw.len());
    raw[start..].strip_prefix(BOM).unwrap_or(&raw[start..])
}

/// Whether the quotes in tab-separated values are text. Spreadsheets quote cells, and scripts do not.
fn quotes_are_text(head: &[u8], is_whole: bool) -> bool {
    let (mut reader, mut row, mut start) = (rows(head, b'\t', true), ByteRecord::new(), 0);
    while reader.read_byte_record(&mut row).unwrap_or(false) {
        let end = reader.position().byte() as usize;
        if (is_whole || end < head.len())
            && quotes_of(without_line_ends(&head[start..end]), &row) != Quotes::Proper
        {
            return true;
        }
        start = end;
    }
    false
}

/// The columns that are taken.
struct Columns {
    names: Vec<String>,
    text: usize,
    id: Option<usize>,
    kept: Vec<Option<usize>>,
    /// Whether the header shows that a blank follows each delimiter.
    is_spaced: bool,
}

impl Columns {
    fn new(names: Vec<String>, text: usize, paths: &FieldPaths) -> Self {
        let named = |name: &String| column_named(&names, name);
        let (id, kept) = (named(&paths.id), paths.kept.iter().map(named).collect());
        let is_spaced = names[1..].iter().all(|name| name.starts_with(' '));
        Self { names, text, id, kept, is_spaced }
    }

    /// As in `Record::found`.
    fn found(&self) -> u64 {
        let columns = [Some(self.text), self.id].into_iter().chain(self.kept.iter().copied());
        columns.enumerate().map(|(bit, column)| u64::from(column.is_some()) << bit).sum()
    }

    fn cell<'r>(&self, row: &'r ByteRecord, column: usize) -> Option<&'r [u8]> {
        let cell = row.get(column)?;
        Some(cell.strip_prefix(b" ").filter(|_| self.is_spaced && column > 0).unwrap_or(cell))
    }

    fn write(&self, row: &ByteRecord, record: &mut Record, sink: &mut Sink<'_>) -> Outcome {
        let used =
            row.len() - row.iter().rev().take_while(|cell| cell.trim_ascii().is_empty()).count();
        // Files that were joined repeat their header.
        let cells = row.iter().map(|cell| cell.strip_prefix(BOM).unwrap_or(cell));
        let is_header = self.names.len() > 1 && cells.eq(self.names.iter().map(String::as_bytes));
        if used == 0 || is_header {
            return Ok(());
        }
        let Some(text) = self.cell(row, self.text).filter(|_| used <= self.names.len()) else {
            let (cells, columns) = (row.len(), self.names.len());
            return Err(Fault::Record(format!(
                "the row has {cells} cells, but the header has {columns}"
            )));
        };
        if std::str::from_utf8(row.as_slice()).is_err() {
            let cause = "the row is not UTF-8 (name the file's encoding with --encoding)";
            return Err(Fault::Record(cause.into()));
        }
        record.clear();
        record.name.extend(self.id.and_then(|id| row.get(id)).unwrap_or_default().trim_ascii());
        keep_fields(&sink.rules.paths.kept, record, |number, meta| {
            let cell = self.kept[number].and_then(|column| self.cell(row, column));
            cell.map(|cell| append_string(cell, meta)).is_some()
        });
        sink.record_with(record, text)
    }
}

pub(in crate::input) fn read(
    mut stream: Stream<'_>,
    is_named_tsv: bool,
    sink: &mut Sink<'_>,
) -> Outcome {
    let (paths, head) = (&sink.rules.paths, stream.peek(HEAD_BYTES));
    let header = Header::find(head, sink.rules.settings.format == Format::Tsv, paths);
    let is_tabs = header.delimiter == b'\t' || (is_named_tsv && header.delimiter == NO_DELIMITER);
    let has_quotes = !(is_tabs && quotes_are_text(&head[header.offset..], head.len() < HEAD_BYTES));
    sink.findings.saw_fields(header.columns.iter().cloned());
    let Some(text) = header.text else {
        if header.columns.is_empty() {
            return Ok(stream.check()?);
        }
        let lack = lacks_text(paths, &header.columns);
        return Err(Fault::File(format!("its header has {lack} (name another with --text-field)")));
    };
    let columns = Columns::new(header.columns, text, paths);
    sink.findings.used_fields |= columns.found();
    if header.has_title {
        sink.remark(Remark::TitleRows);
    }
    stream.consume(header.offset);

    let mut reader = rows(Recorder::new(stream), header.delimiter, has_quotes);
    let (mut row, mut record) = (ByteRecord::new(), Record::default());
    let (mut line, mut is_header) = (header.lines_above + 1, true);
    loop {
        sink.spot = Spot::Line(line);
        match reader.read_byte_record(&mut row).map_err(csv::Error::into_kind) {
            Ok(true) => {}
            Ok(false) => return Ok(()),
            Err(csv::ErrorKind::Io(cause)) => return Err(cause.into()),
            Err(other) => return Err(Fault::File(format!("{other:?}"))),
        }
        let end = reader.position().byte();
        let with_ends = reader.get_mut().take_row(end);
        let (raw, line_feeds) = (without_line_ends(with_ends), |bytes| {
            memchr::memchr_iter(b'\n', bytes).count() as u64
        });
        let first_line = line + line_feeds(&with_ends[..with_ends.len() - raw.len()]);
        (sink.spot, line) = (Spot::Line(first_line), first_line + line_feeds(raw));
        if std::mem::take(&mut is_header) {
            continue;
        }
        if !has_quotes || quotes_of(raw, &row) != Quotes::Stray {
            let written = columns.write(&row, &mut record, sink);
            sink.tolerate(written)?;
        } else if is_tabs {
            // The first quote of the file shows only now that quotes are text.
            for (number, plain) in (first_line..).zip(raw.split(|&byte| byte == b'\n')) {
                sink.spot = Spot::Line(number);
                row = plain
                    .strip_suffix(b"\r")
                    .unwrap_or(plain)
                    .split(|&byte| byte == header.delimiter)
                    .collect();
                let written = columns.write(&row, &mut record, sink);
                sink.tolerate(written)?;
            }
        } else {
            let cause = format!(
                "a cell opens a quote that does not close at its end, up to line {}",
                line.max(first_line + 1) - 1
            );
            sink.tolerate(Err(Fault::Record(cause)))?;
        }
    }
}
