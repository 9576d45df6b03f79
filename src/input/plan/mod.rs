//! Which sources do the inputs name, can they fit, and which rank reads what of them?

mod admission;
pub(super) mod agreement;
mod cut;
mod folder;
pub(super) mod list;
pub(super) mod listed;
mod objects;
mod once;
mod share;
pub(super) mod starts;
