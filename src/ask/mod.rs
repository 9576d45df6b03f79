//! What can users ask, and what does the answer look like as JSON?
//!
//! The command line and the server both turn their input into a [`Question`] and [`Written`]
//! patterns, and hand the [`Step`]s of the answer to a [`Printer`]. So a new question about patterns
//! is a [`Kind`] with its arm in [`Question::answer`] and its keys in [`json`], and both have it.

mod combination;
pub mod json;
mod naming;
mod overlap;
mod packet;
mod question;
mod written;

pub use self::combination::{Combination, warnings};
pub use self::naming::{document_named, field_and_value};
pub use self::overlap::{OverlapJson, OverlapQuestion, TextStep, span_ranges};
pub use self::packet::{Packet, unpack};
pub use self::question::{Entry, Kind, Printer, Question, Step};
pub use self::written::{Notation, Written, write_ids};
