//! Files of tokens: bare little-endian numbers, NumPy arrays, and the shards of llm.c.

mod width;

use std::io::Read;

use crate::TokenType;
use crate::input::bytes::fault::{Fault, Outcome};
use crate::input::bytes::file::InputFile;
use crate::input::bytes::stream::Stream;
use crate::input::documents::sink::{Sink, Spot};
use crate::input::options::rules::Rules;
use crate::input::sources::unit::Split;

pub(in crate::input) const NUMPY: &[u8] = b"\x93NUMPY";
/// More than any header takes.
pub(in crate::input) const HEADER_BYTES: usize = 8 << 10;
/// The tokens that are converted at a time.
const BATCH: usize = 16 << 10;

/// How a file stores a number.
#[derive(Clone, Copy)]
pub(in crate::input) struct Integer {
    pub width: usize,
    pub is_signed: bool,
    pub is_big_endian: bool,
}

impl Integer {
    pub fn little(width: usize, is_signed: bool) -> Self {
        Self { width, is_signed, is_big_endian: false }
    }

    /// The type of an index that takes such numbers.
    pub fn token_type(self) -> TokenType {
        if self.width <= 2 { TokenType::U16 } else { TokenType::U32 }
    }

    pub fn convert(self, bytes: &[u8], tokens: &mut Vec<i64>) {
        fn each<const WIDTH: usize>(form: Integer, bytes: &[u8], tokens: &mut Vec<i64>) {
            let spare = 64 - 8 * WIDTH;
            tokens.extend(bytes.as_chunks::<WIDTH>().0.iter().map(|number| {
                let mut word = [0; 8];
                word[..WIDTH].copy_from_slice(number);
                let high = match form.is_big_endian {
                    true => u64::from_be_bytes(word),
                    false => u64::from_le_bytes(word) << spare,
                };
                if form.is_signed { high as i64 >> spare } else { (high >> spare) as i64 }
            }));
        }
        tokens.clear();
        match self.width {
            1 => each::<1>(self, bytes, tokens),
            2 => each::<2>(self, bytes, tokens),
            4 => each::<4>(self, bytes, tokens),
            _ => each::<8>(self, bytes, tokens),
        }
    }
}

/// Where the tokens of a file are.
#[derive(Clone, Copy)]
pub(in crate::input) struct Layout {
    pub integer: Integer,
    /// The bytes of the header.
    pub start: u64,
    /// How many tokens the header announces.
    pub count: Option<u64>,
    /// The tokens in a row of a matrix.
    pub row_len: Option<u64>,
}

fn unreadable(cause: impl Into<String>) -> Fault {
    Fault::Unreadable { kind: "array file", cause: cause.into() }
}

/// The text that follows a key in the Python dictionary of a NumPy header.
fn value_of<'h>(header: &'h str, key: &str) -> Option<&'h str> {
    Some(header.split_once(&format!("'{key}'"))?.1.trim_start().strip_prefix(':')?.trim_start())
}

