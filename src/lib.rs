//! A distributed full-text index: whether, how often, where and in which documents any byte string
//! occurs, with a constant number of messages a query.
//!
//! ```
//! use dptrie::{Builder, Error};
//!
//! // Three ranks as threads. Under mpirun, take `world` from `Session::start` or `Comm::from_mpi`.
//! dptrie::threads(3, |world| {
//!     let index = Builder::new().document("a", "banana").document("b", "bandana").build(world)?;
//!     assert_eq!(index.count_batch(&["ana", "nab"])?, [3, 0]); // collective
//!     assert_eq!(index.locate("dan")?.hits[0].offset, 3); // one-sided
//!     index.close();
//!     Ok::<_, Error>(())
//! })?;
//! # Ok::<_, Error>(())
//! ```
//!
//! [`Builder`] makes an [`Index`], and [`Queries`] asks it. Without the default feature `mpi`, the
//! crate builds and runs on threads alone.

mod array;
mod build;
mod corpus;
mod doc_counts;
mod error;
mod host;
mod ids;
mod index;
mod input;
mod lookup;
mod monitor;
mod options;
mod query;
mod segment;
mod simd;
mod sort;
mod store;
mod suffix;
mod trie;

pub use dptrie_rma::{Comm, threads};
#[cfg(feature = "mpi")]
pub use dptrie_rma::{Session, rsmpi};

pub use crate::build::Builder;
pub use crate::error::{Error, Result};
pub use crate::ids::DocId;
pub use crate::index::{Index, Info, OpenOptions, SharedIndex};
pub use crate::input::{Content, InputDocument, InputDocuments, PatternLines};
pub use crate::monitor::{Event, Phase};
pub use crate::options::{Format, Keep, Layout, Sorter, Starts, Storage, TokenType, Variant};
pub use crate::query::{
    AsPattern, Context, Continuation, DedupOptions, DedupSummary, DocHit, Document, Found, Hit,
    Line, Listed, Located, Next, NextOptions, Overlap, OverlapOptions, Pattern, Queries, Repeats,
    Span, Strand, Wanted,
};
