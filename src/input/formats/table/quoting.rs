//! Finds a table's dialect, by trying the dialects on the rows that lie ahead.
//!
//! A table is read with doubled quotes until some window of it shows another dialect. That one then
//! holds to the end.

use super::cells::{Dialect, Marks, Row, Syntax};
use crate::Quotes;
use crate::input::documents::sink::Sink;

/// How the rows of a window come out in one dialect. Most fields count rows.
#[derive(Default)]
struct Trial {
    /// The bytes of the rows that end in the window.
    len: usize,
    /// The lines of the rows that are not sound, or have other cells than the header.
    faults: u64,
    doubled: u64,
    escaped: u64,
    bare: u64,
    stray: u64,
    /// They fit only thanks to their quotes.
    need_quotes: u64,
    /// They fit only without them.
    need_no_quotes: u64,
    /// They fit, and so does each of their several lines.
    fit_both_ways: u64,
}

pub(super) struct Quoting {
    pub syntax: Syntax,
    asked: Quotes,
    is_settled: bool,
    /// Whether the rows would be sound with doubled quotes too.
    is_in_doubt: bool,
    columns: usize,
    /// Whether quotes may be text. Spreadsheets quote tab-separated values, and scripts do not.
    is_tabs: bool,
    /// The rows so far that only a writer who quotes would have written.
    quoting_rows: u64,
    /// Of all rows that have been read.
    earlier: Marks,
}

fn filled_lines(raw: &[u8]) -> impl Iterator<Item = &[u8]> {
    raw.split(|&byte| byte == b'\n').filter(|line| !matches!(line, [] | [b'\r']))
}

impl Quoting {
    pub fn new(
        asked: Quotes,
        delimiter: u8,
        columns: usize,
        is_tabs: bool,
        has_quoted_header: bool,
    ) -> Self {
        let dialect = match asked {
            Quotes::Auto | Quotes::Doubled => Dialect::Doubled,
            Quotes::Backslash => Dialect::EscapedEverywhere,
            Quotes::None => Dialect::Plain,
        };
        Self {
            syntax: Syntax { delimiter, dialect },
            asked,
            is_settled: matches!(asked, Quotes::Doubled | Quotes::None),
            is_in_doubt: false,
            columns,
            is_tabs,
            quoting_rows: has_quoted_header.into(),
            earlier: Marks::default(),
        }
    }

    /// Whether each line of a row has all cells, if its quotes are text.
    fn lines_fit(&self, raw: &[u8]) -> bool {
        let cells_in = |line: &[u8]| 1 + memchr::memchr_iter(self.syntax.delimiter, line).count();
        filled_lines(raw).all(|line| cells_in(line) == self.columns)
    }

    /// Whether a row has several lines, each of which could be a row. In one column, any could.
    fn holds_rows(&self, raw: &[u8]) -> bool {
        self.columns > 1 && self.lines_fit(raw) && filled_lines(raw).nth(1).is_some()
    }

    fn trial(&self, window: &[u8], is_whole: bool, dialect: Dialect) -> Trial {
        let syntax = Syntax { dialect, ..self.syntax };
        let mut trial = Trial::default();
        let mut row = Row::default();
        while let Some(len) = row.split(&window[trial.len..], is_whole, syntax) {
            let raw = &window[trial.len..][..len];
            let fits = row.fits(self.columns);
            trial.len += len;
            if !fits {
                trial.faults += filled_lines(raw).count() as u64;
            }
            if row.marks.stray {
                trial.stray += 1;
                continue;
            }
            trial.doubled += u64::from(row.marks.doubled);
            trial.escaped += u64::from(row.marks.escaped);
            trial.bare += u64::from(row.marks.bare);
            if !self.is_tabs || !row.marks.quoted {
                continue;
            }
            if !self.lines_fit(raw) {
                trial.need_quotes += u64::from(fits);
            } else if !fits {
                trial.need_no_quotes += 1;
            } else if self.holds_rows(raw) {
                let is_indented = filled_lines(raw).skip(1).all(|line| line[0] == b'\t');
                trial.fit_both_ways += u64::from(!is_indented);
            }
        }
        trial
    }

    /// What speaks against a dialect. Only tab-separated values often have bare quotes.
    fn oddities(&self, trial: &Trial) -> u64 {
        trial.faults + if self.is_tabs { 0 } else { trial.bare }
    }

    /// The dialect with backslashes that reads whole rows better than doubled quotes have.
    fn better_escapes(&self, rows: &[u8], doubled: &Trial) -> Option<Dialect> {
        let mut best = None;
        let mut least_oddities = self.oddities(doubled);
        for dialect in [Dialect::Php, Dialect::Escaped, Dialect::EscapedEverywhere] {
            let trial = self.trial(rows, true, dialect);
            let is_likely = match dialect {
                Dialect::Php if trial.doubled == 0 && !self.earlier.doubled => false,
                _ if !self.is_tabs => true,
                // Tab-separated values may well hold code or JSON, with all their backslashes.
                Dialect::EscapedEverywhere => {
                    trial.faults < self.trial(rows, true, Dialect::Plain).faults
                }
                _ => trial.bare + trial.stray == 0,
            };
            if is_likely && trial.escaped > 0 && self.oddities(&trial) < least_oddities {
                best = Some(dialect);
                least_oddities = self.oddities(&trial);
            }
        }
        best
    }

