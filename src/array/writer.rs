//! Filling a distributed array. A rank writes only its own blocks, so entries travel to their
//! owners in an exchange.

use std::sync::Arc;

use dptrie_rma::{Comm, Parcels, WindowMut};

use super::{Array, Backing, Deal, Shape, Team};
use crate::Result;
use crate::ids::{entry, pack};

/// A distributed array that is being filled.
pub(crate) struct ArrayMut {
    pub shape: Shape,
    pub deal: Arc<Deal>,
    comm: Comm,
    window: WindowMut,
    outgoing: Vec<Vec<u8>>,
    parcels: [Parcels<u8>; 2],
}

impl ArrayMut {
    /// An array of zeros with a deal of its own. Collective.
    pub fn new(team: &Team, shape: Shape) -> Result<Self> {
        Self::dealt_like(team, shape, &team.deal(shape))
    }

    /// An array of zeros whose blocks lie beside those of another array. Collective.
    pub fn dealt_like(team: &Team, shape: Shape, deal: &Arc<Deal>) -> Result<Self> {
        assert_eq!(shape.blocks(), deal.blocks());
        let items: usize = deal.own().iter().map(|&block| shape.block_len(block)).sum();
        let window = team.comm.allocate(items * shape.width)?;
        Ok(Self::from_window(team.comm.clone(), shape, deal.clone(), window))
    }

    pub(super) fn from_window(
        comm: Comm,
        shape: Shape,
        deal: Arc<Deal>,
        window: WindowMut,
    ) -> Self {
        let outgoing = vec![Vec::new(); comm.size()];
        Self { shape, deal, comm, window, outgoing, parcels: Default::default() }
    }

    /// This rank's blocks, one after the other.
    #[inline]
    pub fn local(&mut self) -> &mut [u8] {
        &mut self.window
    }

    /// The block in one of this rank's slots.
    pub fn slot(&mut self, slot: usize) -> &mut [u8] {
        let size = self.shape.width << self.shape.bits;
        let end = self.window.len().min((slot + 1) * size);
        &mut self.window[slot * size..end]
    }

    /// Writes runs of items, each given by the number of its first item. Collective.
    pub fn put<'a>(&mut self, runs: impl IntoIterator<Item = (u64, &'a [u8])>) {
        for (start, bytes) in runs {
            self.address_run(start, bytes, 0);
        }
        self.send();
        for (_, offset, bytes) in runs_in(self.parcels[1].items()) {
            self.window[offset..][..bytes.len()].copy_from_slice(bytes);
        }
    }

    /// Writes a run of items from `start` on into each of two arrays, in one exchange. Collective.
    pub fn put_in_both([first, second]: &mut [Self; 2], start: u64, runs: [&[u8]; 2]) {
        second.address_run(start, runs[1], 1);
        std::mem::swap(&mut first.outgoing, &mut second.outgoing);
        first.address_run(start, runs[0], 0);
        first.send();
        let windows = [&mut first.window, &mut second.window];
        for (array, offset, bytes) in runs_in(first.parcels[1].items()) {
            windows[array][offset..][..bytes.len()].copy_from_slice(bytes);
        }
    }

    /// Writes this rank's part of a run, and lists the rest for its owners under the number `array`.
    fn address_run(&mut self, start: u64, mut bytes: &[u8], array: u8) {
        let Shape { width, bits, .. } = self.shape;
        for (block, first, count) in self.shape.parts(start..start + (bytes.len() / width) as u64) {
            let part;
            (part, bytes) = bytes.split_at(count * width);
            let home = self.deal.home(block);
            let offset = ((home.slot as usize) << bits | first) * width;
            if home.rank == self.comm.rank() {
                self.window[offset..][..part.len()].copy_from_slice(part);
            } else {
                let list = &mut self.outgoing[home.rank.index()];
                pack(list, 8, offset as u64);
                pack(list, 8, (part.len() as u64) << 1 | u64::from(array));
                list.extend_from_slice(part);
            }
        }
    }

    /// Writes single entries of an array of numbers, given as `(item, value)`. Collective.
    pub fn scatter(&mut self, entries: impl IntoIterator<Item = (u64, u64)>) {
        self.scatter_if(entries, |_, _| true);
    }

    /// The same, but an entry is written only if `replaces` holds for its old and its new bytes.
    pub fn scatter_if(
        &mut self,
        entries: impl IntoIterator<Item = (u64, u64)>,
        replaces: impl Fn(&[u8], &[u8]) -> bool,
    ) {
        let Shape { width, bits, .. } = self.shape;
        for (item, value) in entries {
            let (block, within) = self.shape.split(item);
            let home = self.deal.home(block);
            let list = &mut self.outgoing[home.rank.index()];
            pack(list, 8, u64::from(home.slot) << bits | within as u64);
            pack(list, width, value);
        }
        self.send();
        for record in self.parcels[1].items().chunks_exact(8 + width) {
            let offset = entry(record, 8, 0) as usize * width;
            let old = &mut self.window[offset..][..width];
            if replaces(old, &record[8..]) {
                old.copy_from_slice(&record[8..]);
            }
        }
    }

    fn send(&mut self) {
        let [send, receive] = &mut self.parcels;
        send.fill(&self.outgoing);
        self.outgoing.iter_mut().for_each(Vec::clear);
        self.comm.exchange_into(send, receive);
    }

    /// Collective.
    pub fn publish(self) -> Array {
        Array {
            shape: self.shape,
            deal: self.deal,
            backing: Backing::Window(self.window.publish().into()),
        }
    }
}

/// The parts of runs that have arrived, each with the number of its array and its offset there.
fn runs_in(mut received: &[u8]) -> impl Iterator<Item = (usize, usize, &[u8])> {
    std::iter::from_fn(move || {
        let head = received.split_off(..16)?;
        let (offset, len_and_array) = (entry(head, 8, 0) as usize, entry(head, 8, 1) as usize);
        Some((len_and_array & 1, offset, received.split_off(..len_and_array >> 1)?))
    })
}
