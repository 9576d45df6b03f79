//! Indexes that are asked from disk, and from many threads.
