//! The return values of libfabric.

use std::ffi::{CStr, c_int};

use crate::{Error, Result};

/// Turns a negative return value into an error.
pub(super) fn check(function: &str, code: c_int) -> Result<()> {
    if code >= 0 {
        return Ok(());
    }
    // SAFETY: libfabric returns a static string for every code.
    let cause = unsafe { CStr::from_ptr(fabric_sys::fi_strerror(-code)) }.to_string_lossy();
    Err(Error::Transport(format!(
        "libfabric's {function} failed: {cause}; choose a provider that fi_info lists with FI_PROVIDER"
    )))
}
