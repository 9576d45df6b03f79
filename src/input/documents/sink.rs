//! Where a format puts its documents and its faults. It knows the file and the place in it, names
//! documents after them, and keeps the findings.

use std::ffi::OsStr;
use std::io::Write;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use unicode_normalization::char::compose;

pub(in crate::input) use super::location::Spot;
use super::location::{Bounds, Location, Skipped};
use super::writer::{OddTokens, Writer};
use crate::corpus::MAX_RECORD_BYTES;
use crate::error::shown;
use crate::input::bytes::decode::looks_legacy;
use crate::input::bytes::fault::{Fault, Outcome, too_long};
use crate::input::options::rules::Rules;
use crate::input::sources::findings::{Findings, Kind, Remark, Volume};
use crate::input::sources::names;
use crate::input::sources::replaced::Replaced;
use crate::input::sources::unit::Origin;
use crate::{Error, Format};

/// The names of sequences that a rank compares with all others.
const MOST_COMPARED_NAMES: usize = 1 << 20;

/// A file, or a member of an archive.
#[derive(Clone, Default)]
pub(in crate::input) struct Label {
    /// A member's is that of its archive, a slash, and its own.
    pub path: PathBuf,
    pub origin: Origin,
    /// The archives and compressions around it.
    pub depth: u32,
}

/// One record, parsed. Its buffers are used again for the next.
#[derive(Default)]
pub(in crate::input) struct Record {
    pub name: Vec<u8>,
    pub meta: Vec<u8>,
    /// A record has text or tokens, never both.
    pub text: Vec<u8>,
    pub tokens: Vec<i64>,
    /// Bit 0 is set if it has the text field, bit 1 for the id, and one more for each kept field.
    pub found: u64,
    /// Which of the paths for the text it has, if it is JSON.
    pub text_path: usize,
    /// Where that JSON has the text, if it is one string.
    pub string: Option<Range<usize>>,
}

impl Record {
    pub fn clear(&mut self) {
        self.name.clear();
        self.meta.clear();
        self.text.clear();
        self.tokens.clear();
        self.found = 0;
        self.text_path = 0;
        self.string = None;
    }
}

pub(in crate::input) struct Sink<'a> {
    pub rules: &'a Rules,
    pub writer: Writer<'a>,
    pub findings: Findings,
    /// The hashes of the names of sequences.
    pub name_hashes: Vec<u64>,
    pub replaced: Replaced,
    pub spot: Spot,
    /// Those of the record at that spot, if its format tells them.
    pub bounds: Bounds,
    /// The number of the unit that is read.
    pub unit: usize,
    label: Label,
    /// What the file is read as, and whether it is data.
    reading: Option<(Kind, bool)>,
    /// Whether the file's text is watched for a legacy code page, and for decomposed accents.
    watches_encoding: bool,
    watches_accents: bool,
    /// Where the file's text has been guessed to be.
    guesses: Vec<String>,
    name: Vec<u8>,
}

pub(in crate::input) fn hash_of_name(name: &[u8]) -> u64 {
    xxhash_rust::xxh3::xxh3_64(name)
}

/// A document's name, as a message shows it.
pub(in crate::input) fn shown_name(name: &[u8]) -> String {
    shown(Path::new(OsStr::from_bytes(&name[..name.len().min(1000)])))
}

/// A file and a place there, as a message shows them.
fn place(label: &Label, spot: Spot) -> String {
    let spot = match spot {
        Spot::Nowhere => String::new(),
        Spot::Line(number) => format!(", line {number}"),
        Spot::Row(number) => format!(", row {number}"),
        Spot::Record(number) => format!(", record {number}"),
    };
    format!("{}{spot}", shown(&label.path))
}

fn placed(label: &Label, spot: Spot, cause: &dyn std::fmt::Display) -> String {
    format!("{}: {cause}", place(label, spot))
}

