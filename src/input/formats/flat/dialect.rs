//! How GenBank and EMBL files start a record, and what their lines say of it.

use crate::input::formats::labels::Value;
use crate::input::formats::lines_of;

/// UniProt's text files are in EMBL's.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::input) enum Dialect {
    GenBank,
    Embl,
}

/// What may follow a `LOCUS` line.
const GENBANK_KEYWORDS: [&str; 11] = [
    "DEFINITION",
    "ACCESSION",
    "VERSION",
    "DBLINK",
    "KEYWORDS",
    "SOURCE",
    "REFERENCE",
    "COMMENT",
    "FEATURES",
    "BASE",
    "ORIGIN",
];

pub(super) const FIELDS: [&str; 5] = ["id", "locus", "accession", "definition", "organism"];

fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(|&byte| byte.is_ascii_whitespace() || byte == b';').filter(|word| !word.is_empty())
}

/// The word that a line starts with, which is empty if it is indented.
pub(super) fn keyword(line: &[u8]) -> &[u8] {
    line.split(u8::is_ascii_whitespace).next().unwrap_or_default()
}

/// Whether a line is the first of the banner above the records of a GenBank release.
pub(super) fn is_banner(line: &[u8]) -> bool {
    line.trim_ascii().ends_with(b"Genetic Sequence Data Bank")
}

/// The word before `bp` or `aa` in a record's first line. A long name may have run into it.
fn length_word(line: &[u8]) -> Option<&[u8]> {
    let is_unit = |word: &[u8]| {
        let word = word.strip_suffix(b".").unwrap_or(word);
        word.eq_ignore_ascii_case(b"bp") || word.eq_ignore_ascii_case(b"aa")
    };
    let mut pairs = words(line).zip(words(line).skip(1));
    let is_length = |word: &[u8]| word.last().is_some_and(u8::is_ascii_digit);
    pairs.find(|(word, unit)| is_length(word) && is_unit(unit)).map(|(word, _)| word)
}

impl Dialect {
    pub(super) fn first_keyword(self) -> &'static str {
        match self {
            Self::GenBank => "LOCUS",
            Self::Embl => "ID",
        }
    }

    pub(super) fn starts_record(self, line: &[u8]) -> bool {
        keyword(line) == self.first_keyword().as_bytes()
    }

    pub(super) fn starts_sequence(self, line: &[u8]) -> bool {
        match self {
            Self::GenBank => keyword(line) == b"ORIGIN",
            Self::Embl => keyword(line) == b"SQ",
        }
    }

    fn may_follow_first_line(self, line: &[u8]) -> bool {
        let word = keyword(line);
        match self {
            Self::GenBank => GENBANK_KEYWORDS.iter().any(|known| known.as_bytes() == word),
            Self::Embl => word.len() == 2 && word.iter().all(u8::is_ascii_uppercase),
        }
    }

    /// Whether a text starts with a record: a line that states a length, as prose does not, and one
    /// with a keyword. If its name says so, one of the two will do, and other lines may come first.
    pub fn recognises(self, head: &[u8], is_named: bool) -> bool {
        let mut lines = lines_of(head, true).peekable();
        let is_announced = is_named || lines.peek().is_some_and(|line| is_banner(line));
        let first = lines.find(|line| !is_announced || self.starts_record(line));
        let Some(first) = first.filter(|line| self.starts_record(line)) else { return false };
        let has_length = length_word(first).is_some();
        let has_keyword = lines.next().is_some_and(|line| self.may_follow_first_line(line));
        if is_announced { has_length || has_keyword } else { has_length && has_keyword }
    }
}

/// What the lines above a sequence say.
#[derive(Default)]
pub(super) struct Header {
    pub stated_len: Option<u64>,
    locus: Vec<u8>,
    accession: Vec<u8>,
    /// The accession with the number of its version.
    version: Vec<u8>,
    definition: Vec<u8>,
    organism: Vec<u8>,
    /// Set while indented lines go on with the definition.
    is_in_definition: bool,
}

/// Editors of plasmids write these where a sequence has no accession.
fn is_placeholder(word: &[u8]) -> bool {
    matches!(word, b"" | b"." | b"unknown" | b"<unknown" | b"XXX" | b"*")
}

fn set_once(field: &mut Vec<u8>, value: &[u8]) {
    if field.is_empty() && !is_placeholder(value) {
        field.extend_from_slice(value);
    }
}

impl Header {
    /// No sound definition is longer.
    const LONGEST_DEFINITION: usize = 64 << 10;

    pub fn new(dialect: Dialect, first_line: &[u8]) -> Self {
        let mut header = Self::default();
        let length = length_word(first_line).and_then(|word| std::str::from_utf8(word).ok());
        header.stated_len = length.and_then(|digits| digits.parse().ok());
        let words: Vec<&[u8]> = words(first_line).skip(1).take(3).collect();
        header.locus = words.first().copied().unwrap_or_default().to_vec();
        if let (Dialect::Embl, &[accession, b"SV", number]) = (dialect, &words[..])
            && !is_placeholder(accession)
            && number.iter().all(u8::is_ascii_digit)
        {
            header.version = [accession, b".", number].concat();
        }
        header
    }

    pub fn take(&mut self, line: &[u8]) {
        let key = keyword(line);
        let value = line[key.len()..].trim_ascii();
        let first_word = || words(value).next().unwrap_or_default();
        let is_continued = self.is_in_definition && key.is_empty();
        self.is_in_definition = is_continued || matches!(key, b"DEFINITION" | b"DE");
        match key {
            _ if self.is_in_definition => self.define(value),
            b"ACCESSION" | b"AC" => set_once(&mut self.accession, first_word()),
            b"VERSION" | b"SV" => set_once(&mut self.version, first_word()),
            b"OS" => set_once(&mut self.organism, value),
            _ if line.starts_with(b"  ORGANISM") => {
                set_once(&mut self.organism, value[b"ORGANISM".len()..].trim_ascii());
            }
            _ => {}
        }
    }

    fn define(&mut self, more: &[u8]) {
        if self.definition.len() < Self::LONGEST_DEFINITION {
            if !self.definition.is_empty() {
                self.definition.push(b' ');
            }
            self.definition.extend_from_slice(more);
        }
    }

    /// The name that the sequence has in the FASTA files of its database.
    pub fn id(&self) -> &[u8] {
        let names = [&self.version, &self.accession];
        names.into_iter().find(|name| !name.is_empty()).unwrap_or(&self.locus)
    }

    pub fn field(&self, name: &str) -> Option<Value<'_>> {
        let value = match name {
            "id" => self.id(),
            "locus" => &self.locus,
            "accession" => &self.accession,
            "definition" => &self.definition,
            "organism" => &self.organism,
            _ => return None,
        };
        (!value.is_empty()).then_some(Value::Text(value))
    }
}
