//! Where do answers go, and what do they look like when they are not JSON?

mod bed;
mod lines;
mod output;
mod rows;

pub use self::bed::Bed;
pub use self::lines::Lines;
pub use self::output::Output;
pub use self::rows::Rows;
