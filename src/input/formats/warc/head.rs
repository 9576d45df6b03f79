//! The head of a WARC record or an HTTP response: a first line, named values, and an empty line.

use std::str::FromStr;

#[derive(Default)]
pub(super) struct Head {
    bytes: Vec<u8>,
    first_line_len: usize,
    fields: Vec<Field>,
}

/// Places in the head's bytes. The value follows the name, and may hold folded lines.
struct Field {
    start: usize,
    colon: usize,
    end: usize,
}

impl Head {
    /// The head at the start of `bytes`, unless they end before its empty line. Lines may end in
    /// CRLF or LF, and those without a colon are passed over.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let mut head = Self::default();
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', bytes) {
            let line = &bytes[start..end];
            if start == 0 {
                head.first_line_len = end;
            } else if matches!(line, b"" | b"\r") {
                head.bytes = bytes[..=end].to_vec();
                return Some(head);
            } else if let ([b' ' | b'\t', ..], Some(folded)) = (line, head.fields.last_mut()) {
                folded.end = end;
            } else if let Some(colon) = memchr::memchr(b':', line) {
                head.fields.push(Field { start, colon: start + colon, end });
            }
            start = end + 1;
        }
        None
    }

    /// Its bytes, with the empty line.
    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    pub fn first_line(&self) -> &[u8] {
        self.bytes[..self.first_line_len].trim_ascii()
    }

    fn name_of(&self, field: &Field) -> &[u8] {
        self.bytes[field.start..field.colon].trim_ascii()
    }

    pub fn names(&self) -> impl Iterator<Item = String> {
        self.fields.iter().map(|field| String::from_utf8_lossy(self.name_of(field)).into_owned())
    }

    /// The first value of a name, which matches in any case.
    pub fn get(&self, name: &str) -> Option<&[u8]> {
        let has_name = |field: &&Field| self.name_of(field).eq_ignore_ascii_case(name.as_bytes());
        let field = self.fields.iter().find(has_name)?;
        Some(self.bytes[field.colon + 1..field.end].trim_ascii())
    }

    /// The same in lower case, and empty if there is none.
    pub fn lower(&self, name: &str) -> String {
        String::from_utf8_lossy(self.get(name).unwrap_or_default()).to_ascii_lowercase()
    }
}

pub(super) fn number<T: FromStr>(digits: &[u8]) -> Option<T> {
    std::str::from_utf8(digits).ok()?.parse().ok()
}
