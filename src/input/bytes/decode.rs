//! Turns text as people save it into UTF-8 with line feeds.

use std::io::{self, BufRead, Read};

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::fault::explained;
use crate::{Error, Result};

pub(in crate::input) const BOM: &[u8] = b"\xef\xbb\xbf";

/// The encoding with this label in the WHATWG Encoding Standard, or a common other spelling.
pub(in crate::input) fn encoding_named(label: &str) -> Result<&'static Encoding> {
    let spelled = label.to_ascii_lowercase().replace('_', "-");
    let spelled = match &spelled[..] {
        "latin-1" => "latin1",
        "utf-8-sig" => "utf-8",
        "utf16" | "utf16le" | "utf-16-le" => "utf-16le",
        "utf16be" | "utf-16-be" => "utf-16be",
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "mac-roman" | "macroman" => "macintosh",
        other => other,
    };
    let known = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
    known(label).or_else(|| known(spelled)).ok_or_else(|| {
        Error::Usage(format!(
            "{label:?} is no known encoding; --encoding takes names such as utf-8, utf-16le, \
             windows-1252 and shift_jis"
        ))
    })
}

/// What the first bytes of a text say about its encoding.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::input) enum Mark {
    None,
    Bom(&'static Encoding),
    /// No mark, but every other byte is zero.
    Unmarked(&'static Encoding),
    Utf32,
}

impl Mark {
    pub fn of(head: &[u8]) -> Self {
        if head.starts_with(&[0xff, 0xfe, 0, 0]) || head.starts_with(&[0, 0, 0xfe, 0xff]) {
            return Self::Utf32;
        }
        if let Some((encoding, _)) = Encoding::for_bom(head) {
            return Self::Bom(encoding);
        }
        let units = head.as_chunks::<2>().0;
        let is_text = |byte: u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
        let mostly = |text: usize| {
            let plain =
                units.iter().filter(|unit| is_text(unit[text]) && unit[1 - text] == 0).count();
            plain >= 2 && 2 * plain > units.len() && !units.contains(&[0, 0])
        };
        match (mostly(0), mostly(1)) {
            (true, _) => Self::Unmarked(UTF_16LE),
            (_, true) => Self::Unmarked(UTF_16BE),
            _ => Self::None,
        }
    }

    /// The encoding of a file of records or patterns, or why it is unclear. A mark outranks the
    /// user's choice, so that one choice serves a folder of mixed files.
    pub fn resolve(self, chosen: Option<&'static Encoding>) -> Result<&'static Encoding, String> {
        match (self, chosen) {
            (Self::Bom(encoding), _) | (_, Some(encoding)) => Ok(encoding),
            (Self::None, None) => Ok(UTF_8),
            (Self::Utf32, None) => {
                Err("it is UTF-32, which --encoding does not offer; convert it to UTF-8".into())
            }
            (Self::Unmarked(encoding), None) => Err(format!(
                "it looks like {0} without a byte-order mark; pass --encoding {0}, or --encoding \
                 utf-8 to take its bytes as they are",
                encoding.name().to_ascii_lowercase()
            )),
        }
    }
}

/// Whether `head` is the start of a well-formed text in `encoding` that has no NUL.
pub(in crate::input) fn is_text_in(
    encoding: &'static Encoding,
    head: &[u8],
    is_whole: bool,
) -> bool {
    let mut text = String::with_capacity(3 * head.len() + 16);
    let outcome =
        encoding.new_decoder().decode_to_string_without_replacement(head, &mut text, is_whole);
    outcome.0 == DecoderResult::InputEmpty && !text.contains('\0')
}

/// Converts to UTF-8, without a byte-order mark. It needs room for a whole character in each read.
pub(in crate::input) struct Transcoder<R> {
    input: R,
    decoder: encoding_rs::Decoder,
    finished: bool,
    malformed: bool,
}

impl<R> Transcoder<R> {
    pub fn new(input: R, encoding: &'static Encoding) -> Self {
        let decoder = encoding.new_decoder_with_bom_removal();
        Self { input, decoder, finished: false, malformed: false }
    }
}

impl<R: BufRead> Read for Transcoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !self.finished {
            if self.malformed {
                let name = self.decoder.encoding().name();
                return Err(explained(format!(
                    "the text is not valid {name}; name the right encoding with --encoding"
                )));
            }
            let bytes = self.input.fill_buf()?;
            let is_last = bytes.is_empty();
            let (outcome, read, written) =
                self.decoder.decode_to_utf8_without_replacement(bytes, buffer, is_last);
            self.input.consume(read);
            self.malformed = matches!(outcome, DecoderResult::Malformed(..));
            self.finished = is_last && outcome == DecoderResult::InputEmpty;
            if written > 0 {
                return Ok(written);
            }
        }
        Ok(0)
    }
}

/// Whether the start of a text shows that its lines end in bare carriage returns.
pub(in crate::input) fn has_bare_returns(head: &[u8]) -> bool {
    // A last carriage return may be half of a pair.
    !head.contains(&b'\n') && head[..head.len().saturating_sub(1)].contains(&b'\r')
}

pub(in crate::input) struct ReturnsAsFeeds<R>(pub R);

impl<R: Read> Read for ReturnsAsFeeds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(buffer)?;
        buffer[..len].iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        Ok(len)
    }
}

/// Whether bytes that were cut from a longer text look like a legacy code page: text, but not
/// UTF-8.
pub(in crate::input) fn looks_legacy(bytes: &[u8]) -> bool {
    let start = bytes.iter().take(3).take_while(|&&byte| byte & 0xc0 == 0x80).count();
    let is_broken =
        std::str::from_utf8(&bytes[start..]).is_err_and(|error| error.error_len().is_some());
    is_broken && memchr::memchr(0, bytes).is_none()
}
