//! Recognises a file of patterns that is a table of names and primers.

use crate::input::formats::table::first_row;

/// They are tried in this order. A blank stands for any run of blanks and tabs.
const DELIMITERS: [u8; 4] = [b'\t', b',', b';', b' '];
/// The lines that decide.
const SAMPLE_LINES: usize = 200;
/// The lines of a title above the header.
const MOST_TITLES: usize = 3;
/// No word is this long and has only the letters of bases.
const CLEAR_PRIMER: usize = 12;
/// A barcode is shorter, so it takes several rows of plain bases to show one.
const SHORTEST_BARCODE: usize = 6;
/// Parts of the words that a header has.
const HEADER_WORDS: [&str; 9] =
    ["name", "seq", "primer", "oligo", "probe", "barcode", "forward", "reverse", "pattern"];

/// A pattern and its id.
pub(super) struct Primer {
    pub id: Vec<u8>,
    pub bases: Vec<u8>,
}

pub(super) struct PrimerTable {
    delimiter: u8,
    name_column: usize,
    primer_columns: Vec<usize>,
    header: Option<Vec<String>>,
    /// The lines above the first row that are not empty.
    pub lines_above: usize,
}

/// What the first lines of a file show.
pub(super) enum Finding {
    Table(PrimerTable),
    /// Most lines are rows of such a table, but that is not clear.
    Doubtful,
    Lines,
}

fn cells_of(line: &[u8], delimiter: u8) -> Vec<String> {
    if delimiter == b' ' {
        return String::from_utf8_lossy(line).split_whitespace().map(String::from).collect();
    }
    first_row(line, delimiter).iter().map(|cell| cell.trim().into()).collect()
}

fn is_base(letter: &u8) -> bool {
    b"ACGTUN".contains(&letter.to_ascii_uppercase())
}

/// The bases of a cell that is a primer, without the blanks and the marks of its ends that
/// suppliers add. Some may be IUPAC codes.
fn bases_of(cell: &str) -> Option<Vec<u8>> {
    // Modifications stand between slashes, as in /5Phos/.
    let is_modified = cell.contains('/') && cell.matches('/').count().is_multiple_of(2);
    let plain: String =
        if is_modified { cell.split('/').step_by(2).collect() } else { cell.into() };
    let cell = &plain[..];
    let is_mark = |mark: char| "'′’- ".contains(mark);
    let cell = cell.strip_prefix('5').map_or(cell, |rest| rest.trim_start_matches(is_mark));
    let cell = match cell.trim_end_matches(is_mark).strip_suffix('3') {
        Some(rest) if rest.ends_with(is_mark) || cell.ends_with(is_mark) => {
            rest.trim_end_matches(is_mark)
        }
        _ => cell,
    };
    let letters: Vec<u8> = cell.bytes().filter(|&byte| byte != b' ').collect();
    let is_code = |letter: &u8| b"RYSWKMBDHV".contains(&letter.to_ascii_uppercase());
    let mut groups = cell.split_whitespace().map(str::len).rev().skip(1);
    let is_in_groups = groups.next().is_none_or(|len| groups.all(|other| other == len));
    // Inosine, which in lower case would let too many words pass.
    let is_primer = letters.iter().all(|it| is_base(it) || is_code(it) || *it == b'I')
        && letters.len() >= SHORTEST_BARCODE
        && 5 * letters.iter().filter(|letter| is_base(letter)).count() >= 3 * letters.len()
        && (!cell.contains(' ') || (letters.iter().all(u8::is_ascii_uppercase) && is_in_groups));
    is_primer.then_some(letters)
}

/// Whether a line is neither a row nor a header.
fn is_filler(cells: &[String]) -> bool {
    cells.iter().all(String::is_empty) || (cells[0].starts_with('#') && !has_primer(cells))
}

fn has_primer(cells: &[String]) -> bool {
    cells.iter().any(|cell| bases_of(cell).is_some())
}

fn cell(cells: &[String], column: usize) -> &str {
    cells.get(column).map_or("", String::as_str)
}

/// The column that the header calls a name, or else the first whose cells differ and are no numbers.
fn name_column(
    rows: &[Vec<String>],
    header: Option<&Vec<String>>,
    primer_columns: &[usize],
) -> Option<usize> {
    let others = (0..rows[0].len())
        .filter(|column| !primer_columns.contains(column) && !cell(&rows[0], *column).is_empty());
    others.min_by_key(|&column| {
        let title = header.map(|header| cell(header, column).to_lowercase()).unwrap_or_default();
        let is_called_so = title.contains("name") || title == "id" || title.ends_with("_id");
        let are_numbers = rows.iter().all(|row| cell(row, column).parse::<f64>().is_ok());
        let repeats = rows[1..].iter().any(|row| cell(row, column) == cell(&rows[0], column));
        (!is_called_so, are_numbers, repeats)
    })
}

/// Whether some rows could hardly be anything but primers.
fn is_clear(rows: &[Vec<String>], column: usize, delimiter: u8, has_header: bool) -> bool {
    let primers: Vec<Vec<u8>> = rows.iter().filter_map(|row| bases_of(cell(row, column))).collect();
    let are_several = primers.len() > 1 || has_header;
    let has_long_one = primers.iter().any(|primer| primer.len() >= CLEAR_PRIMER);
    if delimiter == b' ' {
        // Words around a primer may be a sentence that is searched.
        let is_even = rows.iter().all(|row| row.len() == rows[0].len());
        return has_long_one && (rows[0].len() == 2 || (are_several && is_even));
    }
    has_long_one || (are_several && primers.iter().flatten().all(is_base))
}

