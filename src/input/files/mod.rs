//! What is each file of a share, inside its archives and compressions, and which format reads it?

mod classify;
pub(super) mod magic;
pub(super) mod sniff;
pub(super) mod walk;
