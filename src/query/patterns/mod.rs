//! What can be asked for, and how does it become needles?

mod barriers;
mod matchers;
mod meanings;
mod pattern;
mod strands;
mod symbols;
mod warnings;

pub use self::pattern::{AsPattern, Pattern};
pub(super) use self::strands::Spelling;
pub(super) use self::symbols::{Numbering, Symbols};
