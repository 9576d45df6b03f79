//! Calling MPI: checked counts, errors that end the job with their cause, and the stall watchdog.

use std::ffi::{CStr, c_int};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use mpi::ffi;

/// Rises at the start and at the end of every wait, so it is odd while the process waits.
static WAITS: AtomicU64 = AtomicU64::new(0);

/// Calls an MPI function under the watchdog, and ends the job if it fails.
macro_rules! mpi_call {
    ($function:ident($($argument:expr),* $(,)?)) => {
        $crate::mpi::call::check(
            stringify!($function),
            $crate::mpi::call::watched(|| ::mpi::ffi::$function($($argument),*)),
        )
    };
}
pub(crate) use mpi_call;

/// Narrows a count. Transfers are split long before it could overflow.
pub(crate) fn int(count: usize) -> c_int {
    c_int::try_from(count).expect("an MPI count fits a C int")
}

pub(crate) fn watched<T>(call: impl FnOnce() -> T) -> T {
    // Only one thread calls MPI, so no read-modify-write is needed.
    let before = WAITS.load(Ordering::Relaxed);
    if before % 2 == 1 {
        return call();
    }
    WAITS.store(before + 1, Ordering::Relaxed);
    let result = call();
    WAITS.store(before + 2, Ordering::Relaxed);
    result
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
    Some(text.lines().next().unwrap_or_default().to_owned())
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

/// Lets what is not MPI serve its gets.
pub(crate) fn progress_beside_mpi() {
    #[cfg(feature = "fabric")]
    super::fabric::progress();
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

/// Waits for a request, and lets other processes have the core meanwhile.
///
/// # Safety
/// As for [`test`].
pub(crate) unsafe fn wait(request: &mut ffi::MPI_Request) {
    watched(|| {
        // SAFETY: the caller vouches for the request.
        while !unsafe { test(request) } {
            std::thread::yield_now();
        }
    });
}

/// Ends the process once a single wait has lasted `timeout`. The launcher then ends the others.
pub(crate) fn start_watchdog(rank: usize, timeout: Duration) {
    // The others hold back a little, so that a stall that all ranks see is reported once.
    let patience = if rank == 0 { timeout } else { timeout + Duration::from_secs(3) };
    std::thread::spawn(move || {
        let (mut seen, mut since) = (0, Instant::now());
        loop {
            std::thread::sleep((timeout / 8).min(Duration::from_secs(1)));
            let now = WAITS.load(Ordering::Relaxed);
            if now != seen || now.is_multiple_of(2) {
                (seen, since) = (now, Instant::now());
            } else if since.elapsed() >= patience {
                eprintln!(
                    "error: rank {rank} stalled: no answer from the other ranks for {} s; check \
                     the hosts and the network, or raise the stall timeout",
                    timeout.as_secs_f64()
                );
                // SAFETY: exits at once. Exit handlers could call MPI, which is stuck.
                unsafe { libc::_exit(1) };
            }
        }
    });
}
