//! Files of patterns: one a line, or FASTA, FASTQ, JSONL or a table of primers.

mod primers;
mod share;
mod text;

use std::collections::VecDeque;
use std::io::BufRead;
use std::path::{Path, PathBuf};

use self::primers::{Finding, Primer, PrimerTable};
use self::text::{Text, as_text, buffered};
use crate::corpus::MAX_RECORD_BYTES;
use crate::error::{WithPath, shown};
use crate::input::bytes::decode::{self, BOM};
use crate::input::bytes::fault::{Fault, Outcome, too_long};
use crate::input::bytes::lines::Lines;
use crate::input::documents::sink::Record;
use crate::input::formats::json_record::padding::Padding;
use crate::input::formats::json_record::{self, Flaw};
use crate::input::formats::sequences::{self, FastaPiece, first_word};
use crate::input::options::rules::FieldPaths;
use crate::input::sources::names;
use crate::{Error, Format, Result};

/// The bytes that are looked at for a table.
const SAMPLE_BYTES: usize = 32 << 10;

/// The patterns of a file: its lines without their ends, spaces kept and empty lines skipped, or
/// the records of a FASTA, FASTQ or JSONL file, or of a table of names and primers.
///
/// It takes the file as a build takes one: compressed, with a byte-order mark, in UTF-16, with
/// CRLF. It never waits for more of a pipe than the next pattern needs.
pub struct PatternLines {
    path: PathBuf,
    lines: Lines<Text>,
    /// Set unless the file is compressed or converted.
    is_as_stored: bool,
    /// Never `Auto`.
    format: Format,
    fields: FieldPaths,
    record: Record,
    /// The line that the last pattern starts in.
    line: u64,
    /// The id and the line of a FASTA header that has been read ahead.
    next_header: Option<(Vec<u8>, u64)>,
    table: Option<PrimerTable>,
    /// Those of the table's last row that have not been returned.
    primers: VecDeque<Primer>,
    /// How many more lines may start a table. A pipe may send the header before any row.
    tries_for_table: u8,
    watches_rows: bool,
    watches_masks: bool,
    watches_encoding: bool,
    watches_blanks: bool,
    watches_format: bool,
    warnings: Vec<String>,
}

/// The format that a file's name states, unless its start shows plain lines.
fn format_by_name(path: &Path, head: &[u8], warnings: &mut Vec<String>) -> Format {
    let stated = names::stated_by(path);
    let openers: &[u8] = match stated {
        Format::Fasta | Format::Fastq => b">@;#",
        Format::Jsonl => b"{",
        _ => return Format::Lines,
    };
    if head.trim_ascii_start().first().is_none_or(|first| openers.contains(first)) {
        return stated;
    }
    warnings.push(format!(
        "{} does not start as its name suggests, so each line is a pattern; say which is meant \
         with --pattern-format",
        shown(path)
    ));
    Format::Lines
}

impl PatternLines {
    /// The formats that [`open_as`](Self::open_as) takes.
    pub const FORMATS: &'static [Format] =
        &[Format::Auto, Format::Lines, Format::Jsonl, Format::Fasta, Format::Fastq];

    /// Opens a file of lines, or standard input for `-`. Its text is converted from `encoding` to
    /// UTF-8.
    pub fn open(path: impl AsRef<Path>, encoding: Option<&str>) -> Result<Self> {
        Ok(Self { watches_blanks: false, ..Self::open_as(path, encoding, Format::Lines)? })
    }

    /// The same for a file in one of the [`FORMATS`](Self::FORMATS), where `Auto` goes by its name.
    /// A JSONL record has its pattern in `pattern`, `text` or `input_ids`. Lines with blanks at an
    /// end get one warning. So do lines that `Auto` reads as a table of names and primers, because
    /// they clearly are one.
    pub fn open_as(path: impl AsRef<Path>, encoding: Option<&str>, format: Format) -> Result<Self> {
        let path = path.as_ref();
        if !Self::FORMATS.contains(&format) {
            let name = format.name();
            return Err(Error::Usage(format!(
                "patterns cannot be {name}; give lines, jsonl, fasta or fastq"
            )));
        }
        let chosen = encoding.map(decode::encoding_named).transpose()?;
        let stream = match path.to_str() {
            Some("-") => buffered(std::io::stdin()),
            _ => buffered(std::fs::File::open(path).doing("open", path)?),
        };
        let (mut stream, is_as_stored) =
            as_text(stream, path, chosen).map_err(|fault| match fault {
                Fault::Stream(cause) if cause.raw_os_error().is_some() => {
                    Error::io("read", path, &cause)
                }
                fault => Error::Input(format!("{}: {fault}", shown(path))),
            })?;
        let mut warnings = Vec::new();
        let found = match format {
            Format::Auto => {
                format_by_name(path, stream.fill_buf().doing("read", path)?, &mut warnings)
            }
            _ => format,
        };
        let text = ["pattern", "text", "input_ids"].map(String::from).into();
        Ok(Self {
            path: path.into(),
            lines: Lines::new(stream, 0),
            is_as_stored,
            format: found,
            fields: FieldPaths {
                takes_records: false,
                text,
                guesses: false,
                id: "id".into(),
                kept: Vec::new(),
            },
            record: Record::default(),
            line: 0,
            next_header: None,
            table: None,
            primers: VecDeque::new(),
            tries_for_table: if format == Format::Auto { 2 } else { 0 },
            watches_rows: true,
            watches_masks: true,
            watches_encoding: chosen.is_none(),
            watches_blanks: true,
            watches_format: format == Format::Auto,
            warnings,
        })
    }

