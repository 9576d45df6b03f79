//! Hands lists to the caller an item at a time, while they are found a batch at a time.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use crate::Result;
use crate::query::answers::Found;
use crate::query::queries::{Flow, GO_ON};
use crate::snapshot::Snapshot;

/// The items between two pauses, in which a call can end and other ranks are served.
const UNPAUSED: usize = 1 << 10;

/// Finds the items of some lists.
pub(in crate::query) trait Batches {
    type Item;

    /// The next items, each with the number of its list. Those numbers never fall, and there are no
    /// items only at the end.
    fn next(&mut self, snapshot: &mut Snapshot<'_>) -> Result<Vec<(usize, Self::Item)>>;
}

/// Holds the batch whose items are being handed over.
pub(in crate::query) struct Lookahead<B: Batches> {
    batches: B,
    batch: VecDeque<(usize, B::Item)>,
    has_ended: bool,
}

impl<B: Batches> Lookahead<B> {
    pub fn new(batches: B) -> Self {
        Self { batches, batch: VecDeque::new(), has_ended: false }
    }

    /// The next item and its list, unless that is `end` or a later one.
    pub fn next_before(
        &mut self,
        snapshot: &mut Snapshot<'_>,
        end: usize,
    ) -> Result<Option<(usize, B::Item)>> {
        if self.batch.is_empty() && !self.has_ended {
            self.batch = self.batches.next(snapshot)?.into();
            self.has_ended = self.batch.is_empty();
        }
        if self.batch.front().is_none_or(|(list, _)| *list >= end) {
            return Ok(None);
        }
        if self.batch.len().is_multiple_of(UNPAUSED) {
            snapshot.go_on()?;
        }
        Ok(self.batch.pop_front())
    }
}

/// Gives `sink` each pattern of a round, the first of which is the batch's `first`, and its items.
pub(super) fn send<B: Batches>(
    snapshot: &mut Snapshot<'_>,
    first: usize,
    totals: Vec<u64>,
    batches: B,
    sink: &mut dyn FnMut(Found<B::Item>) -> ControlFlow<()>,
) -> Flow {
    let mut items = Lookahead::new(batches);
    for (pattern, total) in totals.into_iter().enumerate() {
        if sink(Found::Pattern { index: first + pattern, total }).is_break() {
            return Ok(ControlFlow::Break(()));
        }
        while let Some((_, item)) = items.next_before(snapshot, pattern + 1)? {
            if sink(Found::Item(item)).is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
    }
    GO_ON
}
