//! Hands a round's answers to the caller: every pattern once and in order, with or without items.

use std::ops::ControlFlow;

use super::Found;
use crate::lookup::Lookup;

/// It closes when the caller wants no more, and when a read has failed: what follows could be wrong.
pub(super) struct Sink<'a, T> {
    callback: &'a mut dyn FnMut(Found<T>) -> ControlFlow<()>,
    pub is_closed: bool,
    first: usize,
    totals: Vec<u64>,
    announced: usize,
}

impl<'a, T> Sink<'a, T> {
    pub fn new(callback: &'a mut dyn FnMut(Found<T>) -> ControlFlow<()>) -> Self {
        Self { callback, is_closed: false, first: 0, totals: Vec::new(), announced: 0 }
    }

    /// Starts a round whose patterns are numbered from `first` in the batch.
    pub fn begin(&mut self, lookup: &Lookup<'_>, first: usize, totals: Vec<u64>) {
        self.is_closed |= lookup.reader.has_failed();
        (self.first, self.totals, self.announced) = (first, totals, 0);
    }

    /// Takes items, each with its pattern's number in the round.
    pub fn items(&mut self, lookup: &Lookup<'_>, items: impl Iterator<Item = (usize, T)>) {
        self.is_closed |= lookup.reader.has_failed();
        for (pattern, item) in lookup.serving(items) {
            self.announce(pattern + 1);
            self.send(Found::Item(item));
        }
    }

    pub fn end(&mut self, lookup: &Lookup<'_>) {
        self.is_closed |= lookup.reader.has_failed();
        self.announce(self.totals.len());
    }

    fn send(&mut self, found: Found<T>) {
        self.is_closed = self.is_closed || (self.callback)(found).is_break();
    }

    fn announce(&mut self, patterns: usize) {
        while self.announced < patterns {
            self.send(Found::Pattern {
                index: self.first + self.announced,
                total: self.totals[self.announced],
            });
            self.announced += 1;
        }
    }
}
