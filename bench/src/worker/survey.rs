//! What the ranks run on: their hosts, and what their network costs.

use std::collections::BTreeSet;

use anyhow::Result;
use dptrie::Comm;
use dptrie_rma::{Access, Batch, Parcels, Rank};
use serde::{Deserialize, Serialize};

use super::timed;

/// The hosts, and what carries gets between their ranks, as a sentence for the report.
pub fn describe(world: &Comm) -> Result<String> {
    let name = std::fs::read_to_string("/proc/sys/kernel/hostname")?;
    let names = world.all_gather(name.trim().as_bytes());
    let names: BTreeSet<_> = names.iter().map(String::from_utf8_lossy).collect();
    let mut components = Vec::new();
    for shared_memory in [true, false] {
        let window = world.with_shared_memory(shared_memory).allocate(1)?.publish();
        components.push(window.component());
        window.free();
    }
    Ok(format!(
        "{} ranks on {}, with {} for shared windows and {} for others",
        world.size(),
        Vec::from_iter(names).join(", "),
        components[0],
        components[1],
    ))
}

/// The seconds that the network takes between ranks that are far apart, while all use it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Link {
    /// For a one-way trip.
    pub hop: f64,
    /// For each further message, and each further byte.
    pub message: f64,
    pub byte: f64,
}

impl Link {
    pub fn measure(world: &Comm) -> Result<Self> {
        const SMALL: usize = 8;
        const LARGE: usize = 1 << 20;
        const MESSAGES: usize = 200;
        let world = &world.with_shared_memory(false);
        let partner = Rank::new((world.rank().index() + world.size() / 2) % world.size());
        let seconds = |work: &mut dyn FnMut()| {
            let mut times: Vec<f64> = (0..15).map(|_| timed(world, &mut *work).0).collect();
            *times.select_nth_unstable_by(7, f64::total_cmp).1
        };

        let window = world.allocate(SMALL)?.publish();
        let mut batch = Batch::new();
        let round_trip = seconds(&mut || {
            for _ in 0..4 {
                batch.push(partner, 0, SMALL);
                window.read(&mut batch, Access::Gets).expect("the read lies in the window");
            }
        }) / 4.0;
        window.free();

        let exchange = |comm: &Comm, len: usize| {
            let (mut sent, mut received) = (Parcels::<u8>::default(), Parcels::default());
            sent.reshape(comm.ranks().map(|rank| if rank == partner { len } else { 0 }));
            seconds(&mut || comm.exchange_into(&sent, &mut received))
        };
        let one = exchange(world, SMALL);
        let many = exchange(&world.with_transfer_limit(SMALL), MESSAGES * SMALL);
        Ok(Self {
            hop: round_trip / 2.0,
            message: (many - one).max(0.0) / MESSAGES as f64,
            byte: (exchange(world, LARGE) - one).max(0.0) / LARGE as f64,
        })
    }
}
