//! Cuts one row of a table into cells, and marks how it uses quotes.

use std::ops::Range;

use crate::input::bytes::decode::BOM;

/// A way to put quotes, delimiters and line ends into a cell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dialect {
    /// There is none, and quotes are text.
    Plain,
    /// RFC 4180: the cell is in quotes, and those inside it are doubled.
    Doubled,
    /// Spark's: inside quotes, a backslash escapes a quote or a backslash.
    Escaped,
    /// MySQL's: a backslash also escapes in a cell without quotes.
    EscapedEverywhere,
    /// PHP's: a quote is doubled unless it follows a backslash, which is text too.
    Php,
}

#[derive(Clone, Copy)]
pub(super) struct Syntax {
    pub delimiter: u8,
    pub dialect: Dialect,
}

impl Syntax {
    fn ends_cell(self, byte: u8) -> bool {
        byte == self.delimiter || byte == b'\n' || byte == b'\r'
    }

    fn has_escapes(self) -> bool {
        matches!(self.dialect, Dialect::Escaped | Dialect::EscapedEverywhere)
    }

    /// The bytes that a backslash before `rest` stands for. Before any others it is text.
    fn escaped(self, rest: &[u8], is_quoted: bool) -> Option<&[u8]> {
        let escapes_here = is_quoted || self.dialect == Dialect::EscapedEverywhere;
        match *rest {
            _ if !self.has_escapes() || !escapes_here => None,
            [b'"', ..] => Some(&rest[..1]),
            [b'\r', b'\n', ..] => Some(&rest[..2]),
            [byte, ..] if byte == b'\\' || self.ends_cell(byte) => Some(&rest[..1]),
            _ => None,
        }
    }
}

/// What some cell of a row has.
#[derive(Clone, Copy, Default)]
pub(super) struct Marks {
    /// Quotes around it.
    pub quoted: bool,
    /// A doubled quote inside those.
    pub doubled: bool,
    /// Two backslashes inside those, which were both kept.
    pub two_backslashes: bool,
    /// A quote, a delimiter or a line end that a backslash has made text.
    pub escaped: bool,
    /// A quote, although it does not start with one.
    pub bare: bool,
    /// A quote at its start that does not close at its end.
    pub stray: bool,
}

/// Its buffers are used again for the next.
#[derive(Default)]
pub(super) struct Row {
    /// The cells, one after the other.
    pub bytes: Vec<u8>,
    ends: Vec<usize>,
    /// Where each cell is in the text that the row was taken from.
    pub places: Vec<Range<usize>>,
    pub marks: Marks,
}

impl Row {
    /// Takes the first row of `text`, and returns its length with the line end. `None` if there is
    /// no row, or if it may go on because the text is not whole.
    pub fn split(&mut self, text: &[u8], is_whole: bool, syntax: Syntax) -> Option<usize> {
        self.bytes.clear();
        self.ends.clear();
        self.places.clear();
        self.marks = Marks::default();
        // Files that were joined keep their byte-order marks.
        let mut at = if text.starts_with(BOM) { BOM.len() } else { 0 };
        loop {
            let start = at;
            let is_quoted = syntax.dialect != Dialect::Plain && text.get(at) == Some(&b'"');
            if is_quoted {
                at = self.take_quoted(text, at + 1, syntax);
            }
            let end = self.take_unquoted(text, at, syntax);
            self.marks.quoted |= is_quoted;
            self.marks.stray |= is_quoted && end > at;
            self.ends.push(self.bytes.len());
            self.places.push(start..end);
            match text[end..] {
                [] => return (is_whole && end > 0).then_some(end),
                [b'\r', b'\n', ..] => return Some(end + 2),
                [b'\r' | b'\n', ..] => return Some(end + 1),
                _ => at = end + 1,
            }
        }
    }

    /// Takes what follows an opening quote, and returns the place after the closing one.
    fn take_quoted(&mut self, text: &[u8], mut at: usize, syntax: Syntax) -> usize {
        while let Some(len) = memchr::memchr2(b'"', b'\\', &text[at..]) {
            self.bytes.extend_from_slice(&text[at..at + len]);
            let is_quote = text[at + len] == b'"';
            at += len + 1;
            let next = text.get(at).copied();
            if is_quote {
                if next != Some(b'"') {
                    return at;
                }
                self.bytes.push(b'"');
                self.marks.doubled = true;
                at += 1;
            } else if let Some(escaped) = syntax.escaped(&text[at..], true) {
                at += self.take_escaped(escaped);
            } else if syntax.dialect == Dialect::Php && next == Some(b'"') {
                at += self.take_escaped(b"\\\"") - 1;
            } else {
                self.bytes.push(b'\\');
                self.marks.two_backslashes |= next == Some(b'\\');
            }
        }
        self.bytes.extend_from_slice(&text[at..]);
        self.marks.stray = true;
        text.len()
    }

    /// Takes the rest of a cell, and returns the place of its end.
    fn take_unquoted(&mut self, text: &[u8], mut at: usize, syntax: Syntax) -> usize {
        let len = memchr::memchr3(syntax.delimiter, b'\n', b'\r', &text[at..]);
        let cell = &text[at..len.map_or(text.len(), |len| at + len)];
        if syntax.dialect == Dialect::Plain || memchr::memchr2(b'"', b'\\', cell).is_none() {
            self.bytes.extend_from_slice(cell);
            return at + cell.len();
        }
        // MySQL's null.
        if syntax.has_escapes() && cell == b"\\N" {
            return at + cell.len();
        }
        while at < text.len() && !syntax.ends_cell(text[at]) {
            let byte = text[at];
            at += 1;
            if byte == b'\\'
                && let Some(escaped) = syntax.escaped(&text[at..], false)
            {
                at += self.take_escaped(escaped);
            } else {
                self.bytes.push(byte);
                self.marks.bare |= byte == b'"';
            }
        }
        at
    }

    fn take_escaped(&mut self, escaped: &[u8]) -> usize {
        self.bytes.extend_from_slice(escaped);
        self.marks.escaped |= escaped != b"\\";
        escaped.len()
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, column: usize) -> Option<&[u8]> {
        let end = *self.ends.get(column)?;
        let start = if column == 0 { 0 } else { self.ends[column - 1] };
        Some(&self.bytes[start..end])
    }

    pub fn cells(&self) -> impl DoubleEndedIterator<Item = &[u8]> {
        (0..self.len()).filter_map(|column| self.get(column))
    }

    pub fn strings(&self) -> Vec<String> {
        self.cells().map(|cell| String::from_utf8_lossy(cell).into()).collect()
    }

    /// The number of cells, without the empty ones at the end.
    pub fn used(&self) -> usize {
        self.len() - self.cells().rev().take_while(|cell| cell.trim_ascii().is_empty()).count()
    }

    /// Whether it is empty, or a sound row of so many columns.
    pub fn fits(&self, columns: usize) -> bool {
        let used = self.used();
        !self.marks.stray && (used == 0 || (used..=self.len()).contains(&columns))
    }
}

/// The cells of the first row of a text, as a spreadsheet quotes them.
pub(in crate::input) fn first_row(text: &[u8], delimiter: u8) -> Vec<String> {
    let mut row = Row::default();
    match row.split(text, true, Syntax { delimiter, dialect: Dialect::Doubled }) {
        Some(_) => row.strings(),
        None => Vec::new(),
    }
}
