//! Mailboxes: channels of letters between all ranks, in their windows.
//!
//! Among many ranks, the letters that take the same way travel as one *bundle*, each after its
//! address. A channel then has two sets of lanes: one to relays, and one to receivers. So a relay
//! never waits for room in the lanes that it reads.

mod lanes;
mod layout;
mod letter;
mod routes;

use self::lanes::Lanes;
pub use self::letter::Letter;
use self::routes::Routes;
use crate::{Comm, Rank, Result};

/// A rank with a core of its own polls this often in vain before it starts to yield.
const EAGER_POLLS: usize = 2048;

/// Threads have no messages to save, but more lanes than these would be short, and slow to poll.
const MOST_PARTNERS: usize = 128;

/// The bytes that may wait in a relay for each channel.
const MOST_RELAYED: usize = 1 << 20;

/// One rank's end of some channels between all ranks. A full channel never holds up another.
///
/// Letters from one rank in one channel arrive in the order sent. No call but
/// [`open`](Self::open) and [`close`](Self::close) is collective. From 64 ranks on, most letters pass
/// through a third rank, so each must keep calling [`flush`](Self::flush) until all are done.
pub struct Mailboxes {
    lanes: Lanes,
    /// For each channel the bundle that is being read, and its bytes that have been. It is empty
    /// without relays.
    bundles: Vec<(Letter, usize)>,
    /// The buffer for a bundle that is passed on.
    passing: Letter,
    /// The pauses since the last letter.
    pauses: usize,
}

/// What stands before a letter in a bundle: its receiver on the way to a relay, and else its sender.
fn address(rank: Rank, len: usize) -> [u8; 8] {
    ((rank.index() as u64) << 32 | len as u64).to_ne_bytes()
}

/// The letter at `at` of a bundle, with the rank in its address. It moves `at` to the next.
fn next_in<'a>(bundle: &'a Letter, at: &mut usize) -> Option<(Rank, &'a [u8])> {
    let (address, rest) = bundle.bytes().get(*at..)?.split_first_chunk()?;
    let address = u64::from_ne_bytes(*address);
    let bytes = &rest[..address as u32 as usize];
    *at += 8 + bytes.len().next_multiple_of(8);
    Some((Rank::new((address >> 32) as usize), bytes))
}

impl Mailboxes {
    /// Opens `channels` channels, each with room for about `bytes` of letters to this rank, from
    /// all senders together. All ranks pass the same numbers. Collective.
    ///
    /// It fails where [`Comm::allocate_writable`] does.
    pub fn open(comm: &Comm, channels: usize, bytes: usize) -> Result<Self> {
        let routes = Routes::new(comm.size(), comm.has_two_levels() || comm.size() > MOST_PARTNERS);
        let (sets, bundles) = if routes.has_relays() { (2, channels) } else { (1, 0) };
        Ok(Self {
            lanes: Lanes::open(comm, routes, sets * channels, bytes / sets)?,
            bundles: (0..bundles).map(|_| Default::default()).collect(),
            passing: Letter::default(),
            pauses: 0,
        })
    }

    /// The ranks that have the mailboxes.
    pub fn comm(&self) -> &Comm {
        self.lanes.comm()
    }

    /// The bytes of this rank's part of the window.
    pub fn bytes(&self) -> usize {
        size_of_val(self.lanes.window.local())
    }

    /// The most bytes of one letter. It is at least 1,024, and the same on all ranks.
    pub fn longest_letter(&self) -> usize {
        (self.lanes.layout.longest_letter - letter::HEAD - 1) * 8
    }

    /// The lanes that lead to the relays of a channel. Those to its receivers have its own number.
    fn to_relays(&self, channel: usize) -> usize {
        self.bundles.len() + channel
    }

