//! What each request may take, and what ends it early.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use axum::body::Bytes;
use axum::http::StatusCode;
use dptrie::internal::{Budget, free_memory};
use dptrie::{Error, Result};

use super::limits;
use super::refusal::Refusal;

/// What the user has allowed requests.
#[derive(Clone)]
pub struct Terms {
    memory: u64,
    time: Option<Duration>,
    /// The bytes that all answers together may still take.
    free: Arc<AtomicU64>,
    tell: fn(&str),
}

/// The memory of one answer. It is given back when this is dropped.
struct Lease {
    free: Arc<AtomicU64>,
    bytes: u64,
}

impl Lease {
    /// What it takes of the memory that all share. So large answers never crowd out a small one.
    fn shared(bytes: u64) -> u64 {
        bytes.saturating_sub(limits::OWN_BYTES)
    }

    /// Tells whether that much was free.
    fn grow(&mut self, more: u64) -> bool {
        let needed = Self::shared(self.bytes + more) - Self::shared(self.bytes);
        let take = |free: u64| free.checked_sub(needed);
        let is_granted = self.free.fetch_update(Ordering::Relaxed, Ordering::Relaxed, take).is_ok();
        if is_granted {
            self.bytes += more;
        }
        is_granted
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.free.fetch_add(Self::shared(self.bytes), Ordering::Relaxed);
    }
}

/// An answer that waits for its client to read it.
struct Unsent {
    json: Vec<u8>,
    _lease: Lease,
}

impl AsRef<[u8]> for Unsent {
    fn as_ref(&self) -> &[u8] {
        &self.json
    }
}

fn crowded() -> Refusal {
    let message =
        "other large answers hold the server's memory; try again, or ask for less at a time";
    Refusal::new(StatusCode::TOO_MANY_REQUESTS, message)
}

impl Terms {
    /// All answers together may take a third of the free memory. By default so may each, and a
    /// request may take as long as its client waits. `tell` gets warnings.
    pub fn new(memory: Option<u64>, time: Option<Duration>, tell: fn(&str)) -> Self {
        let together = (free_memory() / 3).max(memory.unwrap_or(0));
        Self { memory: memory.unwrap_or(together), time, free: Arc::new(together.into()), tell }
    }

    fn lease(&self) -> Lease {
        Lease { free: self.free.clone(), bytes: 0 }
    }

    /// Runs a request, which ends early once `is_abandoned`.
    pub(super) fn run<T>(
        &self,
        is_abandoned: &dyn Fn() -> bool,
        work: impl FnOnce(Budget<'_>) -> Result<T, Refusal>,
    ) -> Result<T, Refusal> {
        let lease = RefCell::new(self.lease());
        let is_crowded = Cell::new(false);
        let take = |bytes: u64| -> Result<()> {
            let mut lease = lease.borrow_mut();
            if lease.bytes.saturating_add(bytes) <= self.memory {
                if lease.grow(bytes) {
                    return Ok(());
                }
                is_crowded.set(true);
            }
            Err(Error::Memory(format!(
                "the answer would take more than the {} bytes that it may; ask for less at a time",
                self.memory
            )))
        };
        let started = Instant::now();
        let has_warned = Cell::new(false);
        let go_on = || match is_abandoned() {
            true => Err(Error::Cancelled("the client has gone".into())),
            false => self.check_time(started.elapsed(), &has_warned),
        };
        let outcome = work(Budget { take: &take, go_on: &go_on, time: self.time });
        outcome.map_err(|refusal| if is_crowded.get() { crowded() } else { refusal })
    }

    fn check_time(&self, elapsed: Duration, has_warned: &Cell<bool>) -> Result<()> {
        if let Some(time) = self.time.filter(|&time| elapsed > time) {
            let seconds = time.as_secs_f64();
            return Err(Error::Cancelled(format!(
                "a request may take {seconds} s; ask for less at a time"
            )));
        }
        if self.time.is_none() && elapsed > limits::SLOW && !has_warned.replace(true) {
            (self.tell)(&format!(
                "warning: a request has taken {} s and goes on; --request-seconds sets a limit",
                limits::SLOW.as_secs()
            ));
        }
        Ok(())
    }

    /// The body of a response, which counts against the memory of all answers until it is sent.
    pub(super) fn hold(&self, mut json: Vec<u8>) -> Result<Bytes, Refusal> {
        json.shrink_to_fit();
        let mut lease = self.lease();
        if !lease.grow(json.len() as u64) {
            return Err(crowded());
        }
        Ok(Bytes::from_owner(Unsent { json, _lease: lease }))
    }
}

/// How many requests may run at once, so that a third of the free memory holds them.
pub(super) fn most_at_once() -> usize {
    (free_memory() / 3 / limits::BYTES_OF_A_REQUEST).clamp(2, limits::THREADS as u64) as usize
}
