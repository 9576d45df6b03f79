//! The few calls of libfabric that `dptrie-rma` needs, bound from the installed headers.
//!
//! Neither published binding builds with stable Rust against Debian 12: `libfabric-sys` 0.0.2 needs
//! nightly features, and `ofi-libfabric-sys` 0.2 needs headers newer than 1.17.

// The code is generated, in C's style.
#![allow(non_camel_case_types, non_snake_case, non_upper_case_globals, unsafe_op_in_unsafe_fn)]
#![allow(clippy::all)]

#[cfg(feature = "bind")]
include!(concat!(env!("OUT_DIR"), "/bindings.rs"));