    /// Takes no lines for a table, as is right for patterns that are written as numbers.
    pub fn without_tables(self) -> Self {
        Self { tries_for_table: 0, ..self }
    }

    /// The line of the pattern that was returned last, from 1.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// The id of the pattern that was returned last, if its record has one.
    pub fn id(&self) -> Option<&[u8]> {
        Some(&self.record.name[..]).filter(|id| !id.is_empty())
    }

    /// Whether the pattern that was returned last was a JSON list of integers. It is then given as
    /// those numbers, with commas between them.
    pub fn is_tokens(&self) -> bool {
        !self.record.tokens.is_empty()
    }

    /// Something that the user should know about the lines so far. Each warning is given once.
    pub fn take_warning(&mut self) -> Option<String> {
        self.warnings.pop()
    }

    /// The next pattern, or `None` at the end.
    pub fn next_pattern(&mut self) -> Result<Option<&[u8]>> {
        let advanced = match self.format {
            Format::Lines if self.table.is_some() => self.next_primer(),
            Format::Lines => self.next_line(),
            Format::Fasta => self.next_sequence(),
            _ => self.next_record(),
        };
        let (line, fault) = match advanced {
            Ok(false) => return Ok(None),
            Ok(true) if self.is_lines() => return Ok(Some(&self.lines.line)),
            Ok(true) if !self.record.text.is_empty() => return Ok(Some(&self.record.text)),
            Ok(true) => {
                (self.line, Fault::Record("the pattern is empty; give it one byte or more".into()))
            }
            Err(fault) => (self.lines.number, fault),
        };
        Err(self.failure(line, fault))
    }

    /// Whether each line is a pattern.
    fn is_lines(&self) -> bool {
        self.format == Format::Lines && self.table.is_none()
    }

    fn failure(&self, line: u64, fault: Fault) -> Error {
        Error::Input(format!("{}, line {line}: {fault}", shown(&self.path)))
    }

    /// Passes on the next patterns while they are plain lines that have been read ahead, and `take`
    /// wants them. That is many times faster than asking for each, and may pass on none.
    pub fn take_plain(&mut self, mut take: impl FnMut(&[u8]) -> bool) -> Result<()> {
        if !self.is_lines() || self.watches_format || self.tries_for_table > 0 {
            return Ok(());
        }
        let (watches_encoding, watches_blanks) = (self.watches_encoding, self.watches_blanks);
        let is_odd_end = |end: &u8| *end == BOM[0] || (watches_blanks && b" \t".contains(end));
        let taken = self.lines.take_buffered(|line| {
            let is_plain = line
                .first()
                .zip(line.last())
                .is_some_and(|(first, last)| !is_odd_end(first) && !is_odd_end(last));
            let is_legacy = || !line.is_ascii() && str::from_utf8(line).is_err();
            is_plain && !(watches_encoding && is_legacy()) && take(line)
        });
        taken.map_err(|cause| self.failure(self.lines.number + 1, cause.into()))
    }

    fn warn(&mut self, what: &str) {
        self.warnings.insert(0, format!("{}, line {} {what}", shown(&self.path), self.line));
    }

    fn next_line(&mut self) -> Outcome<bool> {
        while self.advance_and_look_for_table()? {
            if self.table.is_some() {
                return self.next_primer();
            }
            let line = &self.lines.line;
            let (Some(first), Some(last)) = (line.first(), line.last()) else { continue };
            let is_legacy = self.watches_encoding && std::str::from_utf8(line).is_err();
            let has_blanks =
                self.watches_blanks && [first, last].iter().any(|end| b" \t".contains(end));
            let is_record = std::mem::take(&mut self.watches_format)
                && (matches!(line[..], [b'>', b'0'..=b'z', ..])
                    && line[1] != b'>'
                    && line[1] != b'='
                    || json_record::parse(line, &self.fields, &mut Record::default()).is_ok());
            if is_legacy {
                self.watches_encoding = false;
                self.warn(
                    "is not UTF-8 and is searched as the bytes that it has; if it is text in a code \
                     page, name that with --encoding",
                );
            }
            if has_blanks {
                self.watches_blanks = false;
                self.warn("has blanks at an end; they are part of the pattern, here and in any later line");
            }
            if is_record {
                self.warn(
                    "looks like FASTA or JSONL, but each line is searched as it is; say which is \
                     meant with --pattern-format",
                );
            }
            return Ok(true);
        }
        Ok(false)
    }

