//! Where do chunks wait until all is read, and how do they become the texts of segments?

mod arrays;
mod columns;
pub(super) mod corpora;
pub(super) mod gathered;
mod loosen;
mod place;
mod separator;
pub(super) mod spool;
