//! Putting letters into the lanes of their receivers, as far as there is room.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::letter::{Letter, stamp};
use super::{Mailboxes, inside};
use crate::Rank;

/// The least and the most that a sender waits before it asks again for room that was not there.
const BETWEEN_ASKS: [Duration; 2] = [Duration::from_micros(20), Duration::from_millis(2)];

/// A sender's state of one lane of one receiver.
#[derive(Default)]
pub(super) struct Outbox {
    letters: VecDeque<Letter>,
    /// The position of the next letter. In a shared lane it is known only once it is reserved.
    next: u64,
    is_reserved: bool,
    /// How far the receiver had read when it was last asked. All that this rank put before then has
    /// arrived, so no put overtakes one to the same words.
    read: u64,
    /// Set if a letter was put since then.
    has_news: bool,
}

/// The stamp of a letter that is put but for it, and where it goes.
struct Stamp {
    receiver: Rank,
    place: usize,
    word: u64,
}

impl Mailboxes {
    /// Adds a letter of these parts to those that wait to be sent. Local.
    ///
    /// # Panics
    /// If the letter is too long, or for this rank, or there is no such rank or channel.
    pub fn push(&mut self, receiver: Rank, channel: usize, parts: &[&[u8]]) {
        let (me, ranks) = (self.comm().rank(), self.comm().size());
        assert!(receiver != me && receiver.index() < ranks, "a letter goes to another rank");
        let len: usize = parts.iter().map(|part| part.len()).sum();
        assert!(len <= self.longest_letter(), "the letter is too long");
        let mut letter = Letter { words: self.window.spare_buffer() };
        letter.write(me, parts);
        self.backlogs[channel] += size_of_val(&letter.words[..]);
        let number = channel * ranks + receiver.index();
        if self.outboxes[number].letters.is_empty() {
            self.busy.push(number);
        }
        self.outboxes[number].letters.push_back(letter);
    }

    /// The bytes of the letters in a channel that are pushed and not sent.
    pub fn backlog(&self, channel: usize) -> usize {
        self.backlogs[channel]
    }

    /// Whether any of those letters is for this rank.
    pub fn has_backlog(&self, receiver: Rank, channel: usize) -> bool {
        !self.outboxes[channel * self.comm().size() + receiver.index()].letters.is_empty()
    }

    /// Sends the letters for which there is known to be room. The others stay in the backlog.
    /// Tells whether it sent any. One-sided.
    ///
    /// It needs no answer from another host, unless there are so many ranks that lanes are shared.
    pub fn send(&mut self) -> bool {
        if self.busy.is_empty() {
            return false;
        }
        if self.layout.is_shared {
            self.reserve();
        }
        let mut stamps = Vec::new();
        let mut has_sent = self.put_letters(false, &mut stamps);
        if !stamps.is_empty() {
            self.window.wait();
        }
        for Stamp { receiver, place, word } in stamps {
            // The next letter in these words of a shared lane is another rank's, which cannot wait
            // for this rank's put to complete. An atomic is complete once it is seen, and the
            // receiver has cleared the word.
            inside(match self.layout.is_shared {
                true => self.window.fetch_add(receiver, place, word),
                false => self.window.put(receiver, place, &[word]),
            });
        }
        has_sent |= self.put_letters(true, &mut Vec::new());
        self.window.wait_locally();
        self.busy.retain(|&number| !self.outboxes[number].letters.is_empty());
        has_sent
    }

    /// [`send`](Self::send), which also asks the receivers of full lanes how far they have read.
    /// That takes a round trip, so unless it is to `insist`, it asks only where it has sent a
    /// letter since it last asked. It insists ever more seldom while that is in vain. One-sided.
    pub fn flush(&mut self, insist: bool) -> bool {
        let has_sent = self.send();
        if self.busy.is_empty() {
            return has_sent;
        }
        let insist = insist && self.last_asked.elapsed() >= self.between_asks;
        let is_worth_asking = |&number: &usize| insist || self.outboxes[number].has_news;
        let asked: Vec<usize> = self.busy.iter().copied().filter(is_worth_asking).collect();
        if asked.is_empty() {
            return has_sent;
        }
        for &number in &asked {
            let (receiver, lane) = self.lane_of(number);
            inside(self.window.fetch_add(receiver, self.layout.read_counter(lane), 0));
        }
        for (&number, &read) in asked.iter().zip(self.window.wait()) {
            self.outboxes[number].read = read;
            self.outboxes[number].has_news = false;
        }
        let has_found_room = self.send();
        self.last_asked = Instant::now();
        self.between_asks = match has_found_room {
            true => Duration::ZERO,
            false => (2 * self.between_asks).clamp(BETWEEN_ASKS[0], BETWEEN_ASKS[1]),
        };
        has_found_room || has_sent
    }

    fn lane_of(&self, outbox: usize) -> (Rank, usize) {
        let ranks = self.comm().size();
        let receiver = Rank::new(outbox % ranks);
        (receiver, self.layout.lane(outbox / ranks, self.comm().rank(), receiver))
    }

    /// Takes a place in a shared lane for each first letter that has none, in one round trip.
    fn reserve(&mut self) {
        let lacks_place = |&number: &usize| !self.outboxes[number].is_reserved;
        let asked: Vec<usize> = self.busy.iter().copied().filter(lacks_place).collect();
        for &number in &asked {
            let (receiver, lane) = self.lane_of(number);
            let words = self.outboxes[number].letters[0].words.len() as u64;
            inside(self.window.fetch_add(receiver, self.layout.reserved_counter(lane), words));
            inside(self.window.fetch_add(receiver, self.layout.read_counter(lane), 0));
        }
        for (&number, counters) in asked.iter().zip(self.window.wait_locally().chunks(2)) {
            let outbox = &mut self.outboxes[number];
            (outbox.next, outbox.read) = (counters[0], counters[1]);
            outbox.is_reserved = true;
        }
    }

    /// Starts the puts of the letters that have room: whole if they are `checked`, and else without
    /// their stamps, which it lists.
    fn put_letters(&mut self, checked: bool, stamps: &mut Vec<Stamp>) -> bool {
        let mut has_put = false;
        for at in 0..self.busy.len() {
            let number = self.busy[at];
            let (receiver, lane) = self.lane_of(number);
            if self.is_checked(receiver) != checked {
                continue;
            }
            while let Some((position, mut letter)) = self.take_if_room(number) {
                let place = self.layout.place(lane, position);
                let word = stamp(self.key, position);
                if checked {
                    letter.words[0] = word;
                    letter.add_checksum();
                    inside(self.window.put_buffer(receiver, place, letter.words, 0));
                } else {
                    inside(self.window.put_buffer(receiver, place + 1, letter.words, 1));
                    stamps.push(Stamp { receiver, place, word });
                }
                has_put = true;
            }
        }
        has_put
    }

    /// The first letter of an outbox and its position, if it can be put now.
    fn take_if_room(&mut self, number: usize) -> Option<(u64, Letter)> {
        let channel = number / self.comm().size();
        let outbox = &mut self.outboxes[number];
        let position = outbox.next;
        let end = position + outbox.letters.front()?.words.len() as u64;
        let has_place = outbox.is_reserved || !self.layout.is_shared;
        if !has_place || end > outbox.read + self.layout.ring as u64 {
            return None;
        }
        outbox.next = end;
        outbox.is_reserved = false;
        outbox.has_news = true;
        self.backlogs[channel] -= 8 * (end - position) as usize;
        Some((position, outbox.letters.pop_front()?))
    }
}
