//! Long work on all ranks that needs no messages, with its progress and an early end after a failure.

use std::sync::atomic::Ordering;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use dptrie_rma::{Comm, Reduce};

use crate::error::agree;
use crate::input::documents::writer::Signals;
use crate::monitor::Monitor;
use crate::{Error, Result};

/// The time between two meetings of the ranks.
const PAUSE: Duration = Duration::from_millis(200);

/// The scope waits for the thread, so that must not work on after another rank has failed.
struct Stopper<'a>(&'a Signals);

impl Drop for Stopper<'_> {
    fn drop(&mut self) {
        self.0.is_unwanted.store(true, Ordering::Relaxed);
    }
}

/// Runs `work` on a thread. It counts what it has read of this rank's `bytes`. Collective.
pub(super) fn watched<T: Send>(
    comm: &Comm,
    monitor: &Monitor<'_>,
    bytes: u64,
    work: impl FnOnce(&Signals) -> Result<T> + Send,
) -> Result<T> {
    let all_bytes = comm.sum(bytes);
    let signals = &Signals::default();
    std::thread::scope(|scope| {
        let _stopper = Stopper(signals);
        let (sender, finished) = channel();
        let worker = std::thread::Builder::new().spawn_scoped(scope, move || {
            let _ = sender.send(work(signals));
        });
        let no_thread = |cause| Err(Error::Memory(format!("cannot start a thread: {cause}")));
        let mut outcome = worker.as_ref().err().map(no_thread);
        loop {
            if outcome.is_none() {
                match finished.recv_timeout(PAUSE) {
                    Ok(own) => outcome = Some(own),
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => {
                        panic!("the working thread has panicked")
                    }
                }
            }
            comm.idle();
            let has_failed = matches!(outcome, Some(Err(_)));
            let read = signals.bytes_read.load(Ordering::Relaxed)
                + signals.bytes_copied.load(Ordering::Relaxed);
            let mut totals = [outcome.is_none().into(), has_failed.into(), read];
            comm.reduce(&mut totals, Reduce::Sum);
            let [busy, failed, read] = totals;
            monitor.progress(read, all_bytes);
            if busy == 0 || failed > 0 {
                return Ok(agree(comm, outcome.transpose())?.expect("all ranks are done"));
            }
        }
    })
}