    /// Adds a letter of these parts to those that wait to be sent. Local.
    ///
    /// # Panics
    /// If the letter is too long, or for this rank, or there is no such rank or channel.
    pub fn push(&mut self, receiver: Rank, channel: usize, parts: &[&[u8]]) {
        let me = self.comm().rank();
        assert!(
            receiver != me && receiver.index() < self.comm().size(),
            "a letter goes to another rank"
        );
        let len = Letter::len_of([&[], parts]);
        assert!(len <= self.longest_letter(), "the letter is too long");
        if !self.lanes.routes.has_relays() {
            return self.lanes.push(receiver, channel, [&[], parts]);
        }
        assert!(channel < self.bundles.len(), "there is no such channel");
        match self.lanes.routes.relay(me, receiver) {
            Some(relay) => self.lanes.append(
                relay,
                self.to_relays(channel),
                [&[&address(receiver, len)], parts],
            ),
            None => self.lanes.append(receiver, channel, [&[&address(me, len)], parts]),
        }
    }

    /// The bytes of the letters in a channel that are pushed and not sent.
    pub fn backlog(&self, channel: usize) -> usize {
        let has_relays = self.lanes.routes.has_relays();
        self.lanes.backlog(channel)
            + if has_relays { self.lanes.backlog(self.to_relays(channel)) } else { 0 }
    }

    /// Whether a letter for this rank would have to wait behind others, and not travel with them.
    pub fn is_backed_up(&self, receiver: Rank, channel: usize) -> bool {
        let waiting = match self.lanes.routes.relay(self.comm().rank(), receiver) {
            Some(relay) => self.lanes.waiting_for(relay, self.to_relays(channel)),
            None => self.lanes.waiting_for(receiver, channel),
        };
        waiting > usize::from(self.lanes.routes.has_relays())
    }

    /// Sends the letters for which there is known to be room. The others stay in the backlog.
    /// Tells whether it sent any. It needs no answer from another host. One-sided.
    pub fn send(&mut self) -> bool {
        self.lanes.send()
    }

    /// [`send`](Self::send), which also passes on the letters of others, and asks the receivers of
    /// full lanes how far they have read. That takes a round trip, so unless it is to `insist`, it
    /// asks only where it has sent a letter since it last asked, or every 2 ms. It insists ever more
    /// seldom while that is in vain. One-sided: over TCP, the answer waits for the receiver to call MPI.
    pub fn flush(&mut self, insist: bool) -> bool {
        for channel in 0..self.bundles.len() {
            self.pass_on(channel);
        }
        self.lanes.flush(insist)
    }

    fn pass_on(&mut self, channel: usize) {
        while self.lanes.backlog(channel) < MOST_RELAYED
            && self.lanes.receive(self.to_relays(channel), &mut self.passing)
        {
            let mut at = 0;
            while let Some((receiver, bytes)) = next_in(&self.passing, &mut at) {
                let address = address(self.passing.sender(), bytes.len());
                self.lanes.append(receiver, channel, [&[&address], &[bytes]]);
            }
        }
    }

    /// Moves a letter of this channel into `letter`, and tells whether there was one. It takes the
    /// senders in turn. Local.
    pub fn receive(&mut self, channel: usize, letter: &mut Letter) -> bool {
        let has_letter = match self.bundles.get_mut(channel) {
            None => self.lanes.receive(channel, letter),
            Some((bundle, at)) => {
                if *at >= bundle.bytes().len() {
                    bundle.words.clear();
                    *at = 0;
                    self.lanes.receive(channel, bundle);
                }
                next_in(bundle, at)
                    .map(|(sender, bytes)| letter.write(sender, [&[], &[bytes]]))
                    .is_some()
            }
        };
        if has_letter {
            self.pauses = 0;
        }
        has_letter
    }

    /// Lets letters arrive where that takes a call of the transport. Local.
    pub fn progress(&self) {
        self.comm().transport().progress();
    }

    /// What a rank does between two polls that found nothing: it makes [`Comm::progress`], and lets
    /// others have its core if they need it. Local.
    pub fn pause(&mut self) {
        self.pauses += 1;
        let comm = self.comm();
        comm.waiting(|| {
            comm.progress();
            if comm.is_crowded() || self.pauses > EAGER_POLLS {
                std::thread::yield_now();
            }
        });
    }

    /// Releases the memory. Letters that were not received are lost. Collective.
    pub fn close(self) {
        self.lanes.window.free();
    }
}
