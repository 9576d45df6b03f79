//! What are the documents of the inputs?
//!
//! Rank 0 lists the inputs and gives each rank a contiguous share (`plan`). A thread on each rank
//! finds out what each of its files is (`files`), and lets its format (`formats`) write documents
//! into chunks (`documents`). The ranks spread those evenly (`read`), cut them into segments, and
//! place one segment at a time in the distributed text (`segments`).
//!
//! `mirror` has each document judged where it is read, and writes the inputs again without what goes.
//!
//! A module imports only those after it here: `mirror`, `read`, `patterns`, `plan`, `segments`, `files`,
//! `formats`, `documents`, `options`, `sources`, `bytes`.

mod bytes;
mod documents;
mod files;
mod formats;
mod mirror;
mod options;
mod patterns;
mod plan;
mod read;
mod segments;
mod sources;

pub(crate) use self::documents::location::Spot;
pub(crate) use self::formats::json_record::strings::strings_in;
pub(crate) use self::mirror::{Mirror, ReadDocument, Scan, Verdict, without};
pub use self::options::settings::{Content, InputDocument, Supplied};
pub(crate) use self::options::settings::{Input, Memory, Prefix, Settings, StoredPart};
pub use self::patterns::PatternLines;
pub(crate) use self::plan::listed::Sources;
pub(crate) use self::read::collective::read_all;
pub use self::read::iterate::InputDocuments;
pub(crate) use self::segments::corpora::{Corpora, Room, Size};
pub(crate) use self::segments::gathered::Gathered;
