//! What is known of a source: what its name suggests, which split of it is to be read, and what
//! reading has found in it?

pub(super) mod findings;
pub(super) mod look;
pub(super) mod names;
pub(super) mod replaced;
pub(super) mod splices;
pub(super) mod unit;
