//! Tables whose text column is given by its number. No name shows their delimiter, or whether they
//! have a header, so their first rows must.

use super::cells::{Dialect, Row, Syntax};
use super::top::{FirstRow, Header, NO_DELIMITER, column_named, filled, stated_delimiter};
use crate::Quotes;
use crate::input::options::rules::FieldPaths;

/// What the columns of corpora and test sets are usually called.
const USUAL_NAMES: [&str; 24] = [
    "abstract",
    "answer",
    "body",
    "comment",
    "content",
    "description",
    "document",
    "id",
    "idx",
    "index",
    "input",
    "instruction",
    "label",
    "name",
    "output",
    "prompt",
    "query",
    "question",
    "response",
    "review",
    "sentence",
    "text",
    "title",
    "url",
];
/// What stands for a number that is not known.
const MISSING: [&str; 7] = ["", "-", "n/a", "na", "nan", "none", "null"];
/// The rows of a title.
const MOST_TITLES: usize = 5;

pub(super) fn column_number(field: &str) -> Option<usize> {
    field.parse().ok().filter(|_| field.bytes().all(|byte| byte.is_ascii_digit()))
}

fn is_number(cell: &str) -> bool {
    let is_numeric = |byte: u8| byte.is_ascii_digit() || b"+-.,".contains(&byte);
    cell.bytes().any(|byte| byte.is_ascii_digit()) && cell.trim().bytes().all(is_numeric)
}

fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|word| cell.trim().eq_ignore_ascii_case(word))
}

fn could_be_name(cell: &str) -> bool {
    cell.len() <= 40
        && cell.split_whitespace().count() <= 3
        && !cell.trim_end().ends_with('.')
        && cell.chars().all(|it| it.is_alphanumeric() || " _-.:#%/()".contains(it))
}

pub(super) struct SampleRow {
    offset: usize,
    pub cells: Vec<String>,
    is_stray: bool,
    /// Whether an empty row follows.
    is_set_off: bool,
}

/// The rows of a file's start that are not empty, as one syntax cuts them.
pub(super) struct Sample {
    delimiter: u8,
    pub rows: Vec<SampleRow>,
    /// The most frequent number of cells.
    pub columns: usize,
}

impl Sample {
    fn of(head: &[u8], is_whole: bool, syntax: Syntax) -> Self {
        let mut rows: Vec<SampleRow> = Vec::new();
        let mut row = Row::default();
        let mut frequencies = Vec::new();
        let mut offset = 0;
        while let Some(len) = row.split(&head[offset..], is_whole, syntax) {
            if row.used() > 0 && (offset > 0 || stated_delimiter(head).is_none()) {
                let is_stray = row.marks.stray;
                rows.push(SampleRow { offset, cells: row.strings(), is_stray, is_set_off: false });
                frequencies.resize(frequencies.len().max(row.len() + 1), 0);
                frequencies[row.len()] += 1;
            } else if let Some(last) = rows.last_mut() {
                last.is_set_off = true;
            }
            offset += len;
        }
        // Of equally frequent numbers, that of the earliest row counts.
        let columns =
            rows.iter().rev().map(|row| row.cells.len()).max_by_key(|&len| frequencies[len]);
        Self { delimiter: syntax.delimiter, rows, columns: columns.unwrap_or(0) }
    }

    /// The last is preferred.
    pub fn in_each_dialect(
        head: &[u8],
        is_whole: bool,
        delimiter: u8,
        quotes: Quotes,
    ) -> impl Iterator<Item = Self> {
        use Dialect::*;
        let dialects: &[Dialect] = match quotes {
            Quotes::Auto if delimiter == b'\t' => &[EscapedEverywhere, Escaped, Plain, Doubled],
            Quotes::Auto => &[EscapedEverywhere, Escaped, Doubled],
            Quotes::Doubled => &[Doubled],
            Quotes::Backslash => &[Escaped, EscapedEverywhere],
            Quotes::None => &[Plain],
        };
        dialects.iter().map(move |&dialect| Self::of(head, is_whole, Syntax { delimiter, dialect }))
    }

    /// The one with the most even rows of several columns, or else one of a single column.
    pub fn best(head: &[u8], is_whole: bool, delimiters: &[u8], quotes: Quotes) -> Self {
        // A first row that is longer than the head is known only by its start.
        let is_whole = is_whole || !head.contains(&b'\n');
        let mut samples = Vec::new();
        for &delimiter in delimiters {
            samples.extend(Self::in_each_dialect(head, is_whole, delimiter, quotes));
        }
        samples.retain(|sample| sample.columns > 1);
        // Cells often have commas, and hardly ever tabs.
        let best = samples.into_iter().max_by_key(|sample| {
            let is_tabs = sample.delimiter == b'\t';
            let evenness = 1000 * sample.even_rows().count() / sample.rows.len();
            (evenness, is_tabs, !sample.is_spaced(), sample.columns, sample.delimiter != b',')
        });
        let narrow = Syntax { delimiter: NO_DELIMITER, dialect: Dialect::Plain };
        best.unwrap_or_else(|| Self::of(head, true, narrow))
    }