/// Whether an ASCII letter, or one of two bytes, is followed by an accent that could be part of it.
fn has_decomposed_accent(text: &[u8]) -> bool {
    memchr::memchr_iter(0xcc, text).any(|at| {
        let around = String::from_utf8_lossy(&text[at.saturating_sub(2)..text.len().min(at + 2)]);
        let mut backwards = around.chars().rev();
        backwards
            .next()
            .zip(backwards.next())
            .is_some_and(|(mark, base)| compose(base, mark).is_some())
    })
}

impl<'a> Sink<'a> {
    pub fn new(rules: &'a Rules, writer: Writer<'a>) -> Self {
        Self {
            rules,
            writer,
            findings: Findings::default(),
            name_hashes: Vec::new(),
            replaced: Replaced::default(),
            spot: Spot::Nowhere,
            bounds: Bounds::default(),
            unit: 0,
            label: Label::default(),
            reading: None,
            watches_encoding: false,
            watches_accents: false,
            guesses: Vec::new(),
            name: Vec::new(),
        }
    }

    pub fn label(&self) -> &Label {
        &self.label
    }

    /// Turns to a file, or back to an archive after one of its members.
    pub fn enter(&mut self, label: &Label) {
        self.book();
        self.label.clone_from(label);
        self.guesses.clear();
        self.spot = Spot::Nowhere;
        self.bounds = Bounds::default();
        self.writer.location = self.rules.settings.locates.then(|| Location {
            unit: self.unit,
            path: label.path.as_path().into(),
            kind: None,
            spot: self.spot,
            bounds: Bounds::default(),
            skipped: None,
        });
    }

    /// Tells the writer where the next document is.
    #[inline]
    fn locate(&mut self) {
        if let Some(location) = &mut self.writer.location {
            location.kind = self.reading.map(|(kind, _)| kind);
            location.spot = self.spot;
            location.bounds = self.bounds.clone();
        }
    }

    fn note_skipped(&mut self, skipped: Skipped) {
        self.locate();
        self.writer.note_skipped(skipped);
    }

    /// Says what the file is read as. `is_first` is set unless another rank reads its start.
    pub fn read_as(&mut self, kind: Kind, is_first: bool) {
        let is_data = self.label.origin.is_named() || !names::is_card(&self.label.path);
        self.reading = Some((kind, is_data));
        self.writer.cuts_text = kind.is_whole() || kind == Kind::Index;
        self.writer.written = Volume { files: is_first.into(), ..Volume::default() };
        let is_prose = self.rules.settings.format != Format::Raw
            && !matches!(kind, Kind::Binary | Kind::Index)
            && !kind.is_sequences();
        self.watches_encoding = is_prose
            && matches!(kind, Kind::Text | Kind::JsonText | Kind::Lines)
            && self.rules.encoding.is_none()
            && self.rules.tokenizer.is_none();
        self.watches_accents = is_prose
            && !self.rules.scheme.nfc
            && !self.rules.settings.needs_whole_documents()
            && self.findings.first(Remark::Decomposed).is_none();
    }

    /// Says that the file is no data, although it is read.
    pub fn doubt(&mut self) {
        self.reading = self.reading.map(|(kind, _)| (kind, false));
    }

    /// Adds what was written of the file to the findings.
    pub fn book(&mut self) {
        let Some((kind, is_data)) = self.reading.take() else { return };
        let (written, origin) = (std::mem::take(&mut self.writer.written), self.label.origin);
        *self.findings.read.entry(kind).or_default() += written;
        if is_data {
            self.findings.data += written;
        }
        let OddTokens { unknown, beyond } = std::mem::take(&mut self.writer.odd_tokens);
        if unknown > 0 {
            self.findings.unknown_tokens += unknown;
            self.remark(Remark::UnknownTokens);
        }
        if let Some(token) = beyond {
            let case = || format!("{} has the token {token}", shown(&self.label.path));
            self.findings.remark(Remark::BeyondVocabulary, case);
        }
        if written.files == 0 || matches!(kind, Kind::Tar | Kind::Zip) {
            return;
        }
        let (any, named) = match (kind.is_sequences(), origin) {
            (true, Origin::Fixture) => (Remark::FixtureSequences, Remark::NamedSequences),
            (true, _) => (Remark::Sequences, Remark::NamedSequences),
            (false, _) => (Remark::OtherText, Remark::NamedOtherText),
        };
        self.remark(any);
        // Sequences that only their content shows may have been meant as text.
        let is_guess = || {
            let stated = [self.rules.settings.format, names::stated_by(&self.label.path)];
            !stated.iter().any(|format| matches!(format, Format::Fasta | Format::Fastq))
        };
        if origin.is_named() && !(kind.is_sequences() && is_guess()) {
            self.remark(named);
        }
    }

