//! Collects sorted suffixes into pieces, a *stretch* of consecutive pieces at a time.
//!
//! A build in memory has one stretch, which is the whole suffix array. A small build has many, and
//! turns each into tries and files before the next one begins.

use std::ops::Range;

use super::steps;
use crate::Result;
use crate::array::{Array, ArrayMut, Shape, Team};
use crate::error::agree;
use crate::ids::pack;

/// What tries are built from. Both arrays are dealt alike, a piece to a block.
pub(crate) struct Stretch {
    /// The number of suffixes before it.
    pub first: u64,
    /// Its part of the suffix array.
    pub positions: Array,
    /// Its part of the LCP array, capped at the maximum depth, a byte each.
    pub lcps: Array,
}

/// Consecutive entries of the suffix array and of the capped LCP array, packed as they are stored.
#[derive(Default)]
pub(crate) struct Entries {
    pub positions: Vec<u8>,
    pub lcps: Vec<u8>,
}

/// Takes sorted suffixes from wherever they arise to the owners of their pieces.
pub(crate) struct Stretches<'a> {
    team: &'a Team,
    /// Of the whole suffix array.
    shape: Shape,
    pub max_depth: u8,
    stretch_len: u64,
    /// The suffix ranks of the stretch that is being filled.
    current: Range<u64>,
    /// Its positions and its lcps. They are allocated as late as can be.
    arrays: Option<[ArrayMut; 2]>,
    entries: Entries,
    take_full: &'a mut dyn FnMut(Stretch) -> Result<()>,
}

impl<'a> Stretches<'a> {
    /// `stretch_len` is a whole number of pieces, or covers the array. Every stretch but the last
    /// goes to `take_full`, on all ranks.
    pub fn new(
        team: &'a Team,
        shape: Shape,
        max_depth: u8,
        stretch_len: u64,
        take_full: &'a mut dyn FnMut(Stretch) -> Result<()>,
    ) -> Self {
        let (current, entries) = (0..stretch_len.min(shape.len), Entries::default());
        Self { team, shape, max_depth, stretch_len, current, arrays: None, entries, take_full }
    }

    /// Collective.
    fn take_arrays(&mut self) -> Result<[ArrayMut; 2]> {
        if let Some(arrays) = self.arrays.take() {
            return Ok(arrays);
        }
        let shape = Shape { len: self.current.end - self.current.start, ..self.shape };
        let positions = ArrayMut::new(self.team, shape)?;
        let lcps = ArrayMut::dealt_like(self.team, shape.with_width(1), &positions.deal)?;
        Ok([positions, lcps])
    }

    /// Collective.
    fn publish(&mut self) -> Result<Stretch> {
        let [positions, lcps] = self.take_arrays()?.map(ArrayMut::publish);
        Ok(Stretch { first: self.current.start, positions, lcps })
    }

    /// Hands the current stretch on if it is full and not the last, and tells whether it did.
    /// Collective.
    fn advance(&mut self, filled: u64) -> Result<bool> {
        let end = self.current.end;
        if filled < end || end == self.shape.len {
            return Ok(false);
        }
        let full = self.publish()?;
        (self.take_full)(full)?;
        self.current = end..self.shape.len.min(end + self.stretch_len);
        Ok(true)
    }

    /// Takes `(position, lcp)` entries from suffix rank `start` on. With those of the other ranks,
    /// they complete the array up to `filled`. Collective.
    pub fn put(
        &mut self,
        start: u64,
        entries: impl Iterator<Item = (u64, u64)>,
        filled: u64,
    ) -> Result<()> {
        let (width, Entries { positions, lcps }) = (self.shape.width, &mut self.entries);
        positions.clear();
        lcps.clear();
        for (position, lcp) in entries {
            pack(positions, width, position);
            lcps.push(lcp.min(u64::from(self.max_depth)) as u8);
        }
        let end = start + lcps.len() as u64;
        loop {
            let index = |rank: u64| (rank.clamp(start, end) - start) as usize;
            let (from, to) = (index(self.current.start), index(self.current.end));
            let place = start.saturating_sub(self.current.start);
            let mut arrays = self.take_arrays()?;
            let Entries { positions, lcps } = &self.entries;
            let runs = [&positions[from * width..to * width], &lcps[from..to]];
            ArrayMut::put_in_both(&mut arrays, place, runs);
            self.arrays = Some(arrays);
            if !self.advance(filled)? {
                return Ok(());
            }
        }
    }

    /// Fills the whole array from a source that any rank can read anywhere, so that each reads its
    /// own pieces. Collective.
    pub(super) fn read_all(
        &mut self,
        mut read: impl FnMut(Range<u64>, &mut Entries) -> Result<()>,
    ) -> Result<()> {
        loop {
            let [mut positions, mut lcps] = self.take_arrays()?;
            let (deal, shape, first) =
                (positions.deal.clone(), positions.shape, self.current.start);
            let mut read_piece = |slot: usize| {
                let ranks = shape.items(deal.own()[slot]);
                read(first + ranks.start..first + ranks.end, &mut self.entries)?;
                positions.slot(slot).copy_from_slice(&self.entries.positions);
                lcps.slot(slot).copy_from_slice(&self.entries.lcps);
                Ok(())
            };
            let pieces_at_once = ((1 << 22) >> shape.bits).max(1);
            for mut slots in steps(self.team, 0..deal.own().len() as u64, pieces_at_once) {
                agree(&self.team.comm, slots.try_for_each(|slot| read_piece(slot as usize)))?;
            }
            self.arrays = Some([positions, lcps]);
            if !self.advance(self.shape.len)? {
                return Ok(());
            }
        }
    }

    /// The last stretch, once all entries are in. The sorter has freed its memory by then.
    /// Collective.
    pub fn last(mut self) -> Result<Stretch> {
        self.publish()
    }
}
