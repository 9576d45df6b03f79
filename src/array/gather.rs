//! Reads of very many single bytes of the text: the labels of the tries.

use dptrie_rma::{Access, Gather};

use super::{Array, Team};

/// The buffers of one rank. A read may be collective, so all ranks must make as many.
pub(crate) struct ByteReader {
    access: Access,
    gather: Gather,
}

impl ByteReader {
    pub fn new(team: &Team) -> Self {
        Self { access: team.label_access(), gather: Gather::new() }
    }

    /// Collective.
    pub fn free(self) {
        self.gather.free();
    }

    /// Sets `output[i]` to the byte at `position(i)`, which must lie in `text`, an array in windows.
    pub fn read(&mut self, text: &Array, position: impl Fn(usize) -> u64, output: &mut [u8]) {
        let (shape, deal) = (text.shape, &*text.deal);
        let address = move |request: usize| {
            let (block, within) = shape.split(position(request));
            let home = deal.home(block);
            (home.rank, (home.slot as usize) << shape.bits | within)
        };
        text.window()
            .gather(&mut self.gather, self.access, address, output)
            .expect("the positions lie in the text");
    }
}
