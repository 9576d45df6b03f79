//! What the command sets for its whole process, and a library must not: signals and the allocator.

use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering};

fn handle(signal: c_int, handler: extern "C" fn(c_int)) {
    // SAFETY: a zeroed action is valid, and this module's handlers make only calls that a signal
    // handler may make.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = handler as libc::sighandler_t;
        action.sa_flags = libc::SA_RESTART;
        libc::sigaction(signal, &action, std::ptr::null_mut());
    }
}

/// Makes a mapped file that can no longer be read end the process with a message and this status.
pub fn report_failed_mappings(status: u8) {
    const MESSAGE: &str = "error: cannot read a file of the index: it was cut short while in use, \
                           or its disk failed; check the index with dptrie verify\n";
    static IS_REPORTED: AtomicBool = AtomicBool::new(false);
    static STATUS: AtomicU8 = AtomicU8::new(0);

    extern "C" fn report(_: c_int) {
        // SAFETY: the message is static, and all three calls may be made in a signal handler.
        unsafe {
            // Several threads may fail at once. The first speaks and ends the others.
            while IS_REPORTED.swap(true, Ordering::Relaxed) {
                libc::pause();
            }
            libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
            libc::_exit(STATUS.load(Ordering::Relaxed).into())
        }
    }
    STATUS.store(status, Ordering::Relaxed);
    handle(libc::SIGBUS, report);
}

/// Makes SIGINT, SIGTERM and SIGHUP set the flag that is returned. A SIGHUP that is ignored, as
/// under `nohup`, stays so. Other handlers are replaced: some network libraries have one that exits.
#[cfg(feature = "serve")]
pub fn catch_requests_to_stop() -> &'static AtomicBool {
    static IS_SIGNALLED: AtomicBool = AtomicBool::new(false);

    extern "C" fn note(_: c_int) {
        IS_SIGNALLED.store(true, Ordering::Relaxed);
    }
    // SAFETY: without a new action, the call only fills in the present one.
    let on_hangup = unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut action);
        action.sa_sigaction
    };
    if on_hangup != libc::SIG_IGN {
        handle(libc::SIGHUP, note);
    }
    handle(libc::SIGINT, note);
    handle(libc::SIGTERM, note);
    &IS_SIGNALLED
}

/// Keeps the allocator from giving the lists of one packet of patterns back to the system, which
/// would have to clear their pages again for the next.
pub fn keep_freed_memory() {
    #[cfg(target_env = "gnu")]
    // SAFETY: the call takes the allocator's lock, and changes only when it maps and trims memory.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 16 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 64 << 20);
    }
}

/// Under `ulimit -v`, has all threads allocate from one heap. Each would reserve 64 MiB for its own,
/// and leave none to the work.
pub fn spare_addresses() {
    #[cfg(target_env = "gnu")]
    if rustix::process::getrlimit(rustix::process::Resource::As).current.is_some() {
        // SAFETY: the call takes the allocator's lock, and changes only how many heaps it makes.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
}
