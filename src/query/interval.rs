//! From patterns to their intervals of the suffix array.

use std::cmp::Ordering;

use super::{Mode, Run};
use crate::ids::{Interval, Position};
use crate::trie::Task;

/// A task's answer: a range of its piece's suffixes, empty if the pattern is not there.
pub(super) type Answer = [u32; 2];

/// The two binary searches for the ends of an interval, each as the ranks still in question.
struct Bounds {
    pattern: usize,
    ends: [Interval; 2],
}

impl Run<'_> {
    /// The suffixes of the joined text that start with each pattern. Unless `exact` is set, an
    /// interval may be only a part of them, where that is enough to tell that the pattern occurs.
    pub(super) fn intervals(&mut self, patterns: &[&[u8]], exact: bool) -> Vec<Interval> {
        let (shape, tries) = (self.parts.suffixes.shape, &self.parts.tries);
        let mut intervals = vec![Interval::default(); patterns.len()];
        if shape.len == 0 {
            return intervals;
        }
        let max_depth = usize::from(tries.style.max_depth);
        let heads: Vec<&[u8]> =
            patterns.iter().map(|pattern| &pattern[..pattern.len().min(max_depth)]).collect();

        // One task for each pattern's first piece, and after those one for each last piece.
        let (mut tasks, mut spanning) = (Vec::with_capacity(patterns.len() * 5 / 4), Vec::new());
        tries.global.route(&heads, |pattern, first, last| {
            tasks.push(Task { piece: first, pattern: heads[pattern], verify: first == last });
            if first != last
                && (exact
                    || patterns[pattern].len() > max_depth
                    || self.may_span(patterns[pattern]))
            {
                spanning.push((pattern, last));
            }
        });
        tasks.extend(spanning.iter().map(|&(pattern, piece)| Task {
            piece,
            pattern: heads[pattern],
            verify: false,
        }));
        let answers = match self.mode {
            Mode::Routed => self.route(&tasks),
            Mode::Pulled => self.pull(&tasks),
        };

        let rank = |task: usize, end: usize| {
            let suffixes = shape.items(tasks[task].piece.index());
            suffixes.end.min(suffixes.start + u64::from(answers[task][end]))
        };
        for (pattern, interval) in intervals.iter_mut().enumerate() {
            *interval = Interval { start: rank(pattern, 0), end: rank(pattern, 1) };
        }
        for (task, &(pattern, _)) in (patterns.len()..).zip(&spanning) {
            intervals[pattern].end = rank(task, 1);
        }
        self.narrow_long(patterns, &mut intervals, max_depth);
        // A separator that no document holds is found only between documents.
        if let Some(separator) = self.parts.corpus.separator.filter(|separator| !separator.is_used)
        {
            for (pattern, interval) in patterns.iter().zip(&mut intervals) {
                if memchr::memchr(separator.symbol as u8, pattern).is_some() {
                    *interval = Interval::default();
                }
            }
        }
        intervals
    }

    /// Whether some suffixes of a pattern's interval may reach from one document into the next.
    pub(super) fn may_span(&self, pattern: &[u8]) -> bool {
        self.parts.corpus.separator.is_some_and(|separator| {
            separator.is_used && memchr::memchr(separator.symbol as u8, pattern).is_some()
        })
    }

    /// Finishes the patterns that are longer than the tries are deep, by binary search.
    fn narrow_long(&mut self, patterns: &[&[u8]], intervals: &mut [Interval], depth: usize) {
        let is_open =
            |&pattern: &usize| patterns[pattern].len() > depth && !intervals[pattern].is_empty();
        let mut open: Vec<Bounds> = (0..patterns.len())
            .filter(is_open)
            .map(|pattern| Bounds { pattern, ends: [intervals[pattern]; 2] })
            .collect();
        while self.reader.any(!open.is_empty()) {
            // Until a suffix matches, both searches probe the same one.
            let mut probes = Vec::with_capacity(open.len());
            for (search, bounds) in open.iter().enumerate() {
                let ends =
                    if bounds.ends[0] == bounds.ends[1] { &bounds.ends[..1] } else { &bounds.ends };
                probes.extend(
                    ends.iter()
                        .filter(|end| !end.is_empty())
                        .map(|end| (search, end.start.midpoint(end.end))),
                );
            }
            let rest_of = |search: usize| &patterns[open[search].pattern][depth..];
            let starts =
                self.reader.numbers(&self.parts.suffixes, probes.iter().map(|&(_, rank)| rank));
            let span = |(&(search, _), start): (&(usize, u64), u64)| {
                Position(start.saturating_add(depth as u64)).span(rest_of(search).len())
            };
            let texts =
                self.reader.read(&self.parts.corpus.text, probes.iter().zip(starts).map(span));
            let orders: Vec<Ordering> = probes
                .iter()
                .zip(texts.iter())
                .map(|(&(search, _), text)| text.cmp(rest_of(search)))
                .collect();

            for (&(search, rank), order) in probes.iter().zip(orders) {
                for (end, is_before) in
                    open[search].ends.iter_mut().zip([order.is_lt(), order.is_le()])
                {
                    if end.range().contains(&rank) {
                        *end = if is_before {
                            Interval { start: rank + 1, ..*end }
                        } else {
                            Interval { end: rank, ..*end }
                        };
                    }
                }
            }
            for Bounds { pattern, ends } in
                open.extract_if(.., |bounds| bounds.ends.iter().all(|end| end.is_empty()))
            {
                intervals[pattern] = Interval { start: ends[0].start, end: ends[1].start };
            }
        }
    }
}
