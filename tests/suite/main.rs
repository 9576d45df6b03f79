//! The integration tests, as one program so that they link once.

mod answers;
mod arrays;
mod bounds;
mod cases;
mod changes;
mod cleaning;
mod cli;
mod damage;
mod disk;
mod errors;
#[cfg(feature = "mpi")]
mod faults;
mod formats;
mod grep;
mod grow;
#[cfg(feature = "mpi")]
mod hosts;
mod inputs;
mod kinds;
#[cfg(feature = "mpi")]
mod launchers;
mod loose;
mod mail;
mod matchers;
mod meanings;
mod naive;
mod oracle;
mod outputs;
mod publishing;
mod questions;
mod run;
#[cfg(feature = "serve")]
mod serve;
#[cfg(any(feature = "remote", feature = "serve"))]
mod servers;
mod shares;
mod small;
mod storage;
mod stored;
mod survey;
mod token_inputs;
#[cfg(feature = "remote")]
mod urls;
