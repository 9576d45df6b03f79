//! Where do answers go, and what do they look like when they are not JSON?

mod bed;
pub mod figures;
mod lines;
mod output;
mod rows;
mod stream;

pub use self::bed::Bed;
pub use self::lines::Lines;
pub use self::output::Output;
pub(crate) use self::output::publish;
pub use self::rows::Rows;
pub use self::stream::Stream;
