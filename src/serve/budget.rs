//! What each request may take, and what ends it early.

use std::cell::Cell;
use std::time::{Duration, Instant};

use dptrie::internal::{Budget, free_memory};
use dptrie::{Error, Result};

use super::limits;

/// What the user has allowed each request.
#[derive(Clone, Copy)]
pub struct Terms {
    memory: u64,
    time: Option<Duration>,
    tell: fn(&str),
}

impl Terms {
    /// By default a request may take a quarter of the free memory, and as long as its client waits.
    /// `tell` gets warnings.
    pub fn new(memory: Option<u64>, time: Option<Duration>, tell: fn(&str)) -> Self {
        Self { memory: memory.unwrap_or_else(|| free_memory() / 4), time, tell }
    }

    /// Runs a request, which ends early once `is_abandoned`.
    pub(super) fn run<T>(
        self,
        is_abandoned: &dyn Fn() -> bool,
        work: impl FnOnce(Budget<'_>) -> T,
    ) -> T {
        let started = Instant::now();
        let has_warned = Cell::new(false);
        let go_on = || -> Result<()> {
            if is_abandoned() {
                return Err(Error::Cancelled("the client has gone".into()));
            }
            match self.time {
                Some(time) if started.elapsed() > time => Err(Error::Cancelled(format!(
                    "a request may take {} s; ask for less at a time",
                    time.as_secs_f64()
                ))),
                None if started.elapsed() > limits::SLOW && !has_warned.replace(true) => {
                    (self.tell)(&format!(
                        "warning: a request has taken {} s and goes on; --request-seconds sets a limit",
                        limits::SLOW.as_secs()
                    ));
                    Ok(())
                }
                _ => Ok(()),
            }
        };
        work(Budget { memory: self.memory, go_on: &go_on })
    }
}

/// How many requests may run at once, so that half of the free memory holds them.
pub(super) fn most_at_once() -> usize {
    (free_memory() / 2 / limits::BYTES_OF_A_REQUEST).clamp(2, limits::THREADS as u64) as usize
}
