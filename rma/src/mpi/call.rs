//! Calling MPI: checked counts, errors that end the job with their cause, and waits.

use std::cell::Cell;
use std::ffi::{CStr, c_int};

use mpi::ffi;

use super::watchdog::{note_sign_of_life, watched};
use crate::serving;

/// A wait looks for wakes once in this many tests.
const TESTS_BETWEEN_LOOKS: usize = 64;

/// A rank with a core of its own makes this many tests before it starts to yield.
const EAGER_TESTS: usize = 2048;

thread_local! {
    /// What serves the gets that do not travel through MPI.
    static BESIDE_MPI: Cell<fn()> = const { Cell::new(|| {}) };
}

/// Calls an MPI function under the watchdog, and ends the job if it fails.
macro_rules! mpi_call {
    ($function:ident($($argument:expr),* $(,)?)) => {
        $crate::mpi::call::check(
            stringify!($function),
            $crate::mpi::watchdog::watched(|| ::mpi::ffi::$function($($argument),*)),
        )
    };
}
pub(crate) use mpi_call;

/// Narrows a count. Transfers are split long before it could overflow.
pub(crate) fn int(count: usize) -> c_int {
    c_int::try_from(count).expect("an MPI count fits a C int")
}

/// The text of an MPI error code, or `None` for success.
pub(crate) fn failure(code: c_int) -> Option<String> {
    if code == ffi::MPI_SUCCESS as c_int {
        return None;
    }
    let (mut text, mut len) = ([0u8; ffi::MPI_MAX_ERROR_STRING as usize + 1], 0);
    // SAFETY: the buffer has the length that the standard asks for.
    unsafe { ffi::MPI_Error_string(code, text.as_mut_ptr().cast(), &mut len) };
    let text = CStr::from_bytes_until_nul(&text).unwrap_or_default().to_string_lossy();
    Some(class_and_cause(&text))
}

/// MPICH gives an error's class on its first line, a stack of calls, and the cause on its last.
fn class_and_cause(text: &str) -> String {
    let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    let class = lines.next().unwrap_or_default().trim_end_matches(", error stack:");
    match lines.next_back() {
        Some(last) => format!("{class}: {}", last.split_once(": ").map_or(last, |it| it.1).trim()),
        None => class.to_owned(),
    }
}

#[inline]
pub(crate) fn check(function: &str, code: c_int) {
    if let Some(cause) = failure(code) {
        abort(&format!("{function} failed: {cause}; a rank has died or cannot be reached"));
    }
}

/// Ends all ranks, for a failure that they cannot agree on any more.
pub(crate) fn abort(message: &str) -> ! {
    eprintln!("error: {message}");
    // SAFETY: MPI is initialised wherever this is called.
    unsafe { ffi::MPI_Abort(ffi::RSMPI_COMM_WORLD, 1) };
    std::process::exit(1)
}

/// Makes every wait of this thread call `progress`.
#[cfg(feature = "fabric")]
pub(crate) fn also_poll(progress: fn()) {
    BESIDE_MPI.set(progress);
}

/// Lets what is not MPI serve its gets.
pub(crate) fn progress_beside_mpi() {
    BESIDE_MPI.get()();
}

/// Gives this thread's servers a turn. Work for them shows that the job has not stalled.
pub(crate) fn serve() -> bool {
    let has_served = serving::serve();
    if has_served {
        note_sign_of_life();
    }
    has_served
}

/// Whether a request has completed.
///
/// # Safety
/// `request` is live, and so are its buffers.
pub(crate) unsafe fn test(request: &mut ffi::MPI_Request) -> bool {
    progress_beside_mpi();
    let mut done = 0;
    // SAFETY: the caller vouches for the request.
    unsafe { mpi_call!(MPI_Test(request, &mut done, ffi::RSMPI_STATUS_IGNORE)) };
    done != 0
}

/// Waits for a request. Meanwhile it serves, or lets other processes have the core. It calls
/// `look_for_wakes` now and then.
///
/// # Safety
/// As for [`test`].
pub(crate) unsafe fn wait(
    request: &mut ffi::MPI_Request,
    is_crowded: bool,
    look_for_wakes: impl Fn(),
) {
    watched(|| {
        let mut tests = 0;
        // SAFETY: the caller vouches for the request.
        while !unsafe { test(request) } {
            tests = if serve() { 1 } else { tests + 1 };
            if tests % TESTS_BETWEEN_LOOKS == 0 {
                look_for_wakes();
            }
            if is_crowded || tests > EAGER_TESTS {
                std::thread::yield_now();
            }
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_keeps_its_cause() {
        let stack = "Other MPI error, error stack:\n\
                     internal_Comm_dup(85)....: MPI_Comm_dup(MPI_COMM_WORLD) failed\n\
                     MPIR_Get_contextid_sparse_group(591): Too many communicators (0/2048 free)\n";
        assert_eq!(class_and_cause(stack), "Other MPI error: Too many communicators (0/2048 free)");
        assert_eq!(class_and_cause("MPI_ERR_WIN: invalid window"), "MPI_ERR_WIN: invalid window");
    }
}
