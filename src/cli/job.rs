//! One rank's run of a command.

use std::time::Instant;

use dptrie::{Comm, Result};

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
        let (started, before) = (Instant::now(), self.world.traffic());
        let result = work();
        self.stats.add(phase, started.elapsed());
        self.stats.add_traffic(phase, self.world.traffic() - before);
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
        self.world.agree(outcome)
    }

    /// Says so if `--comm auto` has found gets dear on this network.
    pub fn note_network(&self) {
        if let Some(note) = self.options.comm.note(&self.world) {
            self.note(&note);
        }
    }

    pub fn warn(&self, message: &str) {
        if self.world.is_root() {
            terminal::tell(&format!("warning: {message}"));
        }
    }

    pub fn note(&self, message: &str) {
        if self.world.is_root() && !self.options.quiet {
            terminal::tell(message);
        }
    }
}
