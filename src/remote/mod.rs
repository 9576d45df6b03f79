//! How are bytes fetched from S3, and over HTTP?
//!
//! Every call blocks, and names an object by its [URL](crate::url). Requests run side by side on one
//! thread that the whole process shares. All calls are local.

#[cfg(not(feature = "remote"))]
mod absent;
#[cfg(feature = "remote")]
mod calls;
#[cfg(feature = "remote")]
mod client;
#[cfg(feature = "remote")]
mod failure;
mod object;
mod reader;
#[cfg(feature = "remote")]
mod strict;

#[cfg(not(feature = "remote"))]
use self::absent as calls;
pub(crate) use self::calls::{describe, fetch, list};
pub(crate) use self::object::{Object, Part, inside};
pub(crate) use self::reader::{Download, take_failure};
