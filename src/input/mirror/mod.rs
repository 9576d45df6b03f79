//! Writes the inputs again, with their names, formats and compressions, and without some of their text.
//!
//! Each file is read twice. A [`Scan`] reads the documents as a build does, and has each judged where it is
//! read. The editor turns the verdicts into *splices*: ranges of the file's bytes that go or are replaced.
//! The file is then copied with them applied, so all other bytes stay as they are. A file without
//! splices is not even unpacked.

mod copy;
mod editor;
mod scan;
mod shared;
mod targets;
mod watch;
mod write;

pub(crate) use self::editor::{Verdict, without};
pub(crate) use self::scan::{ReadDocument, Scan};
pub(crate) use self::write::Mirror;
