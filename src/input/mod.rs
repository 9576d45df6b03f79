//! What are the documents of the inputs?
//!
//! Rank 0 lists the inputs (`list`), all ranks settle how to read them (`rules`), and rank 0 gives
//! each a contiguous share (`share`). A thread on each rank walks through its share (`walk`), finds
//! out what each file is (`sniff`), and lets its format (`formats`) write documents to a `sink`,
//! which hands them over in chunks. The ranks spread those evenly (`read`), cut them into segments
//! (`corpora`), and place one segment at a time in the distributed text (`place`).

mod bytes;
mod chunk;
mod corpora;
mod cut;
mod encode;
mod filter;
mod findings;
mod foresee;
mod formats;
mod iterate;
mod list;
mod magic;
mod names;
mod patterns;
mod place;
mod read;
mod report;
mod rules;
mod separator;
mod settings;
mod share;
mod shelf;
mod sink;
mod sniff;
mod unit;
mod walk;
mod writer;

pub(crate) use self::corpora::{Corpora, Room, Size};
pub use self::iterate::InputDocuments;
pub use self::patterns::PatternLines;
pub(crate) use self::read::read_all;
pub use self::settings::{Content, InputDocument, Supplied};
pub(crate) use self::settings::{Input, Memory, Settings};
