//! The questions whose answer to a pattern is a list of any length.

mod combine;
mod docs;
mod hits;
mod locate;
mod stream;

pub(super) use self::hits::Hits;
pub(super) use self::stream::Lookahead;