    /// `rest` is what the window has of the row that does not end in it.
    fn quotes_are_text(&mut self, doubled: &Trial, rest: &[u8]) -> bool {
        self.quoting_rows += doubled.doubled + doubled.need_quotes;
        if doubled.need_quotes > 0 && doubled.stray == 0 {
            return false;
        }
        let against = doubled.bare + doubled.stray + doubled.need_no_quotes;
        if self.quoting_rows > 0 {
            return against >= self.quoting_rows;
        }
        let open_lines = &rest[..memchr::memrchr(b'\n', rest).unwrap_or(0)];
        let is_left_open = self.holds_rows(open_lines) && filled_lines(open_lines).count() > 100;
        against > 0 || doubled.fit_both_ways > 0 || is_left_open
    }

    /// The dialect that a window shows, if that is another than the present one.
    fn shown_by(&mut self, window: &[u8], is_whole: bool, sink: &mut Sink<'_>) -> Option<Dialect> {
        let has_backslash = memchr::memchr(b'\\', window).is_some();
        let may_be_plain =
            self.is_tabs && self.asked == Quotes::Auto && memchr::memchr(b'"', window).is_some();
        if !has_backslash && !may_be_plain {
            return None;
        }
        let present = self.trial(window, is_whole, self.syntax.dialect);
        let (rows, rest) = window.split_at(present.len);
        if self.asked == Quotes::Backslash {
            // Spark leaves a backslash at the end of a cell without quotes as it is.
            let is_spark = present.faults > 0
                && self.trial(rows, true, Dialect::Escaped).faults < present.faults;
            return is_spark.then_some(Dialect::Escaped);
        }
        if has_backslash
            && self.oddities(&present) > 0
            && let Some(dialect) = self.better_escapes(rows, &present)
        {
            if present.faults > 0 {
                return Some(dialect);
            }
            sink.warn("backslashes that may escape", || {
                "backslashes are read as text, although some stand before quotes; pass --quotes \
                 backslash if they are escapes, or --quotes doubled if this is meant"
                    .into()
            });
        }
        self.is_in_doubt = present.bare + present.stray + present.need_no_quotes == 0;
        (may_be_plain && self.quotes_are_text(&present, rest)).then_some(Dialect::Plain)
    }

    /// Looks at the rows that are read next, and says if they show another dialect.
    pub fn survey(&mut self, window: &[u8], is_whole: bool, sink: &mut Sink<'_>) {
        if self.is_settled {
            return;
        }
        let Some(dialect) = self.shown_by(window, is_whole, sink) else { return };
        self.syntax.dialect = dialect;
        self.is_settled = true;
        if self.asked != Quotes::Auto {
            return;
        }
        let (guess, flag, changes_earlier_rows) = match dialect {
            Dialect::Plain => ("quotes are read as text", "none", self.earlier.quoted),
            Dialect::Php => {
                ("a backslash and a quote after it are read as text, as PHP writes them", "", false)
            }
            _ => ("backslashes are read as escapes", "backslash", self.earlier.two_backslashes),
        };
        if changes_earlier_rows {
            sink.warn("late dialect", || {
                format!(
                    "{guess} from here on, but were not in the rows above; pass --quotes {flag} to \
                     read all rows so, or --quotes doubled for none"
                )
            });
        } else if self.is_in_doubt && dialect == Dialect::Plain {
            sink.warn("rows or cell", || {
                format!(
                    "{guess}, although they could enclose cells of several lines; pass --quotes \
                     doubled if they do, or --quotes none if this is meant"
                )
            });
        } else {
            sink.note(guess, || format!("{guess}; --quotes names another way"));
        }
    }

    /// Takes note of a row that has been read, and tells whether its quotes are text after all.
    pub fn rejects(&mut self, row: &Row, raw: &[u8], sink: &mut Sink<'_>) -> bool {
        if self.is_settled || self.asked != Quotes::Auto || !row.marks.quoted {
            return false;
        }
        let fits = row.fits(self.columns);
        if self.is_tabs && (row.marks.stray || (!fits && self.lines_fit(raw))) {
            sink.note("row with stray quotes", || {
                "the quotes of this row enclose no cell, and are read as text; --quotes names \
                 another way"
                    .into()
            });
            return true;
        }
        if self.is_tabs && self.holds_rows(raw) {
            sink.warn("cell or rows", || {
                "a quoted cell is read over several lines, each of which could be a row; pass \
                 --quotes none if quotes are text, or --quotes doubled if this is meant"
                    .into()
            });
        }
        self.earlier.quoted = true;
        self.earlier.doubled |= row.marks.doubled;
        self.earlier.two_backslashes |= row.marks.two_backslashes;
        false
    }
}
