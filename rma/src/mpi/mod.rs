//! The MPI transport. Each module uses only those that are listed before it here:
//! `watchdog`, `library`, `call`, `registry`, `wake`, `outside`, `group`, `view`, `segment`,
//! `window`, `fabric`, `collectives` and `session`.

mod call;
mod collectives;
#[cfg(feature = "fabric")]
mod fabric;
mod group;
mod library;
mod outside;
mod registry;
mod segment;
mod session;
mod view;
mod wake;
mod watchdog;
mod window;

pub(crate) use self::outside::wait as wait_outside;
pub use self::session::Session;
