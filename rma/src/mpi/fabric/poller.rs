//! Automatic progress for every provider.
//!
//! In libfabric 1.17 only `sockets` serves reads while its process is busy elsewhere: `net` and
//! `tcp;ofi_rxm` report that they do, when asked for it, and do not. So a thread polls now and
//! then. It never calls MPI.

use std::sync::atomic::AtomicPtr;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;

use crate::{Error, Result};

const PAUSE: Duration = Duration::from_millis(2);

pub(super) struct Poller {
    running: mpsc::Sender<()>,
    thread: JoinHandle<()>,
}

impl Poller {
    /// # Safety
    /// The queue's domain is thread-safe, and the queue stays open until [`stop`](Self::stop).
    pub(super) unsafe fn start(queue: *mut fabric_sys::fid_cq) -> Result<Self> {
        let ((running, stopped), queue) = (mpsc::channel(), AtomicPtr::new(queue));
        let poll = move || {
            let queue = queue.into_inner();
            while stopped.recv_timeout(PAUSE) == Err(RecvTimeoutError::Timeout) {
                // SAFETY: the caller vouches for the queue. Reading no entries only makes progress.
                unsafe { fabric_sys::fi_cq_read(queue, std::ptr::null_mut(), 0) };
            }
        };
        let failed =
            |cause| Error::Transport(format!("cannot start a thread for libfabric: {cause}"));
        Ok(Self { running, thread: std::thread::Builder::new().spawn(poll).map_err(failed)? })
    }

    pub(super) fn stop(self) {
        drop(self.running);
        let _ = self.thread.join();
    }
}
