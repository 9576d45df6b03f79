//! How are all inputs read, by all ranks for a build or by one process for an iterator, and what is
//! the user told of them?

pub(super) mod collective;
pub(super) mod iterate;
mod repeats;
pub(super) mod report;
mod rounds;
mod walker;
