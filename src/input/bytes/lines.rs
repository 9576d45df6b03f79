//! Lines of a stream, numbered, with their ends removed.

use std::io::{self, BufRead};
use std::ops::Range;

use super::decode::BOM;
use super::fault::{Fault, too_long};
use crate::corpus::MAX_RECORD_BYTES;

pub(in crate::input) struct Lines<R> {
    stream: R,
    /// The line that was read last, or is being read, from 1.
    pub number: u64,
    pub line: Vec<u8>,
    /// Where that line is in the stream, with its end and any mark, as far as it has been read.
    pub bytes: Range<u64>,
    /// Where `line` starts.
    pub content: u64,
    /// Set while the stream stands inside line `number`.
    inside: bool,
    /// Set if `line` is to be returned once more.
    repeat: bool,
}

impl<R: BufRead> Lines<R> {
    pub fn new(stream: R, lines_before: u64) -> Self {
        Self {
            stream,
            number: lines_before,
            line: Vec::new(),
            bytes: 0..0,
            content: 0,
            inside: false,
            repeat: false,
        }
    }

    /// Appends the next part of a line to `line`, and tells whether the line has ended. `None` at
    /// the end of the stream.
    fn read_part(&mut self) -> io::Result<Option<bool>> {
        let started = !std::mem::replace(&mut self.inside, true);
        self.number += u64::from(started);
        if started {
            self.bytes.start = self.bytes.end;
            self.content = self.bytes.end;
        }
        let bytes = self.stream.fill_buf()?;
        if bytes.is_empty() {
            (self.inside, self.number) = (false, self.number - u64::from(started));
            return Ok((!started).then_some(true));
        }
        let end = memchr::memchr(b'\n', bytes);
        self.line.extend_from_slice(&bytes[..end.unwrap_or(bytes.len())]);
        let used = end.map_or(bytes.len(), |end| end + 1);
        self.stream.consume(used);
        self.bytes.end += used as u64;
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
                return Err(Fault::Record(too_long("line")));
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
            self.content += BOM.len() as u64;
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

    /// Passes over the whole lines that are buffered, for as long as `take` accepts them. They keep
    /// any byte-order mark.
    #[inline]
    pub fn take_buffered(&mut self, mut take: impl FnMut(&[u8]) -> bool) -> io::Result<()> {
        if self.inside || self.repeat {
            return Ok(());
        }
        let (bytes, mut start) = (self.stream.fill_buf()?, 0);
        for end in memchr::memchr_iter(b'\n', bytes) {
            let line = &bytes[start..end];
            if !take(line.strip_suffix(b"\r").unwrap_or(line)) {
                break;
            }
            (start, self.number) = (end + 1, self.number + 1);
        }
        self.stream.consume(start);
        self.bytes.end += start as u64;
        Ok(())
    }

    /// What is buffered of the lines to come.
    pub fn upcoming(&mut self) -> io::Result<&[u8]> {
        self.stream.fill_buf()
    }

    pub fn is_inside_line(&self) -> bool {
        self.inside
    }
}
