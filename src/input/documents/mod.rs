//! How do a format's records become chunks of documents, in the symbols of the index?

pub(super) mod chunk;
pub(super) mod encode;
pub(super) mod location;
pub(super) mod sink;
pub(super) mod writer;
