//! Which sources do the inputs name, can they fit, and which rank reads what of them?

mod admission;
pub(super) mod agreement;
mod cut;
pub(super) mod list;
mod share;
