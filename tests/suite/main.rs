//! The integration tests, as one program so that they link once.

mod answers;
mod arrays;
mod cases;
mod cli;
#[cfg(feature = "mpi")]
mod faults;
#[cfg(feature = "mpi")]
mod hosts;
mod inputs;
mod oracle;
mod run;
#[cfg(feature = "serve")]
mod serve;
mod storage;
