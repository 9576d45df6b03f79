//! Ends a process that has waited too long for the other ranks.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

/// Rises at the start and at the end of every wait, so it is odd while the process waits. Only one
/// thread calls MPI, so no read-modify-write is needed.
static WAITS: AtomicU64 = AtomicU64::new(0);

static IS_JOINING: AtomicBool = AtomicBool::new(false);

/// In milliseconds: a quarter of the stall timeout, and at most a minute.
static BETWEEN_SIGNS: AtomicU64 = AtomicU64::new(60_000);

/// How often a rank must show that it lives, if all have this rank's timeout.
pub(super) fn between_signs_of_life() -> Duration {
    Duration::from_millis(BETWEEN_SIGNS.load(Ordering::Relaxed))
}

/// Runs `call`, which counts as one wait.
pub(super) fn watched<T>(call: impl FnOnce() -> T) -> T {
    if WAITS.load(Ordering::Relaxed) % 2 == 1 {
        return call();
    }
    advance(1);
    let result = call();
    advance(1);
    result
}

/// Runs the call that starts MPI, where a stall has other causes.
pub(super) fn joining<T>(call: impl FnOnce() -> T) -> T {
    IS_JOINING.store(true, Ordering::Relaxed);
    let result = watched(call);
    IS_JOINING.store(false, Ordering::Relaxed);
    result
}

/// Starts the time of the present wait anew.
pub(super) fn note_sign_of_life() {
    advance(2);
}

fn advance(steps: u64) {
    WAITS.store(WAITS.load(Ordering::Relaxed) + steps, Ordering::Relaxed);
}

/// Ends the process once a single wait has lasted `timeout`. The launcher then ends the others.
pub(super) fn start(rank: usize, timeout: Duration) {
    BETWEEN_SIGNS.fetch_min((timeout.as_millis() / 4).min(60_000) as u64, Ordering::Relaxed);
    // The others hold back a little, so that a stall that all ranks see is reported once.
    let patience = if rank == 0 { timeout } else { timeout + Duration::from_secs(3) };
    let tick = (timeout / 8).clamp(Duration::from_millis(1), Duration::from_secs(1));
    std::thread::spawn(move || {
        // Ticks are counted, and no clock is read, so the time of a suspended job is one tick.
        let (mut seen, mut waited) = (0, Duration::ZERO);
        while waited < patience {
            std::thread::sleep(tick);
            let now = WAITS.load(Ordering::Relaxed);
            waited = if now == seen && now % 2 == 1 { waited + tick } else { Duration::ZERO };
            seen = now;
        }
        let remedy = if IS_JOINING.load(Ordering::Relaxed) {
            "they have not started MPI; launch the same program as every task, or run each alone \
             on threads"
        } else {
            "check the hosts and the network, or raise the stall timeout"
        };
        eprintln!(
            "error: rank {rank} stalled: no answer from the other ranks for {} s; {remedy}",
            timeout.as_secs_f64()
        );
        // SAFETY: exits at once. Exit handlers could call MPI, which is stuck.
        unsafe { libc::_exit(1) };
    });
}
