//! A buffered reader that can look far ahead.

use std::io::{self, BufRead, Read};

pub(in crate::input) const BUFFER_BYTES: usize = 128 << 10;

/// Most files are small, so the buffer starts at this size.
const FIRST_BUFFER_BYTES: usize = 8 << 10;

/// The source always gets this much room, because a transcoder writes whole characters.
const LEAST_ROOM: usize = 64;

pub(in crate::input) struct Stream<'a> {
    source: Box<dyn Read + 'a>,
    /// `buffer[start..end]` has been read from the source and not yet consumed.
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    has_ended: bool,
    consumed: u64,
    /// A failure that was met while looking ahead, and is reported when the reader gets there.
    failure: Option<io::Error>,
}

impl<'a> Stream<'a> {
    pub fn new(source: impl Read + 'a) -> Self {
        let source = Box::new(source);
        Self {
            source,
            buffer: Vec::new(),
            start: 0,
            end: 0,
            has_ended: false,
            consumed: 0,
            failure: None,
        }
    }

    /// How many bytes have been consumed.
    pub fn position(&self) -> u64 {
        self.consumed
    }

    /// The next `len` bytes, or all that there are. They are not consumed.
    pub fn peek(&mut self, len: usize) -> &[u8] {
        if self.end - self.start < len && !self.has_ended {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        while self.end - self.start < len && !self.has_ended {
            if self.buffer.len() < self.end + LEAST_ROOM {
                self.buffer.resize((2 * self.buffer.len()).max(FIRST_BUFFER_BYTES), 0);
            }
            self.read_more();
        }
        &self.buffer[self.start..self.end.min(self.start + len)]
    }

    /// Consumes all before the next `needle`, or else all, and tells whether it was found.
    pub fn skip_to(&mut self, needle: &[u8]) -> bool {
        let finder = memchr::memmem::Finder::new(needle);
        loop {
            let ahead = self.peek(FIRST_BUFFER_BYTES);
            let len = ahead.len();
            if let Some(at) = finder.find(ahead) {
                self.consume(at);
                return true;
            }
            if len < FIRST_BUFFER_BYTES {
                self.consume(len);
                return false;
            }
            self.consume(len - needle.len());
        }
    }

    /// Passes over a byte-order mark, which the position does not count.
    pub fn skip_mark(&mut self, len: usize) {
        self.start += len;
    }

    /// The failure that looking ahead has met, if any.
    pub fn check(&mut self) -> io::Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    fn read_more(&mut self) {
        match self.source.read(&mut self.buffer[self.end..]) {
            Ok(len) => (self.end, self.has_ended) = (self.end + len, len == 0),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => (self.failure, self.has_ended) = (Some(error), true),
        }
    }
}

impl BufRead for Stream<'_> {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.start == self.end {
            if self.has_ended {
                self.check()?;
                break;
            }
            (self.start, self.end) = (0, 0);
            self.buffer.resize(BUFFER_BYTES, 0);
            self.read_more();
        }
        Ok(&self.buffer[self.start..self.end])
    }

    #[inline]
    fn consume(&mut self, len: usize) {
        self.start += len;
        self.consumed += len as u64;
    }
}

impl Read for Stream<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.fill_buf()?.read(buffer)?;
        self.consume(len);
        Ok(len)
    }
}
