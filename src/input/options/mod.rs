//! What did the user ask to read, and by which rules?

pub(super) mod filter;
pub(super) mod rules;
pub(super) mod settings;
