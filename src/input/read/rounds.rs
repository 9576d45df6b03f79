//! Takes the chunks of all ranks, in rounds that keep what each holds near the mean.

use dptrie_rma::{Comm, Rank, Reduce};

use super::walker::Walker;
use crate::corpus::Scheme;
use crate::error::agree;
use crate::input::documents::chunk::{Chunk, Extent};
use crate::input::documents::sink::shown_name;
use crate::input::files::walk::{Walk, Walked};
use crate::input::segments::corpora::{Room, Size, too_large};
use crate::input::segments::spool::Spool;
use crate::input::sources::unit::Source;
use crate::monitor::Monitor;
use crate::{Error, Result};

/// A round takes one chunk of each rank.
pub(super) struct Rounds<'a> {
    comm: &'a Comm,
    scheme: &'a Scheme,
    room: &'a Room<'a>,
    spool: Spool,
    /// What each rank has parsed, and the bytes that each holds.
    produced: Vec<Extent>,
    loads: Vec<u64>,
    /// The name of the document that this rank is in, and its bytes so far.
    last_name: String,
    last_len: u64,
}

impl<'a> Rounds<'a> {
    pub fn new(comm: &'a Comm, scheme: &'a Scheme, room: &'a Room<'a>) -> Self {
        Self {
            comm,
            scheme,
            room,
            spool: Spool::default(),
            produced: vec![Extent::default(); comm.size()],
            loads: vec![0; comm.size()],
            last_name: String::new(),
            last_len: 0,
        }
    }

    /// Goes on until the walks of all ranks have ended, or one has failed. Collective.
    pub fn run(&mut self, walk: Walk<'_>, monitor: &Monitor<'_>) -> Result<Walked> {
        let input_bytes = self.comm.sum(walk.units.iter().map(|unit| unit.size).sum());
        // A rank that goes on with another's document knows only its file.
        if let Some(Source::File(path, _)) = walk.units.first().map(|unit| &unit.source) {
            self.last_name = shown_name(path.as_encoded_bytes());
        }
        std::thread::scope(|scope| {
            let mut walker = Walker::start(scope, walk);
            loop {
                let is_busy = self.take_chunk(&mut walker)?;
                let mut totals = [is_busy.into(), walker.bytes_read()];
                self.comm.reduce(&mut totals, Reduce::Sum);
                let [busy_ranks, bytes_read] = totals;
                monitor.progress(bytes_read, input_bytes);
                if busy_ranks == 0 {
                    return walker.finish();
                }
            }
        })
    }

    /// This rank's chunks in the order of the corpus, and the extent of all ranks' chunks.
    pub fn finish(mut self) -> (Spool, Extent) {
        let total = self.spool.arrange(&self.produced);
        (self.spool, total)
    }

    /// One round. It tells whether this rank's walk goes on. Collective.
    fn take_chunk(&mut self, walker: &mut Walker<'_>) -> Result<bool> {
        // A rank whose walk has ended or failed still takes part in the trade.
        let (chunk, is_busy) = match walker.poll(self.comm) {
            Ok(Some(chunk)) => (chunk, Ok(true)),
            Ok(None) => (Chunk::default(), Ok(false)),
            Err(error) => (Chunk::default(), Err(error)),
        };
        let held = self.hold(&chunk);
        drop(chunk);
        agree(self.comm, is_busy.and_then(|is_busy| held.map(|()| is_busy)))
    }

    /// The rank that holds each rank's new chunk: itself, or one that holds less. All ranks track
    /// all loads, and so come to the same choices.
    fn choose_holders(&mut self, extents: &[Extent]) -> Vec<usize> {
        let old_bytes: u64 = self.loads.iter().sum();
        let new_bytes: u64 = extents.iter().map(|extent| extent.bytes()).sum();
        let mean = (old_bytes + new_bytes) / self.loads.len() as u64;
        let mut holders = Vec::new();
        let mut lighter = 0;
        for (rank, extent) in extents.iter().enumerate() {
            let mut holder = rank;
            if extent.stream > 0 && self.loads[rank] > mean {
                while self.loads[lighter] > mean {
                    lighter += 1;
                }
                holder = lighter;
            }
            self.loads[holder] += extent.bytes();
            holders.push(holder);
        }
        holders
    }

    /// Puts this round's chunks into the spools. Collective, but the ranks' results may differ.
    fn hold(&mut self, chunk: &Chunk) -> Result<()> {
        let comm = self.comm;
        let me = comm.rank().index();
        let extents = comm.all_gather_one(chunk.extent());
        let holders = self.choose_holders(&extents);
        let origins = self.produced.clone();
        for (sum, &extent) in self.produced.iter_mut().zip(&extents) {
            *sum = *sum + extent;
        }
        let mut outgoing = vec![Vec::new(); comm.size()];
        if holders[me] != me {
            outgoing[holders[me]] = chunk.parts().concat();
        }
        let any_moves = holders.iter().enumerate().any(|(rank, &holder)| holder != rank);
        let received = any_moves.then(|| comm.exchange(&outgoing));

        self.make_room(chunk)?;
        for rank in (0..comm.size()).filter(|&rank| holders[rank] == me && extents[rank].stream > 0)
        {
            match received.as_ref().filter(|_| rank != me) {
                Some(received) => self.spool.put(
                    rank,
                    origins[rank],
                    extents[rank],
                    &[received.of(Rank::new(rank))],
                ),
                None => self.spool.put(rank, origins[rank], extents[rank], &chunk.parts()),
            }?;
        }
        Ok(())
    }

    /// Spills once the corpus has outgrown a segment, and fails as soon as a document has.
    fn make_room(&mut self, chunk: &Chunk) -> Result<()> {
        let last = chunk.starts.len().checked_sub(1);
        if let Some(last) = last {
            self.last_name = shown_name(chunk.name_of(last));
            self.last_len = 0;
        }
        self.last_len += chunk.extent().stream - last.map_or(0, |last| chunk.place_of(last).stream);
        let total = self.produced.iter().fold(Extent::default(), |total, &extent| total + extent);
        let fits = |extent: Extent| (self.room.fits)(self.scheme, Size::of(extent, self.scheme));
        match (fits(total), self.room.scratch) {
            (Err(Error::Memory(_)), Some(folder)) => {
                let alone =
                    fits(Extent { stream: self.last_len, documents: 1, ..Extent::default() });
                alone.map_err(|error| too_large(&self.last_name, error))?;
                self.spool.spill(folder)
            }
            (other, _) => other,
        }
    }
}