    /// Reads the next line. If that may start a table, it is examined along with what has arrived
    /// of the lines after it, and is put back if it does.
    fn advance_and_look_for_table(&mut self) -> Outcome<bool> {
        let mut later = Vec::new();
        if self.tries_for_table > 0 {
            let arrived = self.lines.upcoming()?;
            let arrived = &arrived[..arrived.len().min(SAMPLE_BYTES)];
            let line_end = memchr::memchr(b'\n', arrived).unwrap_or(arrived.len());
            later.extend_from_slice(&arrived[line_end..]);
        }
        let has_line = self.lines.advance()?;
        if self.lines.line.is_empty() {
            return Ok(has_line);
        }
        self.line = self.lines.number;
        if self.tries_for_table == 0 {
            return Ok(true);
        }
        let is_alone = later.trim_ascii().is_empty();
        self.tries_for_table = if is_alone { self.tries_for_table - 1 } else { 0 };
        if self.lines.line.len() > SAMPLE_BYTES {
            return Ok(true);
        }
        match primers::examine(&[&self.lines.line[..], &later].concat()) {
            Finding::Lines => {}
            Finding::Doubtful => self.warn(
                "starts what looks like a table of names and primers, but some lines do not fit, \
                 so each is searched as it is; mend them, or pass --pattern-format lines to say \
                 that this is meant",
            ),
            Finding::Table(table) => {
                self.warn(&format!(
                    "starts a table of names and primers, which is read with {}; pass \
                     --pattern-format lines to search each line as it is",
                    table.description()
                ));
                self.table = Some(table);
                self.lines.put_back();
            }
        }
        Ok(true)
    }

    fn next_primer(&mut self) -> Outcome<bool> {
        while self.primers.is_empty() {
            let (Some(table), true) = (&mut self.table, self.lines.advance()?) else {
                return Ok(false);
            };
            self.line = self.lines.number;
            if table.lines_above > 0 {
                table.lines_above -= usize::from(!self.lines.line.is_empty());
            } else if let Some(primers) = table.primers_of(&self.lines.line) {
                self.primers.extend(primers);
            } else {
                self.primers.push_back(Primer { id: Vec::new(), bases: self.lines.line.clone() });
                if std::mem::take(&mut self.watches_rows) {
                    self.warn(
                        "is no row of the table above it, and is searched as it is, like any later \
                         such line; mend it, or pass --pattern-format lines",
                    );
                }
            }
        }
        let Some(primer) = self.primers.pop_front() else { return Ok(false) };
        self.record.name = primer.id;
        self.record.text = primer.bases;
        Ok(true)
    }

    fn next_record(&mut self) -> Outcome<bool> {
        if !self.lines.advance_to_content()? {
            return Ok(false);
        }
        self.line = self.lines.number;
        if self.format == Format::Fastq {
            return sequences::parse_fastq(&mut self.lines, &mut self.record).map(|()| true);
        }
        let parsed = json_record::parse(&self.lines.line, &self.fields, &mut self.record);
        let left_out = parsed
            .map_err(|(Flaw::LacksText(cause) | Flaw::Malformed(cause))| Fault::Record(cause))?;
        if left_out.padding == Padding::Unknown && std::mem::take(&mut self.watches_masks) {
            self.warn(&format!("has tokens, but {}", Padding::MISFIT));
        }
        if self.is_tokens() {
            let numbers: Vec<String> = self.record.tokens.iter().map(i64::to_string).collect();
            self.record.text = numbers.join(",").into();
        }
        Ok(true)
    }

    fn next_sequence(&mut self) -> Outcome<bool> {
        self.record.clear();
        let mut header = self.next_header.take();
        while self.next_header.is_none() {
            match sequences::next_in_fasta(&mut self.lines)? {
                None => break,
                Some(FastaPiece::Header) => {
                    let found = Some((first_word(&self.lines.line).to_vec(), self.lines.number));
                    *(if header.is_none() { &mut header } else { &mut self.next_header }) = found;
                }
                Some(FastaPiece::GluedHeader { .. }) => {
                    return Err(Fault::Record(sequences::GLUED.into()));
                }
                Some(FastaPiece::Bases) if header.is_none() => {
                    return Err(Fault::Record(sequences::HEADLESS.into()));
                }
                Some(FastaPiece::Bases) => self.record.text.extend_from_slice(&self.lines.line),
            }
            if self.record.text.len() > MAX_RECORD_BYTES {
                return Err(Fault::Record(too_long("pattern")));
            }
        }
        Ok(header.map(|header| (self.record.name, self.line) = header).is_some())
    }
}
