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

// `ask`, `cli` and `serve` name the public API as any other user of it does.
extern crate self as dptrie;

mod array;
mod ask;
mod build;
mod clean;
mod cli;
mod corpus;
mod doc_counts;
mod error;
mod host;
mod ids;
mod index;
mod input;
mod ledger;
mod lookup;
mod matcher;
mod monitor;
mod options;
mod print;
mod publish;
mod query;
mod remote;
mod segment;
#[cfg(feature = "serve")]
mod serve;
mod simd;
mod snapshot;
mod sort;
mod source;
mod store;
mod suffix;
mod trie;
mod url;

pub use dptrie_rma::{Comm, threads};
#[cfg(feature = "mpi")]
pub use dptrie_rma::{Session, rsmpi};

pub use crate::build::{Builder, Changes, Removal};
pub use crate::clean::{DecontaminateOptions, Decontaminated, Leaks};
pub use crate::corpus::Filter;
pub use crate::error::{Error, Result};
pub use crate::ids::DocId;
pub use crate::index::{Index, Info, OpenOptions, SharedIndex};
pub use crate::input::{Content, InputDocument, InputDocuments, PatternLines, Supplied};
pub use crate::monitor::{Event, Phase};
pub use crate::options::{
    Format, Keep, Layout, Quotes, SameName, Sorter, Starts, Storage, TokenType, Variant,
};
pub use crate::query::{
    AsPattern, Context, Continuation, DedupOptions, DedupSummary, DocHit, Document, Found,
    Frequent, Hit, Line, Listed, Located, Next, NextOptions, Overlap, OverlapOptions, Pattern,
    Queries, Repeats, Span, Strand, Submitted, Wanted,
};

/// What the command line, the server and the Python package use beside the API. It may change.
#[doc(hidden)]
pub mod internal {
    pub use crate::query::OverlapStep;
    pub use crate::snapshot::Budget;

    /// The fields that a stored index takes of the records that are added to it, as JSON.
    pub fn fields_of(index: &std::path::Path) -> crate::Result<Vec<u8>> {
        let listing = crate::store::Listing::open(&crate::Comm::solo(), index)?;
        Ok(crate::error::to_json(&listing.manifest.fields))
    }

    /// Whether a path is a URL.
    pub fn is_url(path: &std::path::Path) -> bool {
        crate::url::is_url(path)
    }

    /// The bytes that this process may still take.
    pub fn free_memory() -> u64 {
        crate::host::free_memory().min(crate::host::free_address_space())
    }
}

/// The command line, for this package's program and for the Python package. It is no part of the
/// API, and may change.
#[doc(hidden)]
pub mod command {
    pub use crate::cli::{Task, main};
}
