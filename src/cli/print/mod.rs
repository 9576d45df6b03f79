//! Where do answers go, and what do they look like when they are not JSON?

mod output;
mod rows;

pub use self::output::Output;
pub use self::rows::Rows;