    /// Notes that something holds for this file.
    pub fn remark(&mut self, remark: Remark) {
        self.findings.remark(remark, || shown(&self.label.path));
    }

    /// Warns of something at this place of the file. `cause` ends with the flag that settles it.
    pub fn warn(&mut self, topic: &str, cause: impl FnOnce() -> String) {
        self.findings.warn(topic, || placed(&self.label, self.spot, &cause()));
    }

    /// Says which field has the text. If that is a guess, each file gets a warning.
    pub fn took_field(&mut self, field: &str) {
        if self.rules.paths.is_guess(field) {
            self.tell_guess(format!("its {field:?}"));
        }
    }

    /// Warns that the text is taken from a place that nobody named.
    pub fn tell_guess(&mut self, place: String) {
        if self.guesses.contains(&place) || self.rules.paths.takes_records {
            return;
        }
        self.warn(&place, || {
            format!(
                "it has no \"text\" field, so {place} is checked; name the right one with \
                 --text-field"
            )
        });
        self.findings.note_guess(&place, shown(&self.label.path));
        self.guesses.push(place);
    }

    /// Takes over the guess for a record of this file that an earlier rank reads, and warns of.
    pub fn continue_guess(&mut self, record: &Record) {
        let field = &self.rules.paths.text[record.text_path];
        if self.rules.paths.is_guess(field) {
            self.guesses.push(format!("its {field:?}"));
        }
    }

    /// The same as `warn` for a line of the account.
    pub fn note(&mut self, topic: &str, cause: impl FnOnce() -> String) {
        self.findings.note(topic, || placed(&self.label, self.spot, &cause()));
    }

    /// Counts what is at this place as one of `what`, which the account says were left out.
    pub fn leave_out(&mut self, what: &str) {
        self.findings.leave_out(what, || place(&self.label, self.spot));
    }

    /// Starts a document. Without a name of its own, it is named after its file and its place.
    pub fn begin(&mut self, name: &[u8], meta: &[u8]) {
        self.locate();
        let is_sequence = self.reading.is_some_and(|(kind, _)| kind.is_sequences());
        if !name.is_empty() {
            if is_sequence && self.name_hashes.len() < MOST_COMPARED_NAMES {
                self.name_hashes.push(hash_of_name(name));
            }
            return self.writer.begin(name, meta);
        }
        if self.rules.settings.needs_names && self.label.origin == Origin::Piped {
            self.remark(Remark::Nameless);
        }
        let path = self.rules.settings.prefix.strip(&self.label.path);
        path.as_os_str().as_bytes().clone_into(&mut self.name);
        if let Spot::Line(number) | Spot::Row(number) | Spot::Record(number) = self.spot {
            write!(self.name, ":{number}").expect("writing to a vector succeeds");
        }
        self.writer.begin(&self.name, meta);
    }

    /// Appends text to the document.
    pub fn text(&mut self, text: &[u8]) -> Outcome {
        if self.watches_encoding && !text.is_ascii() {
            let is_legacy = match self.reading {
                Some((Kind::Lines, _)) => std::str::from_utf8(text).is_err(),
                _ => looks_legacy(text),
            };
            if is_legacy {
                self.remark(Remark::Legacy);
            }
            // One finding is enough, and a NUL shows a binary file.
            self.watches_encoding = !is_legacy && memchr::memchr(0, text).is_none();
            self.watches_accents &= self.watches_encoding;
        }
        if self.watches_accents && has_decomposed_accent(text) {
            self.remark(Remark::Decomposed);
            self.watches_accents = false;
        }
        self.writer.text(text)
    }

