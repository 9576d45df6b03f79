//! Where do chunks wait until all is read, and how do they become the texts of segments?

pub(super) mod corpora;
pub(super) mod gathered;
mod place;
mod separator;
pub(super) mod spool;
