//! Putting letters into the lanes of their receivers, as far as there is room.

use std::collections::VecDeque;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::{Lanes, inside};
use crate::Rank;
use crate::mail::letter::{Letter, stamp};

/// The least and the most that a sender waits before it asks again for room that was not there.
const BETWEEN_ASKS: [Duration; 2] = [Duration::from_micros(20), Duration::from_millis(2)];

/// A sender's state of one lane of one receiver.
#[derive(Default)]
pub(super) struct Outbox {
    letters: VecDeque<Letter>,
    /// The position of the next letter.
    next: u64,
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

impl Lanes {
    /// Adds a letter of these parts to those that wait for a partner. Local.
    pub fn push(&mut self, partner: Rank, channel: usize, parts: [&[&[u8]]; 2]) {
        let me = self.comm().rank();
        let mut letter = Letter { words: self.window.spare_buffer() };
        letter.write(me, parts);
        self.backlogs[channel] += size_of_val(&letter.words[..]);
        let number = self.number_at(me, channel, partner);
        if self.outboxes[number].letters.is_empty() {
            self.busy.push(number);
        }
        self.outboxes[number].letters.push_back(letter);
    }

    /// As [`push`](Self::push), but it adds to the last letter that waits if there is room in that,
    /// from its next word on.
    pub fn append(&mut self, partner: Rank, channel: usize, parts: [&[&[u8]]; 2]) {
        let words = Letter::len_of(parts).div_ceil(8);
        let number = self.number_at(self.comm().rank(), channel, partner);
        match self.outboxes[number].letters.back_mut() {
            Some(last) if last.words.len() + words <= self.layout.longest_letter => {
                last.append(parts);
                self.backlogs[channel] += 8 * words;
            }
            _ => self.push(partner, channel, parts),
        }
    }

    /// The bytes of the letters in a channel that are pushed and not sent.
    pub fn backlog(&self, channel: usize) -> usize {
        self.backlogs[channel]
    }

    /// How many of those letters are for a partner.
    pub fn waiting_for(&self, partner: Rank, channel: usize) -> usize {
        self.outboxes[self.number_at(self.comm().rank(), channel, partner)].letters.len()
    }

    /// See [`Mailboxes::send`](crate::Mailboxes::send).
    pub fn send(&mut self) -> bool {
        if self.busy.is_empty() {
            return false;
        }
        let mut stamps = Vec::new();
        let mut has_sent = self.put_letters(false, &mut stamps);
        if !stamps.is_empty() {
            self.window.wait();
        }
        for Stamp { receiver, place, word } in stamps {
            inside(self.window.put(receiver, place, &[word]));
        }
        has_sent |= self.put_letters(true, &mut Vec::new());
        self.window.wait_locally();
        self.busy.retain(|&number| !self.outboxes[number].letters.is_empty());
        has_sent
    }

    /// See [`Mailboxes::flush`](crate::Mailboxes::flush).
    pub fn flush(&mut self, insist: bool) -> bool {
        let has_sent = self.send();
        if self.busy.is_empty() {
            return has_sent;
        }
        let pause = if insist { self.between_asks } else { BETWEEN_ASKS[1] };
        let insist = self.last_asked.elapsed() >= pause;
        let is_worth_asking = |&number: &usize| insist || self.outboxes[number].has_news;
        let asked: Vec<usize> = self.busy.iter().copied().filter(is_worth_asking).collect();
        if asked.is_empty() {
            return has_sent;
        }
        self.ask_how_far(asked);
        let has_found_room = self.send();
        self.last_asked = Instant::now();
        self.between_asks = match has_found_room {
            true => Duration::ZERO,
            false => (2 * self.between_asks).clamp(BETWEEN_ASKS[0], BETWEEN_ASKS[1]),
        };
        has_found_room || has_sent
    }

    /// Learns how far the receivers of some outboxes have read. One that shares its memory need not
    /// take part.
    fn ask_how_far(&mut self, outboxes: Vec<usize>) {
        let mut asked = Vec::new();
        for number in outboxes {
            let (receiver, lane) = self.lane_of(number);
            let counter = self.layout.read_counter(lane);
            self.outboxes[number].has_news = false;
            if let Some(part) = self.window.mapped(receiver) {
                self.outboxes[number].read = part[counter].load(Ordering::Acquire);
            } else {
                inside(self.window.fetch_add(receiver, counter, 0));
                asked.push(number);
            }
        }
        for (number, &read) in asked.into_iter().zip(self.window.wait()) {
            self.outboxes[number].read = read;
        }
    }

    /// The receiver of an outbox, and the number of the lane there.
    fn lane_of(&self, outbox: usize) -> (Rank, usize) {
        let receiver = self.partner_of(outbox);
        (receiver, self.number_at(receiver, outbox / self.routes.partners(), self.comm().rank()))
    }

    /// Starts the puts of the letters that have room. Unless they are `checked`, the first of each lane
    /// goes without its stamp, which it lists. The receiver looks at no later letter before that one.
    fn put_letters(&mut self, checked: bool, stamps: &mut Vec<Stamp>) -> bool {
        let mut has_put = false;
        for at in 0..self.busy.len() {
            let number = self.busy[at];
            let (receiver, lane) = self.lane_of(number);
            if self.is_checked(receiver) != checked {
                continue;
            }
            let mut is_first = true;
            while let Some((position, mut letter)) = self.take_if_room(number) {
                let place = self.layout.place(lane, position);
                let word = stamp(self.key, position);
                letter.words[0] = word;
                if checked {
                    letter.add_checksum();
                }
                if is_first && !checked {
                    inside(self.window.put_buffer(receiver, place + 1, letter.words, 1));
                    stamps.push(Stamp { receiver, place, word });
                } else {
                    inside(self.window.put_buffer(receiver, place, letter.words, 0));
                }
                is_first = false;
                has_put = true;
            }
        }
        has_put
    }

    /// The first letter of an outbox and its position, if it can be put now.
    fn take_if_room(&mut self, number: usize) -> Option<(u64, Letter)> {
        let channel = number / self.routes.partners();
        let outbox = &mut self.outboxes[number];
        let position = outbox.next;
        let end = position + outbox.letters.front()?.words.len() as u64;
        if end > outbox.read + self.layout.ring as u64 {
            return None;
        }
        outbox.next = end;
        outbox.has_news = true;
        self.backlogs[channel] -= 8 * (end - position) as usize;
        Some((position, outbox.letters.pop_front()?))
    }
}
