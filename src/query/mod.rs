//! What is the answer to a question?
//!
//! Each question is a method of [`Queries`], written once on top of a
//! [`Snapshot`](crate::snapshot::Snapshot). A pattern is first brought into the index's scheme, which
//! makes it a *needle*, or one for each of its strands or tokenisations.
//!
//! | Part | Holds |
//! |---|---|
//! | `count`, `count_by`, `documents`, `next/` | The questions with one answer for each pattern or document |
//! | `arrays` | Intervals, and ranges of the suffix and LCP arrays |
//! | `submitted` | A batch that is collected later |
//! | `lists/` | `locate` and `docs`, whose answers are streamed |
//! | `texts/` | Longest matches and `overlap` |
//! | `whole_documents` | The documents that `grep` reads |
//! | `dedup/` | The repeats of the corpus itself |
//! | `top/` | Its most frequent strings |
//! | `patterns/` | What can be asked for, and how it becomes a needle |

mod answers;
mod arrays;
mod contexts;
mod count;
mod count_by;
mod dedup;
mod documents;
mod lists;
mod next;
mod patterns;
mod queries;
mod submitted;
mod texts;
mod top;
mod whole_documents;

pub use self::answers::{
    Context, DocHit, Document, Found, Hit, Line, Listed, Located, Strand, Wanted,
};
pub(crate) use self::dedup::{Cut, CutReader, Cuts, Outputs, Reporters, dedup, digest};
pub use self::dedup::{DedupOptions, DedupSummary, Repeats};
pub use self::next::{Continuation, Next, NextOptions};
pub use self::patterns::{AsPattern, Pattern};
pub use self::queries::Queries;
pub use self::submitted::Submitted;
pub use self::texts::{Overlap, OverlapOptions, OverlapStep, Span};
pub use self::top::Frequent;
pub(crate) use self::top::top;
pub(crate) use self::whole_documents::{CandidateDocument, DocumentText};
pub(crate) use crate::snapshot::LineSearch;
