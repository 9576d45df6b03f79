//! Finds a table's delimiter and its header.

use super::super::{HEAD_BYTES, lines_of};
use super::cells::first_row;
use super::headless::{self, Sample, column_number};
use super::top::{FirstRow, Header, NO_DELIMITER, column_named, filled, stated_delimiter};
use crate::Quotes;
use crate::input::options::rules::FieldPaths;

/// The last is preferred.
const DELIMITERS: [u8; 4] = [b'|', b';', b',', b'\t'];
/// The lines among which the header is looked for.
const HEADER_LINES: usize = 20;

impl Header {
    /// The row that starts at `offset`, cut by whichever delimiter shows the text column, and else
    /// the most columns.
    fn at(head: &[u8], offset: usize, delimiters: &[u8], paths: &FieldPaths) -> Self {
        let cut_by = |&delimiter: &u8| {
            let columns = first_row(&head[offset..], delimiter);
            Self {
                offset,
                lines_above: 0,
                has_title: false,
                delimiter: if columns.len() == 1 { NO_DELIMITER } else { delimiter },
                first_row: FirstRow::Header,
                is_spaced: columns.iter().skip(1).all(|name| name.starts_with(' ')),
                text: paths.text.iter().find_map(|name| column_named(&columns, name)),
                columns,
            }
        };
        let best =
            delimiters.iter().map(cut_by).max_by_key(|row| (row.text.is_some(), row.columns.len()));
        best.expect("there are delimiters")
    }

    /// The first row that names the text column and has only titles above it, or else the first row.
    fn by_name(head: &[u8], delimiters: &[u8], paths: &FieldPaths) -> Self {
        let (mut offset, mut above, mut follows_blank) = (0, Vec::new(), false);
        let mut first = None;
        for (number, line) in
            head.split_inclusive(|&byte| byte == b'\n').take(HEADER_LINES).enumerate()
        {
            let is_blank =
                line.iter().all(|byte| byte.is_ascii_whitespace() || b",;\"".contains(byte));
            let states_delimiter = number == 0 && stated_delimiter(head).is_some();
            if !is_blank && !states_delimiter {
                let mut row = Self::at(head, offset, delimiters, paths);
                (row.lines_above, row.has_title) = (number as u64, !above.is_empty());
                let is_title = |line: &&[u8]| {
                    line[0] == b'#'
                        || filled(&first_row(line, row.delimiter)) < filled(&row.columns)
                };
                let is_set_off = follows_blank && above.len() <= 3;
                if row.text.is_some() && (is_set_off || above.iter().all(is_title)) {
                    return row;
                }
                first.get_or_insert(Self { text: None, ..row });
                above.push(line);
            }
            (offset, follows_blank) = (offset + line.len(), is_blank);
        }
        first.unwrap_or_else(|| Self::at(&[], 0, delimiters, paths))
    }

    pub fn find(head: &[u8], only_tabs: bool, paths: &FieldPaths) -> Self {
        Self::find_with(head, only_tabs, false, Quotes::Auto, paths)
    }

    /// The same, with all that is known of the file.
    pub(super) fn find_with(
        head: &[u8],
        only_tabs: bool,
        is_named_tsv: bool,
        quotes: Quotes,
        paths: &FieldPaths,
    ) -> Self {
        let tabs = &b"\t"[..];
        let stated = stated_delimiter(head).or(only_tabs.then_some(tabs));
        let named = Self::by_name(head, stated.unwrap_or(&DELIMITERS), paths);
        if paths.guesses && named.text.is_none() {
            let delimiters = stated.unwrap_or(if is_named_tsv { tabs } else { &DELIMITERS });
            let sample = Sample::best(head, head.len() < HEAD_BYTES, delimiters, quotes);
            return sample.header(head, sample.longest_column(), paths).unwrap_or(named);
        }
        let Some(number) = column_number(&paths.text[0]) else { return named };
        if let Some(first_row) = headless::names_by_number(&named, head, number, quotes) {
            return Self { first_row, ..named };
        }
        // One column of tab-separated values has no tab, and any number of commas.
        let delimiters =
            stated.unwrap_or(if is_named_tsv && number == 0 { tabs } else { &DELIMITERS });
        let sample = Sample::best(head, head.len() < HEAD_BYTES, delimiters, quotes);
        sample.header(head, number, paths).unwrap_or(named)
    }
}

/// Whether a text whose name says nothing is a table: all rows have as many cells, and its first
/// line names the text column exactly, unless that is given by its number. One column is enough
/// only if `may_be_narrow`, and it has a name.
pub(in crate::input) fn is_table(
    head: &[u8],
    is_whole: bool,
    may_be_narrow: bool,
    paths: &FieldPaths,
) -> bool {
    if let Some(number) = column_number(&paths.text[0]) {
        let sample = Sample::best(head, is_whole, &DELIMITERS, Quotes::Auto);
        if sample.is_even() && sample.columns > number.max(1) && !sample.is_spaced() {
            return true;
        }
    }
    let names_text = |line: &[u8]| {
        paths.text.iter().any(|name| memchr::memmem::find(line, name.as_bytes()).is_some())
    };
    if !lines_of(head, is_whole).next().is_some_and(names_text) {
        return false;
    }
    let Header { delimiter, columns, text, .. } = Header::at(head, 0, &DELIMITERS, paths);
    let has_even_rows = || {
        let mut samples = Sample::in_each_dialect(head, is_whole, delimiter, Quotes::Auto);
        samples.any(|sample| {
            sample.rows.len() > 1 && sample.rows.iter().all(|row| row.cells.len() == columns.len())
        })
    };
    text.is_some_and(|text| paths.text.contains(&columns[text]))
        && (columns.len() > 1 || may_be_narrow)
        && columns.iter().all(|column| !column.starts_with(' '))
        && has_even_rows()
}