fn numpy_layout(head: &[u8]) -> Outcome<Layout> {
    let damaged = || Fault::File("its NumPy header is truncated or damaged".into());
    let (offset, len) = match head[NUMPY.len()..] {
        [1, _, a, b, ..] => (10, u16::from_le_bytes([a, b]).into()),
        [2 | 3, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        _ => return Err(damaged()),
    };
    let header = String::from_utf8_lossy(head.get(offset..offset + len).ok_or_else(damaged)?);
    let integer = match value_of(&header, "descr").ok_or_else(damaged)?.as_bytes() {
        &[b'\'', order, sign @ (b'u' | b'i'), width @ (b'1' | b'2' | b'4' | b'8'), b'\'', ..] => {
            Integer {
                width: (width - b'0').into(),
                is_signed: sign == b'i',
                is_big_endian: order == b'>',
            }
        }
        _ => {
            return Err(unreadable(
                "it is a NumPy array of something else than integers; save tokens as uint16 or uint32",
            ));
        }
    };
    let shape = value_of(&header, "shape")
        .and_then(|shape| Some(shape.strip_prefix('(')?.split_once(')')?.0));
    let sides =
        shape.ok_or_else(damaged)?.split(',').map(str::trim).filter(|side| !side.is_empty());
    let sides: Vec<u64> = sides
        .map(|side| side.trim_end_matches('L').parse().ok())
        .collect::<Option<_>>()
        .ok_or_else(damaged)?;
    let by_columns =
        value_of(&header, "fortran_order").is_some_and(|order| order.starts_with("True"));
    let (count, row_len) = match sides[..] {
        [count] | [count, 1] => (count, None),
        [rows, row_len] if !by_columns => {
            (rows.checked_mul(row_len).ok_or_else(damaged)?, Some(row_len))
        }
        _ => {
            return Err(unreadable(
                "it is a NumPy array that is neither a vector nor a matrix stored by rows; save it as one",
            ));
        }
    };
    Ok(Layout { integer, start: (offset + len) as u64, count: Some(count), row_len })
}

/// The layout that a file's header states, if it has one.
pub(in crate::input) fn stated_layout(head: &[u8]) -> Outcome<Option<Layout>> {
    if head.starts_with(NUMPY) {
        return numpy_layout(head).map(Some);
    }
    // llm.c writes 256 numbers: a magic one, a version, and the count of tokens.
    let numbers: Vec<u32> =
        head.as_chunks().0.iter().take(256).map(|&word| u32::from_le_bytes(word)).collect();
    let (width, count) = match numbers[..] {
        [20_240_520, 1, count, ..] if numbers.len() == 256 => (2, count),
        [20_240_801, 7, count, ..] if numbers.len() == 256 => (4, count),
        _ => return Ok(None),
    };
    let integer = Integer::little(width, false);
    Ok(Some(Layout { integer, start: 1024, count: Some(count.into()), row_len: None }))
}

pub(in crate::input) fn layout_of(head: &[u8], rules: &Rules) -> Outcome<Layout> {
    let is_raw = rules.settings.format == crate::Format::Raw;
    if let Some(layout) = if is_raw { None } else { stated_layout(head)? } {
        return Ok(layout);
    }
    let no_width =
        "it has no header that tells the width of its tokens; pass --token-type u16 or u32";
    let integer =
        Integer::little(rules.bare_tokens.ok_or_else(|| unreadable(no_width))?.width(), false);
    Ok(Layout { integer, start: 0, count: None, row_len: None })
}

impl Layout {
    /// Whether only the user says how wide the tokens are.
    fn is_bare(&self) -> bool {
        self.count.is_none()
    }

    /// Fails unless a file of this many bytes after the header is whole.
    pub fn check_len(&self, bytes: u64) -> Outcome {
        let width = self.integer.width as u64;
        match self.count {
            Some(count) if count.checked_mul(width) != Some(bytes) => Err(Fault::File(format!(
                "its header announces {count} tokens of {width} bytes, but {bytes} bytes follow"
            ))),
            None if !bytes.is_multiple_of(width) => Err(Fault::File(format!(
                "its length, {bytes} bytes, is {}, so it is truncated or no file of {} tokens",
                if bytes % 2 == 1 { "odd" } else { "no multiple of 4" },
                self.integer.token_type().name()
            ))),
            _ => Ok(()),
        }
    }
}

/// Reads tokens with buffers that are used again.
pub(in crate::input) struct TokenReader {
    integer: Integer,
    bytes: Vec<u8>,
    tokens: Vec<i64>,
}

impl TokenReader {
    pub fn new(integer: Integer) -> Self {
        Self { integer, bytes: Vec::new(), tokens: Vec::new() }
    }

    /// Appends up to `most` tokens to the document, and returns the bytes that were read.
    pub fn copy(&mut self, source: &mut impl Read, most: u64, sink: &mut Sink<'_>) -> Outcome<u64> {
        let (width, mut copied) = (self.integer.width as u64, 0);
        loop {
            let wanted = (most - copied / width).min(BATCH as u64) * width;
            self.bytes.clear();
            let len = source.take(wanted).read_to_end(&mut self.bytes)? as u64;
            self.integer.convert(&self.bytes, &mut self.tokens);
            sink.writer.tokens(&self.tokens)?;
            copied += len;
            if len < BATCH as u64 * width {
                return Ok(copied);
            }
        }
    }
}

/// Starts the documents of a file at one of its tokens.
fn begin_at(token: u64, sink: &mut Sink<'_>) {
    sink.begin(&[], &[]);
    if sink.writer.eos.is_some() {
        sink.writer.number_tokens_from(token);
    }
}

pub(in crate::input) fn read(mut stream: Stream<'_>, sink: &mut Sink<'_>) -> Outcome {
    let layout = layout_of(stream.peek(HEADER_BYTES), sink.rules)?;
    if layout.is_bare() {
        width::check(stream.peek(width::SAMPLE_BYTES), layout.integer, sink);
    }
    std::io::BufRead::consume(&mut stream, layout.start as usize);
    let (mut reader, mut bytes) = (TokenReader::new(layout.integer), 0);
    let Some(row_len) = layout.row_len else {
        begin_at(0, sink);
        layout.check_len(reader.copy(&mut stream, u64::MAX, sink)?)?;
        return Ok(());
    };
    let mut row = 0;
    while row_len > 0 && !stream.peek(1).is_empty() {
        row += 1;
        sink.spot = Spot::Row(row);
        sink.begin(&[], &[]);
        bytes += reader.copy(&mut stream, row_len, sink)?;
        sink.writer.end()?;
    }
    stream.check()?;
    layout.check_len(bytes)
}

/// Reads a split of a file that is one run of tokens. `bytes_from` opens the split at an offset.
pub(in crate::input) fn read_split<'s>(
    bytes_from: impl FnOnce(u64) -> Outcome<Stream<'s>>,
    layout: Layout,
    split: Split,
    sink: &mut Sink<'_>,
) -> Outcome {
    let (width, mut reader) = (layout.integer.width, TokenReader::new(layout.integer));
    if split.is_first && layout.is_bare() {
        // The sample may reach past the split.
        let mut file = Stream::new(InputFile::open(&sink.label().path)?);
        width::check(file.peek(width::SAMPLE_BYTES), layout.integer, sink);
    }
    // The token before the split tells whether the split starts a document.
    let mut before = vec![0; if split.is_first { 0 } else { width }];
    let mut stream = bytes_from(split.start - before.len() as u64)?;
    stream.read_exact(&mut before)?;
    layout.integer.convert(&before, &mut reader.tokens);
    begin_at((split.start - layout.start) / width as u64, sink);
    if reader.tokens.first().is_some_and(|&token| Some(token) != sink.writer.eos.map(i64::from)) {
        sink.writer.resume();
    }
    reader.copy(&mut stream, u64::MAX, sink)?;
    Ok(())
}
