#![doc = include_str!("../README.md")]

mod batch;
mod comm;
mod error;
mod gather;
mod launcher;
mod memory;
#[cfg(feature = "mpi")]
mod mpi;
mod parcels;
mod staging;
mod threads;
mod transport;
mod window;

pub use batch::Batch;
pub use comm::{Comm, Rank, Reduce, Traffic};
pub use error::{Error, Result};
pub use gather::Gather;
pub use launcher::Launcher;
pub use memory::{Pages, prefetch};
pub use parcels::Parcels;
pub use threads::threads;
pub use window::{Access, Window, WindowMut};

#[cfg(feature = "mpi")]
pub use self::mpi::Session;
/// The version of rsmpi whose communicators [`Comm::from_mpi`] takes.
#[cfg(feature = "mpi")]
pub use ::mpi as rsmpi;
