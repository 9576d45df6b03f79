//! One rank's run of a command.

use std::time::Instant;

use dptrie::{Comm, Error, Result};

use super::args::Everywhere;
use super::stats::Stats;
use super::terminal;

/// One rank's run of a command.
pub struct Job<'a> {
    pub world: Comm,
    pub options: &'a Everywhere,
    pub stats: Stats,
}

impl Job<'_> {
    pub fn timed<T>(&self, phase: &'static str, work: impl FnOnce() -> T) -> T {
        let started = Instant::now();
        let result = work();
        self.stats.add(phase, started.elapsed());
        result
    }

    /// Runs `work` on rank 0, for as long as it takes, while the others serve its gets. All ranks
    /// fail if it does, and the others get `None`. Collective.
    pub fn on_root<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        let outcome = self.world.is_root().then(work).transpose();
        if self.world.is_root() {
            self.world.end_idle()
        } else {
            self.world.idle()
        }
        let error = outcome
            .as_ref()
            .err()
            .map(|error| serde_json::to_vec(error).expect("errors serialise"));
        match self.world.first_of(error.as_deref()) {
            Some(error) => Err(serde_json::from_slice::<Error>(&error).expect("rank 0 wrote it")),
            None => outcome,
        }
    }

    pub fn note(&self, message: &str) {
        if self.world.is_root() && !self.options.quiet {
            terminal::tell(message);
        }
    }
}
