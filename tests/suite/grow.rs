//! Adding to an index, and merging indexes.