/// What the lines show if they are cut at a delimiter.
fn finding_with(lines: &[&[u8]], last_is_whole: bool, delimiter: u8) -> Finding {
    let start = lines.iter().map(|line| cells_of(line, delimiter)).take(MOST_TITLES + 20);
    let mut above: Vec<Vec<String>> =
        start.take_while(|cells| cells.len() < 2 || !has_primer(cells)).collect();
    let lines_above = above.len();
    above.retain(|cells| !is_filler(cells));
    if above.len() > MOST_TITLES + 1 || lines_above == lines.len() {
        return Finding::Lines;
    }
    let header = above.last();
    let mut rows: Vec<Vec<String>> =
        lines[lines_above..].iter().map(|line| cells_of(line, delimiter)).collect();
    if !last_is_whole && rows.len() > 1 && rows.last().is_some_and(|last| !has_primer(last)) {
        rows.pop();
    }
    rows.retain(|cells| !is_filler(cells) && Some(cells) != header);

    let primers_in =
        |column| rows.iter().filter(|row| bases_of(cell(row, column)).is_some()).count();
    let filled_in = |column| rows.iter().filter(|row| !cell(row, column).is_empty()).count();
    let primer_columns: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0))
        .filter(|&column| 2 * primers_in(column) > filled_in(column))
        .filter(|&column| is_clear(&rows, column, delimiter, header.is_some()))
        .collect();
    if primer_columns.is_empty() {
        return Finding::Lines;
    }
    let Some(name_column) = name_column(&rows, header, &primer_columns) else {
        return Finding::Lines;
    };
    let table = PrimerTable {
        delimiter,
        name_column,
        primer_columns,
        header: header.cloned(),
        lines_above,
    };
    let fitting = rows.iter().filter(|row| table.primers_in(row).is_some()).count();
    let enough_fit = fitting == rows.len() || (header.is_some() && 2 * fitting > rows.len());
    if enough_fit && table.has_sound_top(above.len(), &rows) {
        Finding::Table(table)
    } else if fitting > 1 && 2 * fitting >= rows.len() + above.len() {
        Finding::Doubtful
    } else {
        Finding::Lines
    }
}

/// `text` is the start of a file, whose last line may go on.
pub(super) fn examine(text: &[u8]) -> Finding {
    let lines = text.split(|&byte| byte == b'\n').filter(|line| !matches!(line, [] | [b'\r']));
    let lines: Vec<&[u8]> = lines.take(SAMPLE_LINES).collect();
    let mut best = Finding::Lines;
    for delimiter in DELIMITERS {
        if !text.contains(&delimiter) {
            continue;
        }
        match finding_with(&lines, text.ends_with(b"\n"), delimiter) {
            Finding::Lines => {}
            Finding::Doubtful => best = Finding::Doubtful,
            table @ Finding::Table(_) => return table,
        }
    }
    best
}

impl PrimerTable {
    /// Whether the lines above the rows, of which so many are filled, are a title and a header.
    fn has_sound_top(&self, lines: usize, rows: &[Vec<String>]) -> bool {
        let Some(header) = &self.header else { return true };
        let titles = header.join(" ").to_lowercase();
        let has_usual_words = HEADER_WORDS.iter().any(|word| titles.contains(word));
        // A primer with a wrong letter is no title.
        let is_title = |&column: &usize| {
            let title = cell(header, column).as_bytes();
            let bases = title.iter().filter(|letter| is_base(letter)).count();
            let is_short_primer = bases == title.len() && bases > 3;
            let is_like_primer = title.len() >= CLEAR_PRIMER && 2 * bases > title.len() + 4;
            !title.is_empty() && !is_short_primer && !is_like_primer
        };
        let is_like_rows = lines == 1 && rows.len() > 1 && header.len() == rows[0].len();
        // Lines of words above one such row are patterns of their own.
        let is_prose = self.delimiter == b' ' && lines > rows.len();
        !is_prose && self.primer_columns.iter().all(is_title) && (has_usual_words || is_like_rows)
    }

    /// `None` unless the row has a primer, and nothing else where primers stand.
    fn primers_in(&self, cells: &[String]) -> Option<Vec<Primer>> {
        let mut primers = Vec::new();
        for &column in &self.primer_columns {
            if cell(cells, column).is_empty() {
                continue;
            }
            let mut id = cell(cells, self.name_column).to_owned();
            if self.primer_columns.len() > 1 {
                let title = self.header.as_ref().map(|header| cell(header, column).to_owned());
                id = format!("{id}/{}", title.unwrap_or_else(|| column.to_string()));
            }
            primers.push(Primer { id: id.into(), bases: bases_of(cell(cells, column))? });
        }
        (!primers.is_empty()).then_some(primers)
    }

    /// The primers of a line, of which an empty row or a repeated header has none. `None` if the
    /// line is no row of this table.
    pub fn primers_of(&self, line: &[u8]) -> Option<Vec<Primer>> {
        let cells = cells_of(line, self.delimiter);
        if is_filler(&cells) || self.header.as_ref() == Some(&cells) {
            return Some(Vec::new());
        }
        self.primers_in(&cells)
    }

    /// How it is read, for a warning.
    pub fn description(&self) -> String {
        let columns: Vec<String> = self.primer_columns.iter().map(usize::to_string).collect();
        let header = if self.header.is_some() { ", below a header" } else { "" };
        format!(
            "ids in column {} and patterns in column {}, counted from 0{header}",
            self.name_column,
            columns.join(" and ")
        )
    }
}
