#![doc = include_str!("../README.md")]

mod batch;
mod comm;
mod error;
mod exchange;
mod gather;
mod host_table;
mod launcher;
mod mail;
mod memory;
#[cfg(feature = "mpi")]
mod mpi;
mod parcels;
mod probe;
mod serving;
mod shelf;
mod staging;
mod threads;
mod traffic;
mod transport;
mod window;
mod writable;

pub use batch::{Batch, StartedRead};
pub use comm::{Comm, Rank, Reduce};
pub use error::{Error, Failure, Result};
pub use gather::Gather;
pub use host_table::HostTable;
pub use launcher::Launcher;
pub use mail::{Letter, Mailboxes};
pub use memory::{Pages, prefetch, prefetch_far};
pub use parcels::Parcels;
pub use probe::Probe;
pub use serving::{Server, serve_while_waiting};
pub use threads::{threads, threads_until};
pub use traffic::Traffic;
pub use window::{Access, Window, WindowMut};
pub use writable::WritableWindow;

#[cfg(feature = "mpi")]
pub use self::mpi::Session;
/// The version of rsmpi whose communicators [`Comm::from_mpi`] takes.
#[cfg(feature = "mpi")]
pub use ::mpi as rsmpi;

/// Runs `work`, which may wait for something that is no rank, such as a slow reader of the output.
/// Meanwhile this rank serves gets and shows the other ranks that it lives, so that none of them
/// takes the wait for a stall. Local.
pub fn wait_outside<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    #[cfg(feature = "mpi")]
    return mpi::wait_outside(work);
    #[cfg(not(feature = "mpi"))]
    work()
}