    fn even_rows(&self) -> impl Iterator<Item = &SampleRow> {
        self.rows.iter().filter(|row| !row.is_stray && row.cells.len() == self.columns)
    }

    pub fn longest_column(&self) -> usize {
        let bytes =
            |&column: &usize| self.even_rows().map(|row| row.cells[column].len()).sum::<usize>();
        (0..self.columns).rev().max_by_key(bytes).unwrap_or(0)
    }

    pub fn is_even(&self) -> bool {
        self.even_rows().count() == self.rows.len()
    }

    /// Whether a blank follows each delimiter, as in prose.
    pub fn is_spaced(&self) -> bool {
        self.even_rows().all(|row| row.cells[1..].iter().all(|cell| cell.starts_with(' ')))
    }

    /// The cells of a column that are not missing, from the row after `row` on.
    fn below(&self, row: usize, column: usize) -> Vec<&str> {
        let cells = self.rows.iter().skip(row + 1).filter_map(|row| row.cells.get(column));
        cells.map(|cell| cell.trim()).filter(|cell| !is_missing(cell)).collect()
    }

    /// Whether a row has only names, one of which is well known or stands above numbers.
    fn is_plain_header(&self, row: usize, paths: &FieldPaths) -> bool {
        let cells = &self.rows[row].cells;
        if !cells.iter().all(|cell| could_be_name(cell) && !is_number(cell)) {
            return false;
        }
        let heads_column = |(column, cell): (usize, &String)| {
            let name = cell.trim().to_lowercase();
            let below = self.below(row, column);
            // A word that comes again is a category, unless its whole row does.
            let comes_again = self.rows[row + 1..]
                .iter()
                .any(|other| other.cells.get(column) == Some(cell) && other.cells != *cells);
            let is_usual = USUAL_NAMES.contains(&&name[..]) && !comes_again;
            let numbers = below.iter().filter(|other| **other != cell.trim());
            let is_above_numbers = numbers.clone().count() > 0 && numbers.copied().all(is_number);
            is_usual || (is_above_numbers && !is_missing(cell))
        };
        let mut asked_for = paths.kept.iter().chain([&paths.id]);
        asked_for.any(|name| column_named(cells, name).is_some())
            || cells.iter().enumerate().any(heads_column)
    }

    /// How many rows stand above the table.
    fn titles(&self) -> usize {
        let is_title = |row: &&SampleRow| {
            let is_short = row.cells.len() < self.columns;
            let is_comment = is_short && row.cells[0].starts_with('#');
            let is_alone = filled(&row.cells) == 1 && (is_short || row.is_set_off);
            self.columns > 1 && (is_comment || is_alone)
        };
        let titles = self.rows.iter().take_while(is_title).count();
        if titles <= MOST_TITLES && titles < self.rows.len() { titles } else { 0 }
    }

    /// The table whose text is in the column with this number. `None` if there are no rows.
    pub fn header(&self, head: &[u8], number: usize, paths: &FieldPaths) -> Option<Header> {
        let mut titles = self.titles();
        if number == 0 && titles > 0 && !self.is_plain_header(titles, paths) {
            // Without a header, a row with only its first cell may well be data.
            let is_apart = |row: &&SampleRow| row.is_set_off || row.cells[0].starts_with('#');
            titles = self.rows[..titles].iter().take_while(is_apart).count();
        }
        let first = self.rows.get(titles)?;
        let (first_row, columns) = if self.is_plain_header(titles, paths) {
            (FirstRow::PlainHeader, first.cells.clone())
        } else {
            (FirstRow::Data, (0..self.columns).map(|column| column.to_string()).collect())
        };
        Some(Header {
            offset: first.offset,
            lines_above: memchr::memchr_iter(b'\n', &head[..first.offset]).count() as u64,
            has_title: titles > 0,
            delimiter: self.delimiter,
            first_row,
            is_spaced: self.is_spaced(),
            text: Some(number).filter(|&number| number < columns.len()),
            columns,
        })
    }
}

/// What a row is that has `number` as a cell, if it is a header. That cell may as well be a label
/// or an answer in a row of data.
pub(super) fn names_by_number(
    row: &Header,
    head: &[u8],
    number: usize,
    quotes: Quotes,
) -> Option<FirstRow> {
    let column = row.text?;
    let sample = Sample::best(&head[row.offset..], true, &[row.delimiter], quotes);
    let below = sample.below(0, column);
    let is_above_text = 2 * below.iter().filter(|cell| is_number(cell)).count() <= below.len();
    let has_names = row.columns.iter().all(|cell| could_be_name(cell));
    if number >= row.columns.len() {
        return (has_names || is_above_text).then_some(FirstRow::Header);
    }
    // pandas numbers the columns that have no names, and leaves that of its index empty.
    let mut names = row.columns.iter().skip_while(|name| name.is_empty()).enumerate();
    let is_numbering = names.all(|(place, name)| column_number(name) == Some(place));
    let is_header = is_numbering || (has_names && is_above_text && !below.is_empty());
    is_header.then_some(FirstRow::HeaderWithNumber)
}
