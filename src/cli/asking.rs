//! What all commands that ask an index share: who asks, and where the answers go.

use std::path::Path;
use std::time::Duration;

use dptrie::{Error, Index, Queries, Result, Variant};
use dptrie_rma::Rank;

use super::args::{Answering, Mode};
use super::job::Job;
use super::print::{Output, publish};
use crate::ask::{Packet, Written, unpack};

/// What a rank may print for its share of a packet. If one has more, rank 0 asks for the packet again,
/// and writes the answers as they come.
pub const PRINTED_BYTES: usize = 32 << 20;

/// One rank's open index, and the way to ask it.
pub struct Asker<'a> {
    pub job: &'a Job<'a>,
    pub index: Index,
    mode: Mode,
}

impl<'a> Asker<'a> {
    /// Also creates the output, first, so that a mistake in its path shows at once. Only rank 0
    /// may write to it, until it is shared. `searches` is about how many will be made, if that is
    /// known. Collective.
    pub fn open(
        job: &'a Job<'a>,
        index: &Path,
        args: &Answering,
        searches: Option<u64>,
    ) -> Result<(Self, Output)> {
        if args.mode == Mode::Pulled && job.options.comm == Variant::Collective {
            let message = "--mode pulled reads with gets, which --comm collective rules out; \
                           leave one of them out";
            return Err(Error::Usage(message.into()));
        }
        let output = job.on_root(|| Output::create(args.output.as_deref()))?;
        let mut options = job.open_options(&args.opening);
        // Only rank 0 reads the files that the number is guessed from, so its guess holds.
        if let [searches] = job.world.broadcast(Rank::ROOT, searches.as_slice())[..] {
            options = options.expected_patterns(searches);
        }
        let index = job.open(index, &options)?;
        job.stats.add("query", Duration::ZERO);
        Ok((Self { job, index, mode: args.mode }, output.unwrap_or_default()))
    }

    /// The number of ranks that [`share_out`](Self::share_out) gives work to.
    pub fn sharers(&self) -> usize {
        if self.mode == Mode::Routed { self.job.world.size() } else { 1 }
    }

    /// Runs `work` on every rank with routed queries, or on rank 0 alone with pulled ones. The
    /// ranks that do not run it get the default value. Collective.
    pub fn ask<T: Default>(&self, work: impl FnOnce(Queries<'_>) -> Result<T>) -> Result<T> {
        match self.mode {
            Mode::Routed => work(self.index.routed()),
            Mode::Pulled => Ok(self.job.on_root(|| work(self.index.pulled()))?.unwrap_or_default()),
        }
    }

    /// Runs `work` as [`ask`](Self::ask) does, each rank with its share of rank 0's packet. The
    /// shares are in the order of the ranks. Collective.
    pub fn share_out<T: Default>(
        &self,
        packet: &Packet,
        work: impl FnOnce(Queries<'_>, &[Written<'_>]) -> Result<T>,
    ) -> Result<T> {
        if self.sharers() == 1 {
            return self.ask(|queries| work(queries, &unpack(packet.bytes())));
        }
        let share = self.job.world.exchange(&packet.shares(self.sharers()));
        self.ask(|queries| work(queries, &unpack(share.items())))
    }

    /// Gives rank 0 what `read` returns and the others an empty packet, or all ranks `None` if that
    /// is empty too. Collective.
    pub fn next_packet(&self, read: impl FnOnce() -> Result<Packet>) -> Result<Option<Packet>> {
        let packet = self.job.on_root(read)?.unwrap_or_default();
        Ok(self.job.world.any(!packet.is_empty()).then_some(packet))
    }

    /// Runs `write` on rank 0, and tells all ranks whether the output is still read. Collective.
    pub fn is_read_after(&self, write: impl FnOnce() -> Result<bool>) -> Result<bool> {
        Ok(self.job.world.any(self.job.on_root(write)? == Some(true)))
    }

    /// Collective.
    pub fn finish(&self, output: Output) -> Result<()> {
        let staged = output.stage_on(self.job)?;
        self.job.on_root(|| publish(staged)).map(drop)
    }

    /// Whether the ranks might each ask for a share of the input, and write a part of the output.
    pub fn may_share(&self, args: &Answering) -> bool {
        self.sharers() > 1 && args.output.as_ref().is_some_and(|path| path.as_os_str() != "-")
    }
}
