//! A short measurement of what scattered gets cost on this network.

use std::time::{Duration, Instant};

use crate::{Access, Batch, Comm, Rank, Result, Window};

/// The reads of one turn: what one indexed get takes.
const READS: usize = 4096;
const READ_BYTES: usize = 16;
/// Reads lie this far apart, so that no plan joins them into a range.
const SPACING: usize = 512;
/// A rank reads from few others, so that it measures the price of a block and not of a message.
const PARTNERS: usize = 2;

const TURNS: usize = 12;
/// A way gets no further turn once it has had two and has taken this long. An exchange is slow only
/// while the hosts are disturbed, so it is given longer to show its real time.
const ENOUGH_OF_GETS: Duration = Duration::from_millis(60);
const ENOUGH_OF_EXCHANGES: Duration = Duration::from_millis(400);

/// Reading is a part of a step only, and a get needs no partner, so gets may cost somewhat more.
const TOLERATED_RATIO: f64 = 2.0;

/// What [`Comm::probe`] measured.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Probe {
    /// The time for a batch of scattered reads by gets.
    pub gets: Duration,
    /// The time for the same batch by an exchange.
    pub exchange: Duration,
}

impl Probe {
    /// How many times as long the gets took.
    pub fn ratio(self) -> f64 {
        self.gets.as_secs_f64() / self.exchange.as_secs_f64().max(1e-9)
    }

    /// Whether scattered reads are much better made with [`Access::Collective`].
    pub fn gets_are_dear(self) -> bool {
        self.ratio() > TOLERATED_RATIO
    }
}

impl Comm {
    /// Times scattered reads between hosts, by gets and by an exchange. All ranks get the same
    /// result, which is `None` on one host. Only the first call measures, and its traffic is not
    /// counted. Collective.
    pub fn probe(&self) -> Result<Option<Probe>> {
        if self.probed().is_none() && self.ranks_on_host() < self.size() {
            let probe = self.uncounted(|| measure(self))?;
            self.remember(probe);
        }
        Ok(self.probed())
    }
}

fn measure(comm: &Comm) -> Result<Probe> {
    let window = comm.allocate(READS * SPACING)?.publish();
    // Starting half way round, the ranks of a host turn to different partners.
    let opposite = comm.rank().index() + comm.size() / 2;
    let around = (0..comm.size()).map(|step| Rank::new((opposite + step) % comm.size()));
    let partners: Vec<Rank> =
        around.filter(|&rank| !comm.transport().shares_host(rank)).take(PARTNERS).collect();
    let probe = Probe {
        exchange: best_time(&window, &partners, Access::Collective, ENOUGH_OF_EXCHANGES),
        gets: best_time(&window, &partners, Access::OneSided, ENOUGH_OF_GETS),
    };
    window.free();
    Ok(probe)
}

/// The slowest rank's time in the best turn. The first turn opens connections, and any may be
/// disturbed by other processes. Collective.
fn best_time(window: &Window, partners: &[Rank], access: Access, enough: Duration) -> Duration {
    let (comm, mut batch, mut times) = (window.comm(), Batch::new(), Vec::new());
    while times.len() < 2 || (times.len() < TURNS && times.iter().sum::<Duration>() < enough) {
        for (read, &partner) in (0..READS).zip(partners.iter().cycle()) {
            batch.push(partner, read * SPACING, READ_BYTES);
        }
        comm.barrier();
        let started = Instant::now();
        window.read(&mut batch, access).expect("the reads lie in the window");
        times.push(Duration::from_nanos(comm.max(started.elapsed().as_nanos() as u64)));
    }
    times.into_iter().min().expect("there were two turns")
}
