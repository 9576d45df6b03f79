//! Which sources do the inputs name, can they fit, and which rank reads what of them?

pub(super) mod admission;
pub(super) mod cut;
pub(super) mod list;
pub(super) mod share;
