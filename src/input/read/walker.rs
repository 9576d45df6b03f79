//! A rank's walk on a thread of its own, so that parsing goes on while the ranks trade chunks.

use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::thread::{Scope, ScopedJoinHandle};
use std::time::Duration;

use dptrie_rma::Comm;

use crate::input::documents::chunk::Chunk;
use crate::input::documents::writer::Signals;
use crate::input::files::walk::{Walk, Walked};
use crate::{Error, Result};

/// A poll waits this long for a chunk, so that a slow input holds up no report and no failure.
const PATIENCE: Duration = Duration::from_millis(200);

pub(super) struct Walker<'scope> {
    chunks: Receiver<Chunk>,
    signals: &'scope Signals,
    /// `None` once it has ended, and if it could not start.
    thread: Option<ScopedJoinHandle<'scope, Result<Walked>>>,
    outcome: Result<Walked>,
}

impl<'scope> Walker<'scope> {
    /// If the thread cannot start, the first poll fails, where the ranks agree on failures anyway.
    pub fn start(scope: &'scope Scope<'scope, '_>, walk: Walk<'scope>) -> Self {
        let signals = walk.signals;
        let (sender, chunks) = sync_channel(1);
        let started = std::thread::Builder::new().spawn_scoped(scope, move || walk.run(sender));
        let (thread, outcome) = match started {
            Ok(thread) => (Some(thread), Ok(Walked::default())),
            Err(cause) => (None, Err(Error::Memory(format!("cannot start a thread: {cause}")))),
        };
        Self { chunks, signals, thread, outcome }
    }

    /// The next chunk, which is empty if the walk is slow, or `None` once it has ended. Collective,
    /// but the ranks' results may differ.
    pub fn poll(&mut self, comm: &Comm) -> Result<Option<Chunk>> {
        let chunks = &mut self.chunks;
        match comm.compute(move || chunks.recv_timeout(PATIENCE)) {
            Ok(chunk) => Ok(Some(chunk)),
            Err(RecvTimeoutError::Timeout) => Ok(Some(Chunk::default())),
            Err(RecvTimeoutError::Disconnected) => self.join().map(|()| None),
        }
    }

    fn join(&mut self) -> Result<()> {
        if let Some(thread) = self.thread.take() {
            self.outcome = thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        }
        match &self.outcome {
            Ok(_) => Ok(()),
            Err(error) => Err(error.clone()),
        }
    }

    pub fn bytes_read(&self) -> u64 {
        self.signals.bytes_read.load(Ordering::Relaxed)
    }

    /// What is left of the walk, once [`poll`](Self::poll) has given `None`.
    pub fn finish(mut self) -> Result<Walked> {
        std::mem::replace(&mut self.outcome, Ok(Walked::default()))
    }
}

/// The scope waits for the thread, so it must not read on after another rank has failed.
impl Drop for Walker<'_> {
    fn drop(&mut self) {
        self.signals.is_unwanted.store(true, Ordering::Relaxed);
    }
}
