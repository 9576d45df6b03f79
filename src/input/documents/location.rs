//! Where a document stands in its file, so that the file can be written again without it.

use std::borrow::Cow;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use crate::input::sources::findings::Kind;

/// A place in a file, counted from 1.
#[derive(Clone, Copy)]
pub(crate) enum Spot {
    Nowhere,
    Line(u64),
    Row(u64),
    Record(u64),
}

/// How a cell has a quote inside its own.
#[derive(Clone, Copy)]
pub(in crate::input) enum Escape {
    Doubled,
    Backslash,
}

/// How a file writes a text.
#[derive(Clone, Copy)]
pub(in crate::input) enum Spelling {
    Verbatim,
    JsonString,
    /// In a table, without quotes although it could have them.
    BareCell(Escape),
    QuotedCell(Escape),
    /// As the value of a Parquet file's column with this number.
    #[cfg_attr(not(feature = "parquet"), expect(dead_code))]
    Column(usize),
}

impl Spelling {
    /// Writes what is left of a text that was written this way.
    pub fn spell(self, text: &[u8]) -> Cow<'_, [u8]> {
        match self {
            Self::Verbatim | Self::Column(_) => text.into(),
            Self::JsonString => {
                let json = serde_json::to_vec(&String::from_utf8_lossy(text));
                json.expect("a string serialises").into()
            }
            Self::BareCell(_) if !text.starts_with(b"\"") => text.into(),
            Self::BareCell(escape) | Self::QuotedCell(escape) => {
                let mut cell = vec![b'"'];
                for &byte in text {
                    match (escape, byte) {
                        (Escape::Doubled, b'"') => cell.push(b'"'),
                        (Escape::Backslash, b'"' | b'\\') => cell.push(b'\\'),
                        _ => {}
                    }
                    cell.push(byte);
                }
                cell.push(b'"');
                cell.into()
            }
        }
    }
}

/// Offsets count from the start of what is read, once that is unpacked and in UTF-8. In Parquet they
/// count rows.
#[derive(Clone, Default)]
pub(in crate::input) struct Bounds {
    pub record: Range<u64>,
    /// The bytes before it that part it from the record before in a JSON array.
    pub separator: u64,
    /// Set if its text can be replaced by itself.
    pub text: Option<(Range<u64>, Spelling)>,
}

impl Bounds {
    pub fn of(record: Range<u64>) -> Self {
        Self { record, ..Self::default() }
    }

    /// Those of a file that is one document of its bytes.
    pub fn of_whole_file() -> Self {
        Self { text: Some((0..u64::MAX, Spelling::Verbatim)), ..Self::of(0..u64::MAX) }
    }
}

/// What stands in the place of a document, and is left out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::input) enum Skipped {
    Record,
    RestOfFile,
    UnreadableFile,
}

#[derive(Clone)]
pub(in crate::input) struct Location {
    /// The number of its unit in the walk.
    pub unit: usize,
    /// That of its file, or of a member of that.
    pub path: Arc<Path>,
    /// `None` if that is not known.
    pub kind: Option<Kind>,
    pub spot: Spot,
    pub bounds: Bounds,
    pub skipped: Option<Skipped>,
}
