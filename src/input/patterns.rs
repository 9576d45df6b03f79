//! Files of patterns: one a line, or FASTA, FASTQ or JSONL.

use std::io::{BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use crate::corpus::MAX_RECORD_BYTES;
use crate::error::{WithPath, shown};
use crate::input::bytes::decode::{self, BOM, Mark, ReturnsAsFeeds, Transcoder};
use crate::input::bytes::decompress::Compression;
use crate::input::bytes::fault::{Fault, Outcome, too_long};
use crate::input::bytes::lines::Lines;
use crate::input::bytes::stream::BUFFER_BYTES;
use crate::input::documents::sink::Record;
use crate::input::formats::json_record::{self, Flaw};
use crate::input::formats::sequences::{self, FastaPiece, first_word};
use crate::input::options::rules::FieldPaths;
use crate::input::sources::names;
use crate::{Error, Format, Result};

type Text = Box<dyn BufRead + Send>;

fn buffered(source: impl Read + Send + 'static) -> Text {
    Box::new(BufReader::with_capacity(BUFFER_BYTES, source))
}

/// The patterns of a file: its lines without their ends, spaces kept and empty lines skipped, or
/// the records of a FASTA, FASTQ or JSONL file.
///
/// It takes the file as a build takes one: compressed, with a byte-order mark, in UTF-16, with
/// CRLF. It never waits for more of a pipe than the next pattern needs.
pub struct PatternLines {
    path: PathBuf,
    lines: Lines<Text>,
    /// Never `Auto`.
    format: Format,
    fields: FieldPaths,
    record: Record,
    /// The line that the last pattern starts in.
    line: u64,
    /// The id and the line of a FASTA header that has been read ahead.
    next_header: Option<(Vec<u8>, u64)>,
    watches_encoding: bool,
    watches_blanks: bool,
    watches_format: bool,
    warnings: Vec<String>,
}

/// A file as UTF-8 with line feeds. It looks no further ahead than what has arrived.
fn as_text(
    mut stream: Text,
    path: &Path,
    chosen: Option<&'static encoding_rs::Encoding>,
) -> Outcome<Text> {
    if let Some(compression) =
        Compression::of_content(stream.fill_buf()?, Compression::of_name(path))
    {
        stream = buffered(compression.undo(stream)?);
    }
    let mut head = Vec::new();
    while matches!(head[..], [] | [0xef | 0xfe | 0xff] | [0xef, 0xbb]) {
        let arrived = stream.fill_buf()?;
        let len = arrived.len();
        head.extend_from_slice(arrived);
        stream.consume(len);
        if len == 0 {
            break;
        }
    }
    let encoding = Mark::of(&head).resolve(chosen).map_err(Fault::File)?;
    let (has_bare_returns, is_utf8) =
        (decode::has_bare_returns(&head), encoding == encoding_rs::UTF_8);
    head.drain(..if is_utf8 && head.starts_with(BOM) { BOM.len() } else { 0 });
    stream = Box::new(Cursor::new(head).chain(stream));
    if !is_utf8 {
        stream = buffered(Transcoder::new(stream, encoding));
    }
    Ok(if has_bare_returns { buffered(ReturnsAsFeeds(stream)) } else { stream })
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
    /// end get one warning.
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
        let stream = as_text(stream, path, chosen).map_err(|fault| match fault {
            Fault::Stream(cause) if cause.raw_os_error().is_some() => {
                Error::io("read", path, &cause)
            }
            fault => Error::Input(format!("{}: {fault}", shown(path))),
        })?;
        let unpacked = if Compression::of_name(path).is_some() {
            path.with_extension("")
        } else {
            path.into()
        };
        let found = [format, names::format_of(&names::extension(&unpacked))].into_iter();
        let text = ["pattern", "text", "input_ids"].map(String::from).into();
        Ok(Self {
            path: path.into(),
            lines: Lines::new(stream, 0),
            format: found
                .filter(|found| Self::FORMATS[1..].contains(found))
                .chain([Format::Lines])
                .next()
                .unwrap_or(format),
            fields: FieldPaths { text, id: "id".into(), kept: Vec::new() },
            record: Record::default(),
            line: 0,
            next_header: None,
            watches_encoding: chosen.is_none(),
            watches_blanks: true,
            watches_format: format == Format::Auto,
            warnings: Vec::new(),
        })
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
            Format::Lines => self.next_line(),
            Format::Fasta => self.next_sequence(),
            _ => self.next_record(),
        };
        let (line, fault) = match advanced {
            Ok(false) => return Ok(None),
            Ok(true) if self.format == Format::Lines => return Ok(Some(&self.lines.line)),
            Ok(true) if !self.record.text.is_empty() => return Ok(Some(&self.record.text)),
            Ok(true) => {
                (self.line, Fault::Record("the pattern is empty; give it one byte or more".into()))
            }
            Err(fault) => (self.lines.number, fault),
        };
        Err(self.failure(line, fault))
    }

    fn failure(&self, line: u64, fault: Fault) -> Error {
        Error::Input(format!("{}, line {line}: {fault}", shown(&self.path)))
    }

    /// Passes on the next patterns while they are plain lines that have been read ahead, and `take`
    /// wants them. That is many times faster than asking for each, and may pass on none.
    pub fn take_plain(&mut self, mut take: impl FnMut(&[u8]) -> bool) -> Result<()> {
        if self.format != Format::Lines || self.watches_format {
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
        while self.lines.advance()? {
            self.line = self.lines.number;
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

    fn next_record(&mut self) -> Outcome<bool> {
        if !self.lines.advance_to_content()? {
            return Ok(false);
        }
        self.line = self.lines.number;
        if self.format == Format::Fastq {
            return sequences::parse_fastq(&mut self.lines, &mut self.record).map(|()| true);
        }
        let parsed = json_record::parse(&self.lines.line, &self.fields, &mut self.record);
        parsed.map_err(|(Flaw::LacksText(cause) | Flaw::Malformed(cause))| Fault::Record(cause))?;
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