    /// Writes a whole document.
    pub fn record(&mut self, record: &Record) -> Outcome {
        self.record_with(record, &record.text)
    }

    /// The same, with a text that lies elsewhere.
    pub fn record_with(&mut self, record: &Record, text: &[u8]) -> Outcome {
        if record.name.len().max(record.meta.len()) > MAX_RECORD_BYTES {
            return Err(Fault::Record(too_long("id or what is kept")));
        }
        self.findings.used_fields |= record.found;
        if record.text_path > 0 {
            self.took_field(&self.rules.paths.text[record.text_path]);
        }
        self.begin(&record.name, &record.meta);
        if record.tokens.is_empty() {
            self.text(text)
        } else {
            self.writer.tokens(&record.tokens)
        }?;
        self.writer.end()
    }

    /// Reports a broken record, so that the format can go on with the next if that is allowed.
    #[inline]
    pub fn tolerate(&mut self, outcome: Outcome) -> Outcome {
        match outcome {
            Err(fault @ Fault::Record(_)) => {
                self.writer.abandon();
                self.report(&fault)?;
                self.note_skipped(Skipped::Record);
                Ok(())
            }
            other => other,
        }
    }

    /// Ends a file with the outcome of reading it. Only a fault that ends all reading is left.
    pub fn settle(&mut self, outcome: Outcome) -> Outcome {
        if let Some(failure) = crate::remote::take_failure() {
            return Err(failure.into());
        }
        let fault = match outcome.and_then(|()| self.writer.end()) {
            Ok(()) => return Ok(()),
            Err(fault) => fault,
        };
        match &fault {
            Fault::Broken(_) | Fault::Fatal(_) => Err(fault),
            Fault::Stream(cause) if cause.raw_os_error().is_some() => {
                Err(Error::io("read", &self.label.path, cause).into())
            }
            Fault::Unreadable { kind, .. } if self.writer.written.documents == 0 => {
                self.writer.abandon();
                self.reading = None;
                let message = placed(&self.label, self.spot, &fault);
                let settings = &self.rules.settings;
                if self.label.origin.is_named() && !settings.skip_broken {
                    return Err(Error::Input(message).into());
                }
                if settings.is_strict
                    && self.label.origin != Origin::Fixture
                    && !settings.skip_broken
                {
                    return Err(
                        Error::Input(format!("{message}; or leave it out with --exclude")).into()
                    );
                }
                self.findings.cannot_read(kind, message);
                self.note_skipped(Skipped::UnreadableFile);
                Ok(())
            }
            _ => {
                self.report(&fault)?;
                // What was read before the damage is kept, as far as it can be.
                if matches!(fault, Fault::Record(_)) || self.writer.end().is_err() {
                    self.writer.abandon();
                }
                self.note_skipped(Skipped::RestOfFile);
                Ok(())
            }
        }
    }

    /// Warns of a record of a test set in which no guess has found a question.
    pub fn leave_unchecked(&mut self, fault: &Fault) {
        self.warn("unchecked record", || format!("the record is not checked: {fault}"));
    }

    fn report(&mut self, fault: &Fault) -> Outcome {
        let message = placed(&self.label, self.spot, fault);
        let is_unchecked = matches!(fault, Fault::Record(_)) && !self.guesses.is_empty();
        if is_unchecked && !self.rules.settings.skip_broken {
            self.leave_unchecked(fault);
            return Ok(());
        }
        if !self.rules.settings.skip_broken {
            return Err(Fault::Broken(message));
        }
        self.findings.remark(Remark::Broken, || message);
        Ok(())
    }
}
