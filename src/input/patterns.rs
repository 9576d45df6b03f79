//! Files of patterns, one a line.

use std::io::{BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use super::decode::{self, Mark};
use super::decompress::{BUFFER_BYTES, Compression, Stream};
use super::lines::{Fault, Lines};
use crate::error::{WithPath, shown};
use crate::{Error, Result};

/// The patterns of a file: its lines without their ends, spaces kept and empty lines skipped.
///
/// It takes the file as a build takes one: compressed, with a byte-order mark, in UTF-16, with
/// CRLF. It never waits for more of a pipe than the next line.
pub struct PatternLines {
    path: PathBuf,
    lines: Lines<'static>,
    checks_utf8: bool,
    warning: Option<String>,
}

impl PatternLines {
    /// Opens a file, or standard input for `-`. Its text is converted from `encoding` to UTF-8.
    pub fn open(path: impl AsRef<Path>, encoding: Option<&str>) -> Result<Self> {
        let path = path.as_ref();
        let chosen = encoding.map(decode::encoding_named).transpose()?;
        let source: Box<dyn Read + Send> = match path.to_str() {
            Some("-") => Box::new(std::io::stdin()),
            _ => Box::new(std::fs::File::open(path).doing("open", path)?),
        };
        let mut stream: Stream<'static> = Box::new(BufReader::with_capacity(BUFFER_BYTES, source));
        let broken = |fault: Fault| Error::Input(format!("{}: {fault}", shown(path)));
        let named = Compression::of_name(path);
        if let Some(compression) =
            Compression::of_content(stream.fill_buf().doing("read", path)?, named)
        {
            stream = compression.undo(stream).map_err(|error| broken(error.into()))?;
        }

        let mut head = Vec::new();
        let may_be_mark = |head: &[u8]| matches!(head, [] | [0xef | 0xfe | 0xff] | [0xef, 0xbb]);
        while may_be_mark(&head) {
            let arrived = stream.fill_buf().map_err(|error| broken(error.into()))?;
            let len = arrived.len();
            head.extend_from_slice(arrived);
            stream.consume(len);
            if len == 0 {
                break;
            }
        }
        let mark = Mark::of(&head);
        let encoding = mark.resolve(chosen).map_err(|cause| broken(Fault::Record(cause)))?;
        let stream = Box::new(Cursor::new(head.clone()).chain(stream));
        let stream = decode::to_utf8(stream, mark, encoding).doing("read", path)?;
        let lines = Lines::new(decode::with_line_feeds(stream, &head), 0);
        Ok(Self { path: path.into(), lines, checks_utf8: chosen.is_none(), warning: None })
    }

    /// The line of the pattern that was returned last, from 1.
    pub fn line(&self) -> u64 {
        self.lines.number
    }

    /// Something that the user should know about the lines so far. Each warning is given once.
    pub fn take_warning(&mut self) -> Option<String> {
        self.warning.take()
    }

    /// The next pattern, or `None` at the end.
    pub fn next_pattern(&mut self) -> Result<Option<&[u8]>> {
        loop {
            let place = |lines: &Lines<'_>| format!("{}, line {}", shown(&self.path), lines.number);
            match self.lines.advance() {
                Err(fault) => return Err(Error::Input(format!("{}: {fault}", place(&self.lines)))),
                Ok(false) => return Ok(None),
                Ok(true) if self.lines.line.is_empty() => {}
                Ok(true) => {
                    if self.checks_utf8 && std::str::from_utf8(&self.lines.line).is_err() {
                        self.checks_utf8 = false;
                        self.warning = Some(format!(
                            "{} is not UTF-8 and is searched as the bytes that it has; if it is \
                             text in a code page, name that with --encoding",
                            place(&self.lines)
                        ));
                    }
                    return Ok(Some(&self.lines.line));
                }
            }
        }
    }
}
