//! Every kind of input gives the documents that its user means, or a message that says why not.

mod archives;
mod flat_files;
mod folders;
#[cfg(feature = "parquet")]
mod parquet;
pub mod reading;
mod records;
mod schemes;
mod sequences;
mod warc;
mod wikis;
