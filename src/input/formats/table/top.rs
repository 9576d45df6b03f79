//! What the top of a table says: its delimiter, its first row and the names of its columns.

/// For a table of one column, whose cells may hold any of the others without quotes.
pub(super) const NO_DELIMITER: u8 = 0x1f;

/// What a table's first row is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FirstRow {
    Header,
    /// A header in which a number names the text column, and could have counted to another.
    HeaderWithNumber,
    /// Plainly a header, although the text column is given by its number.
    PlainHeader,
    /// The columns are then named by their numbers.
    Data,
}

/// Where a table's first row is, and what it says.
pub(in crate::input) struct Header {
    /// The bytes and the lines before it.
    pub(super) offset: usize,
    pub(super) lines_above: u64,
    pub(super) has_title: bool,
    pub(super) delimiter: u8,
    pub(super) first_row: FirstRow,
    /// Whether a blank follows each delimiter.
    pub(super) is_spaced: bool,
    pub columns: Vec<String>,
    pub text: Option<usize>,
}

pub(super) fn filled(cells: &[String]) -> usize {
    cells.iter().filter(|cell| !cell.trim().is_empty()).count()
}

/// The column of this name, or else the one whose name differs only in case and blanks.
pub(super) fn column_named(columns: &[String], name: &str) -> Option<usize> {
    let is_like = |column: &String| column.trim().to_lowercase() == name.to_lowercase();
    columns.iter().position(|column| column == name).or_else(|| columns.iter().position(is_like))
}

/// Excel's way to name the delimiter.
pub(super) fn stated_delimiter(head: &[u8]) -> Option<&[u8]> {
    let line = head.split_inclusive(|&byte| byte == b'\n').next()?;
    (line.starts_with(b"sep=") && (6..=7).contains(&line.len())).then(|| &line[4..5])
}
