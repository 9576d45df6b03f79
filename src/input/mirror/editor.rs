//! Turns the verdicts on the documents of a file into its splices.

use std::io::{BufReader, BufWriter, Seek};
use std::ops::Range;

use tempfile::{SpooledTempFile, spooled_tempfile_in};

use crate::error::{WithPath, shown};
use crate::input::documents::location::{Bounds, Location, Skipped, Spelling};
use crate::input::sources::findings::Kind;
use crate::input::sources::splices;
use crate::input::sources::unit::Unit;
use crate::publish::Shared;
use crate::{Error, Result};

/// The splices of a file go to a scratch file once they are larger.
const HELD_BYTES: usize = 1 << 20;

/// What becomes of a document.
pub(crate) enum Verdict {
    Keep,
    Drop,
    /// It stays with this text, which is its own without some parts.
    Cut(Vec<u8>),
}

/// A text without some ranges, which are in order and apart.
pub(crate) fn without(text: &[u8], ranges: impl Iterator<Item = Range<usize>>) -> Vec<u8> {
    let mut remains = Vec::new();
    let mut from = 0;
    for range in ranges {
        remains.extend_from_slice(&text[from..range.start]);
        from = range.end;
    }
    remains.extend_from_slice(&text[from..]);
    remains
}

/// What becomes of a file, or of a split of one.
#[derive(Default)]
pub(super) struct Edits {
    pub splices: u64,
    /// By how much they lengthen a split.
    pub growth: i64,
    pub is_left_out: bool,
    /// Set if that is because of damage, so that sound documents go with it.
    pub is_damaged: bool,
    /// That of the texts of a Parquet file.
    pub column: Option<usize>,
}

/// What is known of the file so far.
#[derive(Default)]
struct Progress {
    /// The end of the last sound record.
    end: u64,
    /// The start of a broken record, whose end only the next sound one tells.
    broken: Option<u64>,
    /// Whether an element of this JSON array stays.
    has_element: bool,
}

/// A file that has been read to its end.
pub(super) struct Edited {
    pub edits: Edits,
    pub splices: BufReader<SpooledTempFile>,
}

pub(super) struct Editor<'a> {
    unit: &'a Unit,
    /// That of the output, which also takes the scratch file.
    folder: &'a Shared,
    scratch: BufWriter<SpooledTempFile>,
    edits: Edits,
    progress: Progress,
}

/// Whether any run of a file's first records is a sound file too.
fn is_series(kind: Kind) -> bool {
    matches!(kind, Kind::Jsonl | Kind::Lines | Kind::Table | Kind::Warc)
}

fn can_be_edited(kind: Kind) -> bool {
    is_series(kind) || kind.is_whole() || matches!(kind, Kind::Json | Kind::Parquet)
}

fn cannot_change(location: &Location, why: &str) -> Error {
    Error::Input(format!("{} would have to change, but {why}", shown(&location.path)))
}

impl<'a> Editor<'a> {
    pub fn new(unit: &'a Unit, folder: &'a Shared) -> Self {
        let scratch = BufWriter::new(spooled_tempfile_in(HELD_BYTES, folder.content()));
        Self { unit, folder, scratch, edits: Edits::default(), progress: Progress::default() }
    }

    /// Takes all documents, and all that is skipped, in order.
    pub fn take(&mut self, location: &Location, verdict: Verdict) -> Result<()> {
        let is_member =
            self.unit.path().is_none_or(|path| path.as_os_str() != location.path.as_os_str());
        match (location.skipped, location.kind, verdict) {
            (None, _, Verdict::Keep) if is_member || !location.kind.is_some_and(can_be_edited) => {
                Ok(())
            }
            _ if is_member => {
                Err(cannot_change(location, "archives are not written again; unpack it first"))
            }
            (Some(skipped), ..) => self.leave_out(location, skipped),
            (None, _, verdict) => self.apply(location, verdict),
        }
    }

    /// For what could not be read, and so is not known to be clean.
    fn leave_out(&mut self, location: &Location, skipped: Skipped) -> Result<()> {
        let is_series = location.kind.is_some_and(is_series);
        let is_split = self.unit.split.is_some();
        let edits = &mut self.edits;
        let broken = &mut self.progress.broken;
        match skipped {
            Skipped::UnreadableFile if is_split => *broken = Some(0),
            Skipped::UnreadableFile => edits.is_left_out = true,
            Skipped::Record if is_series => *broken = broken.or(Some(location.bounds.record.start)),
            Skipped::Record => return self.apply(location, Verdict::Drop),
            Skipped::RestOfFile if is_series => *broken = broken.or(Some(self.progress.end)),
            Skipped::RestOfFile => {
                edits.is_left_out = true;
                edits.is_damaged = true;
            }
        }
        Ok(())
    }

    fn apply(&mut self, location: &Location, verdict: Verdict) -> Result<()> {
        let Some(kind) = location.kind.filter(|&kind| can_be_edited(kind)) else {
            let why = "files of its format are not written again; convert it to JSONL first";
            return Err(cannot_change(location, why));
        };
        if kind.is_whole() && matches!(verdict, Verdict::Drop) {
            self.edits.is_left_out = true;
            return Ok(());
        }
        self.edit(location, verdict)
    }

    fn edit(&mut self, location: &Location, verdict: Verdict) -> Result<()> {
        let Bounds { record, separator, text } = &location.bounds;
        self.end_broken(record.start)?;
        self.progress.end = record.end;
        self.progress.has_element &= *separator > 0;
        let after_previous = record.start - separator;
        if let Verdict::Drop = verdict {
            return self.splice(after_previous..record.end, None);
        }
        if !std::mem::replace(&mut self.progress.has_element, true) && *separator > 0 {
            self.splice(after_previous..record.start, None)?;
        }
        let Verdict::Cut(remains) = verdict else { return Ok(()) };
        let Some((bytes, spelling)) = text else {
            let why = "its text is not one string that can be cut, as in a chat or a WARC record; \
                       pass --max-share 0 to drop such documents whole";
            return Err(cannot_change(location, why));
        };
        if let Spelling::Column(number) = spelling {
            self.edits.column = Some(*number);
        }
        self.splice(bytes.clone(), Some(&spelling.spell(&remains)))
    }

    fn end_broken(&mut self, end: u64) -> Result<()> {
        self.progress.broken.take().map_or(Ok(()), |start| self.splice(start..end, None))
    }

    fn splice(&mut self, bytes: Range<u64>, replacement: Option<&[u8]>) -> Result<()> {
        let edits = &mut self.edits;
        edits.splices += 1;
        if let Some(split) = self.unit.split {
            let removed = bytes.end.min(split.end - split.start) - bytes.start;
            edits.growth += replacement.map_or(0, <[u8]>::len) as i64 - removed as i64;
        }
        splices::write(&mut self.scratch, &bytes, replacement).doing("write", self.folder.given())
    }

    pub fn finish(mut self) -> Result<Edited> {
        self.end_broken(u64::MAX)?;
        self.scratch.rewind().doing("write", self.folder.given())?;
        Ok(Edited { edits: self.edits, splices: BufReader::new(self.scratch.into_parts().0) })
    }
}
