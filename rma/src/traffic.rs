//! Counters of what one rank has communicated.

use std::time::Duration;

/// What one rank has communicated. Loads and stores in shared memory are not traffic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// Gets issued. An indexed get counts once.
    pub gets: u64,
    /// Puts and remote atomics issued.
    pub puts: u64,
    /// Collective calls, of which an exchange is one.
    pub collectives: u64,
    /// Messages that this rank started: one for each get, put and atomic, one for each partner in
    /// each step of an exchange, and log2 of the ranks for any other collective.
    pub messages: u64,
    /// Bytes received from other ranks, by gets, letters and collectives.
    pub remote_bytes: u64,
    /// Waits for other ranks: flushes and collectives.
    pub round_trips: u64,
    /// The one-way trips in a row that those waits take: two for a flush, one for a step of an
    /// exchange, and log2 of the ranks for any other collective.
    pub hops: u64,
    /// Batches of reads that an exchange answered instead of gets.
    pub exchanged_reads: u64,
    /// The time in those waits and in waits for letters, less the time spent serving in them.
    pub waiting: Duration,
}

impl Traffic {
    pub(crate) fn add_wait(&mut self, hops: u64) {
        self.round_trips += 1;
        self.hops += hops;
    }
}

impl std::ops::Sub for Traffic {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            gets: self.gets - earlier.gets,
            puts: self.puts - earlier.puts,
            collectives: self.collectives - earlier.collectives,
            messages: self.messages - earlier.messages,
            remote_bytes: self.remote_bytes - earlier.remote_bytes,
            round_trips: self.round_trips - earlier.round_trips,
            hops: self.hops - earlier.hops,
            exchanged_reads: self.exchanged_reads - earlier.exchanged_reads,
            waiting: self.waiting - earlier.waiting,
        }
    }
}
