//! Lines of a stream, numbered, with their ends removed.

use std::io::{self, BufRead};

use super::MAX_RECORD_BYTES;
use super::decode::{BOM, BadEncoding};
use super::decompress::Stream;

/// Why the next record cannot be had.
pub(super) enum Fault {
    /// This record is broken, and the next may be fine.
    Record(String),
    /// The stream cannot go on.
    Stream(io::Error),
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Stream(error)
    }
}

impl Fault {
    /// Whether the content is at fault, and not the system.
    pub fn is_in_content(&self) -> bool {
        !matches!(self, Self::Stream(error) if error.raw_os_error().is_some())
    }
}

impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Record(cause) => f.write_str(cause),
            Self::Stream(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                f.write_str("the archive is truncated")
            }
            Self::Stream(error)
                if !self.is_in_content()
                    || error.get_ref().is_some_and(|e| e.is::<BadEncoding>()) =>
            {
                error.fmt(f)
            }
            Self::Stream(error) => write!(f, "the archive is damaged ({error})"),
        }
    }
}

pub(super) struct Lines<'a> {
    stream: Stream<'a>,
    /// The line that was read last, or is being read, from 1.
    pub number: u64,
    pub line: Vec<u8>,
    /// Set while the stream stands inside line `number`.
    inside: bool,
    /// Set if `line` is to be returned once more.
    repeat: bool,
}

impl<'a> Lines<'a> {
    pub fn new(stream: Stream<'a>, lines_before: u64) -> Self {
        Self { stream, number: lines_before, line: Vec::new(), inside: false, repeat: false }
    }

    /// Appends the next part of a line to `line`, and tells whether the line has ended. `None` at
    /// the end of the stream.
    fn read_part(&mut self) -> io::Result<Option<bool>> {
        let started = !std::mem::replace(&mut self.inside, true);
        self.number += u64::from(started);
        let bytes = self.stream.fill_buf()?;
        if bytes.is_empty() {
            (self.inside, self.number) = (false, self.number - u64::from(started));
            return Ok((!started).then_some(true));
        }
        let end = memchr::memchr(b'\n', bytes);
        self.line.extend_from_slice(&bytes[..end.unwrap_or(bytes.len())]);
        let used = end.map_or(bytes.len(), |end| end + 1);
        self.stream.consume(used);
        self.inside = end.is_none();
        Ok(Some(end.is_some()))
    }

    /// Puts the next line into `line`, and tells whether there was one.
    pub fn advance(&mut self) -> Result<bool, Fault> {
        if std::mem::take(&mut self.repeat) {
            return Ok(true);
        }
        // What is left of a line that was refused.
        while self.inside {
            self.line.clear();
            self.read_part()?;
        }
        self.line.clear();
        self.finish_line()
    }

    /// Reads on to the end of the line whose start is in `line`.
    pub fn finish_line(&mut self) -> Result<bool, Fault> {
        loop {
            let Some(ended) = self.read_part()? else { return Ok(false) };
            if self.line.len() > MAX_RECORD_BYTES {
                return Err(Fault::Record(format!(
                    "the line is longer than the limit of {} MiB",
                    MAX_RECORD_BYTES >> 20
                )));
            }
            if ended {
                self.line.pop_if(|last| *last == b'\r');
                self.drop_mark();
                return Ok(true);
            }
        }
    }

    /// Files that were joined keep their byte-order marks.
    fn drop_mark(&mut self) {
        if self.line.starts_with(BOM) {
            self.line.drain(..BOM.len());
        }
    }

    /// Like [`advance`](Self::advance), but passes over blank lines.
    pub fn advance_to_content(&mut self) -> Result<bool, Fault> {
        while self.advance()? {
            if !self.line.trim_ascii_start().is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Makes the next `advance` return the current line again.
    pub fn put_back(&mut self) {
        self.repeat = true;
    }

    /// Puts the next part of a line of any length into `line`, and tells whether the part starts
    /// its line. `None` at the end of the stream.
    pub fn advance_by_part(&mut self) -> io::Result<Option<bool>> {
        let starts = !self.inside;
        self.line.clear();
        if self.read_part()?.is_none() {
            return Ok(None);
        }
        if starts {
            while self.inside && self.line.len() <= BOM.len() {
                self.read_part()?;
            }
            self.drop_mark();
        }
        Ok(Some(starts))
    }

    pub fn is_inside_line(&self) -> bool {
        self.inside
    }

    pub fn stream(&mut self) -> &mut Stream<'a> {
        &mut self.stream
    }
}
