//! Finding letters, and telling their senders that there is room again.

use std::sync::atomic::Ordering;

use super::{Lanes, inside};
use crate::mail::layout::Layout;
use crate::mail::letter::{Letter, stamp};

/// In words.
const LONG_LETTER: usize = 1 << 10;

/// A receiver's state of one lane.
pub(super) struct Inbox {
    /// The position of the next letter, and its word in the window.
    read: u64,
    place: usize,
    /// The position that senders can see.
    published: u64,
}

impl Inbox {
    pub fn new(layout: Layout, lane: usize) -> Self {
        Self { read: 0, place: layout.place(lane, 0), published: 0 }
    }
}

impl Lanes {
    /// Moves a letter of this channel into `letter`, and tells whether there was one. It takes the
    /// senders in turn. Local.
    pub fn receive(&mut self, channel: usize, letter: &mut Letter) -> bool {
        let partners = self.routes.partners();
        let first = self.next_partners[channel];
        for number in (first..partners).chain(0..first) {
            let lane = channel * partners + number;
            if self.has_stamp(lane) && self.take(lane, letter) {
                self.next_partners[channel] = (number + 1) % partners;
                self.make_way_after(letter);
                return true;
            }
        }
        false
    }

    /// More long letters are likely to follow one. Over TCP, a call of MPI takes one message off the
    /// socket, a long put is two, and its sender waits while the socket is full.
    fn make_way_after(&self, letter: &Letter) {
        if letter.words.len() > LONG_LETTER && !self.comm().shares_host(letter.sender()) {
            for _ in 0..4 {
                self.comm().transport().progress();
            }
        }
    }

    #[inline]
    fn has_stamp(&self, lane: usize) -> bool {
        let inbox = &self.inboxes[lane];
        self.window.local()[inbox.place].load(Ordering::Acquire) == stamp(self.key, inbox.read)
    }

    /// Copies the letter first and checks the copy, since the rest of it may be arriving just now.
    fn take(&mut self, lane: usize, letter: &mut Letter) -> bool {
        self.window.sync();
        let words = &self.window.local()[self.inboxes[lane].place..];
        let sender_and_len = words[1].load(Ordering::Relaxed);
        let len = Letter::words_for(sender_and_len);
        if len > self.layout.longest_letter {
            return false;
        }
        letter.words.clear();
        letter.words.extend(words[..len].iter().map(|word| word.load(Ordering::Relaxed)));
        letter.words[1] = sender_and_len;
        if self.is_checked(self.partner_of(lane)) && !letter.is_whole() {
            letter.words.clear();
            return false;
        }
        if self.window.mapped(letter.sender()).is_none() {
            self.comm().count(|traffic| traffic.remote_bytes += 8 * len as u64);
        }
        self.advance(lane, len);
        true
    }

    /// A letter is at most a quarter of the ring, so a sender that has to wait will see room.
    fn advance(&mut self, lane: usize, words: usize) {
        let inbox = &mut self.inboxes[lane];
        inbox.read += words as u64;
        inbox.place = self.layout.place(lane, inbox.read);
        if inbox.read - inbox.published >= self.layout.ring as u64 / 4 {
            let news = inbox.read - std::mem::replace(&mut inbox.published, inbox.read);
            let (me, counter) = (self.comm().rank(), self.layout.read_counter(lane));
            // The sender reads the counter in the same way: by a load, or by MPI's atomic.
            if self.window.mapped(self.partner_of(lane)).is_some() {
                self.window.local()[counter].fetch_add(news, Ordering::Release);
            } else {
                self.window.sync();
                inside(self.window.fetch_add(me, counter, news));
                self.window.wait();
            }
        }
    }
}
