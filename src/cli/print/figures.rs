//! Numbers as summaries and reports show them.

use dptrie::Info;

pub use crate::print::figures::{counted, percent};

/// What an index's lengths count, in the singular.
pub fn unit(index: &Info) -> &'static str {
    if index.tokens.is_some() { "token" } else { "byte" }
}
