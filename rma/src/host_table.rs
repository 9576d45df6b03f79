//! A table that every rank reads, and that each host holds once.

use std::ops::Deref;

use crate::{Comm, Parcels, Rank, Result, Window};

/// Copies of a table that take less than this on all ranks together are not worth a window.
const WORTH_SHARING: usize = 1 << 20;

/// It dereferences to its bytes, which are aligned for `u64`.
pub struct HostTable(Holding);

enum Holding {
    Own { words: Vec<u64>, len: usize },
    Shared { window: Window, holder: Rank },
}

impl Comm {
    /// Makes a table of `len` bytes from every rank's `part`. `fill` gets all parts and the zeroed
    /// table. It runs on one rank of each host, or on each rank if memory is not shared or the table
    /// is small. All ranks pass the same `len`. Collective.
    pub fn host_table(
        &self,
        part: &[u8],
        len: usize,
        fill: impl FnOnce(&Parcels<u8>, &mut [u8]),
    ) -> Result<HostTable> {
        if self.size() == 1
            || !self.shared_memory()
            || len.saturating_mul(self.size()) < WORTH_SHARING
        {
            let mut words = vec![0; len.div_ceil(8)];
            fill(&self.all_gather(part), &mut bytemuck::cast_slice_mut(&mut words)[..len]);
            return Ok(HostTable(Holding::Own { words, len }));
        }
        let holder = self.first_on_host_of(self.rank());
        let part_for = |rank: Rank| if self.first_on_host_of(rank) == rank { part } else { &[] };
        let parts = self.exchange(&self.ranks().map(part_for).collect::<Vec<_>>());
        let mut window = self.allocate(if holder == self.rank() { len } else { 0 })?;
        if holder == self.rank() {
            fill(&parts, &mut window);
        }
        Ok(HostTable(Holding::Shared { window: window.publish(), holder }))
    }
}

impl HostTable {
    /// Releases the memory. Collective.
    pub fn free(self) {
        if let Holding::Shared { window, .. } = self.0 {
            window.free();
        }
    }
}

impl Deref for HostTable {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match &self.0 {
            Holding::Own { words, len } => &bytemuck::cast_slice(words)[..*len],
            Holding::Shared { window, holder } => {
                window.direct(*holder).expect("it is on this host")
            }
        }
    }
}
