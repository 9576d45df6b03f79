//! What can be asked for, and how does it become a needle?

mod pattern;
mod strands;
mod symbols;

pub use self::pattern::{AsPattern, Pattern};
pub(super) use self::strands::reverse_complement;
pub(super) use self::symbols::{Numbering, Symbols};
