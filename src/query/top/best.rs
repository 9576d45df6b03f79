//! The most frequent strings so far.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use crate::snapshot::Neighbourhood;

pub(super) struct Best {
    limit: u64,
    /// By falling count, and then by their bytes.
    strings: BTreeSet<(Reverse<u64>, Vec<u8>)>,
}

impl Best {
    pub fn new(limit: u64) -> Self {
        Self { limit, strings: BTreeSet::new() }
    }

    /// The one that a better string would push out.
    fn worst(&self) -> Option<(u64, &[u8])> {
        let last = self.strings.last().filter(|_| self.strings.len() as u64 == self.limit);
        last.map(|(Reverse(count), string)| (*count, &string[..]))
    }

    /// How often a candidate occurs in a neighbourhood at least.
    pub fn needed_in(&self, of: Neighbourhood) -> u64 {
        self.worst().map_or(1, |(count, _)| of.share_of(count).max(1))
    }

    /// The same for one whose bytes come after those of all others so far, and which loses a tie.
    pub fn needed_later_in(&self, of: Neighbourhood) -> u64 {
        self.needed_in(of) + u64::from(of.is_whole_index() && self.worst().is_some())
    }

    /// Whether a string that occurs so often in a neighbourhood is a candidate.
    pub fn is_candidate(&self, of: Neighbourhood, string: &[u8], count: u64) -> bool {
        let comes_later = self.worst().is_some_and(|(_, worst)| string > worst);
        count >= if comes_later { self.needed_later_in(of) } else { self.needed_in(of) }
    }

    /// Takes strings with their counts in the whole index. One may come again.
    pub fn offer_all(&mut self, counted: impl IntoIterator<Item = (Vec<u8>, u64)>) {
        for (string, count) in counted.into_iter().filter(|&(_, count)| count > 0) {
            self.strings.insert((Reverse(count), string));
            if self.strings.len() as u64 > self.limit {
                self.strings.pop_last();
            }
        }
    }

    pub fn into_list(self) -> Vec<(Vec<u8>, u64)> {
        self.strings.into_iter().map(|(Reverse(count), string)| (string, count)).collect()
    }
}
