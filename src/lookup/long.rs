//! Finishes the patterns that are longer than the tries are deep, by binary search.
//!
//! A search knows how many bytes the pattern shares with the suffixes on either side of those still
//! in question. All between share the lesser of the two, so a probe starts there. It reads a little,
//! and sixteen times as much while all is equal. So a probe costs about what it matches.

use std::cmp::Ordering;

use super::{Lookup, Match};
use crate::Result;
use crate::ids::{Interval, Position};
use crate::simd::shared_len;

const FIRST_READ: usize = 256;
const GROWTH: usize = 16;
/// The bytes that all probes of a round read together, unless each reads only its first.
const ROUND_BYTES: usize = 32 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Goal {
    /// Both ends of the pattern's interval. The search splits at the first suffix that matches.
    Both,
    Start,
    End,
    /// A suffix that shares as much with the pattern as any does.
    Longest,
}

#[derive(Clone, Copy)]
pub(super) struct LongSearch<'a> {
    /// Where the caller keeps the result.
    pub slot: usize,
    pattern: &'a [u8],
    goal: Goal,
    /// The suffixes still in question. The one in their middle is probed.
    ranks: Interval,
    /// What the pattern shares with the suffix before them, and with the one after them.
    shared: [usize; 2],
    /// The probed suffix, once it is known, and how much of it matches so far.
    probe: Option<Position>,
    matched: usize,
    read_len: usize,
    best: Match,
}

impl<'a> LongSearch<'a> {
    /// All suffixes of `ranks` start with the pattern's first `depth` bytes.
    pub fn new(slot: usize, pattern: &'a [u8], ranks: Interval, depth: usize, goal: Goal) -> Self {
        let (shared, best) = ([depth; 2], Match::default());
        Self {
            slot,
            pattern,
            goal,
            ranks,
            shared,
            probe: None,
            matched: depth,
            read_len: FIRST_READ,
            best,
        }
    }

    /// Moves the ends that this finished search has found.
    pub fn narrow(&self, interval: &mut Interval) {
        if self.goal != Goal::End {
            interval.start = self.ranks.start;
        }
        if self.goal != Goal::Start {
            interval.end = self.ranks.start;
        }
    }

    pub fn lengthen(&self, found: &mut Match) {
        if self.best.len > found.len {
            *found = self.best;
        }
    }

    fn middle(&self) -> u64 {
        self.ranks.start.midpoint(self.ranks.end - 1)
    }

    /// What the next read compares with.
    fn wanted(&self, most: usize) -> &'a [u8] {
        let rest = &self.pattern[self.matched..];
        &rest[..rest.len().min(self.read_len.min(most))]
    }

    /// Takes the next bytes of the probed suffix, and tells how that sorts against the pattern
    /// once that is decided.
    fn compare(&mut self, wanted: &[u8], text: &[u8]) -> Option<Ordering> {
        let same = shared_len(wanted, text);
        self.matched += same;
        self.read_len = self.read_len.saturating_mul(GROWTH);
        if same < wanted.len() {
            return Some(text.get(same).cmp(&wanted.get(same)));
        }
        (self.matched == self.pattern.len()).then_some(Ordering::Equal)
    }

    /// Goes on with the suffixes after the probed one, or with those before it.
    fn halve(&mut self, goes_after: bool) {
        let (middle, position) = (self.middle(), self.probe.take().unwrap_or_default());
        if self.matched > self.best.len {
            self.best = Match { len: self.matched, position };
        }
        if goes_after {
            (self.ranks.start, self.shared[0]) = (middle + 1, self.matched);
        } else {
            (self.ranks.end, self.shared[1]) = (middle, self.matched);
        }
        (self.matched, self.read_len) = (self.shared[0].min(self.shared[1]), FIRST_READ);
    }

    /// Acts on a decided probe. Returns the search for the other end, if it splits off here.
    fn step(&mut self, order: Ordering) -> Option<Self> {
        let mut split = None;
        if order.is_eq() && self.goal == Goal::Both {
            let mut end = Self { goal: Goal::End, ..*self };
            end.halve(true);
            (self.goal, split) = (Goal::Start, Some(end));
        }
        self.halve(order.is_lt() || (order.is_eq() && self.goal == Goal::End));
        if order.is_eq() && self.goal == Goal::Longest {
            self.ranks = Interval::default();
        }
        split
    }
}

impl Lookup<'_> {
    /// Runs all searches side by side, and shows `finished` each as it ends.
    pub(super) fn finish_long(
        &mut self,
        mut open: Vec<LongSearch<'_>>,
        mut finished: impl FnMut(&LongSearch<'_>),
    ) -> Result<()> {
        while !open.is_empty() {
            self.catch_up();
            let unknown = open.iter().filter(|search| search.probe.is_none());
            let positions = self.first_positions(unknown.map(LongSearch::middle))?;
            let unknown = open.iter_mut().filter(|search| search.probe.is_none());
            for (search, position) in unknown.zip(positions) {
                search.probe = Some(position);
            }

            self.catch_up();
            let most = (ROUND_BYTES / open.len().max(1)).max(FIRST_READ);
            let texts = self.text(open.iter().map(|search| {
                let start = search.probe.unwrap_or_default().0 + search.matched as u64;
                Position(start).span(search.wanted(most).len())
            }))?;
            let mut splits = Vec::new();
            for (search, text) in open.iter_mut().zip(texts.iter()) {
                let order = search.compare(search.wanted(most), text);
                splits.extend(order.and_then(|order| search.step(order)));
            }
            open.append(&mut splits);
            for search in open.extract_if(.., |search| search.ranks.is_empty()) {
                finished(&search);
            }
        }
        Ok(())
    }
}
