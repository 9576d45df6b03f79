//! From patterns to their intervals of the suffix arrays, and to their longest matches.

use super::long::{Goal, LongSearch};
use super::repeated::Repeated;
use super::{Answer, BETWEEN_PAUSES, BatchId, Lookup, Route};
use crate::Result;
use crate::ids::{Interval, Position};
use crate::segment::{Segment, Segments};
use crate::simd::shared_len;
use crate::trie::{Cursor, Task};

/// For each pattern and segment, an interval.
pub(crate) struct Intervals {
    all: Vec<Interval>,
    segments: usize,
}

impl Intervals {
    /// Adds those of further patterns.
    pub fn append(&mut self, mut more: Self) {
        self.all.append(&mut more.all);
    }

    /// Those of one pattern, by segment.
    #[inline]
    pub fn of(&self, pattern: usize) -> &[Interval] {
        &self.all[pattern * self.segments..][..self.segments]
    }

    /// By pattern and segment.
    pub fn all(&self) -> &[Interval] {
        &self.all
    }

    pub fn of_mut(&mut self, pattern: usize) -> &mut [Interval] {
        &mut self.all[pattern * self.segments..][..self.segments]
    }

    /// For each pattern, the number of its suffixes.
    pub fn lens(&self) -> Vec<u64> {
        let groups = self.all.chunks(self.segments);
        groups.map(|intervals| intervals.iter().map(|interval| interval.len()).sum()).collect()
    }
}

/// A prefix of a pattern that stands in the text.
#[derive(Clone, Copy, Default)]
pub(crate) struct Match {
    /// In bytes, and a whole number of symbols.
    pub len: usize,
    pub position: Position,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Longest {
    /// The longest match that is known to lie inside a document.
    pub sure: Match,
    /// No match is longer. It exceeds `sure.len` only if a longer one holds a separator that
    /// documents use too.
    pub bound: usize,
}

/// How much a search of the tries must find out.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Depth {
    /// Some of the suffixes that start with the pattern.
    Some,
    All,
    /// All of them if there are any, and else one that shares as much with the pattern as any does.
    Blind,
}

impl Lookup<'_> {
    /// The suffixes that start with each pattern, which must not be empty. Unless `exact` is set,
    /// an interval may be only a part of them, where that is enough to tell that there are some.
    ///
    /// A suffix may reach from one document into the next only where
    /// [`Corpus::may_span`](crate::corpus::Corpus::may_span) says so.
    pub fn intervals(&mut self, patterns: &[&[u8]], exact: bool) -> Result<Intervals> {
        let (segments, max_depth) = (self.segments, self.segments.max_depth());
        let mut all = self.search_tries(patterns, if exact { Depth::All } else { Depth::Some })?;

        let mut long = Vec::new();
        for (at, (pattern, intervals)) in
            patterns.iter().zip(all.chunks(segments.len())).enumerate()
        {
            for (number, &interval) in intervals.iter().enumerate() {
                if pattern.len() > max_depth && !interval.is_empty() {
                    let slot = at * segments.len() + number;
                    long.push(LongSearch::new(slot, pattern, interval, max_depth, Goal::Both));
                }
            }
        }
        self.finish_long(long, |search| search.narrow(&mut all[search.slot]))?;

        // This reads a whole pattern, so a long one must first be known to stand in the text.
        for (pattern, intervals) in patterns.iter().zip(all.chunks_mut(segments.len())) {
            for (segment, interval) in segments.iter().zip(intervals) {
                let is_worth_reading = pattern.len() <= max_depth || !interval.is_empty();
                if is_worth_reading && segment.corpus.is_only_between_documents(pattern) {
                    *interval = Interval::default();
                }
            }
        }
        Ok(Intervals { all, segments: segments.len() })
    }

    /// The longest prefix of each pattern, which must not be empty, that a suffix of one of the
    /// chosen segments starts with.
    pub fn longest(
        &mut self,
        patterns: &[&[u8]],
        is_chosen: impl Fn(usize) -> bool,
    ) -> Result<Vec<Longest>> {
        let (segments, max_depth) = (self.segments, self.segments.max_depth());
        let count = segments.len();
        let intervals = self.search_tries(patterns, Depth::Blind)?;
        let is_open = |&slot: &usize| !intervals[slot].is_empty() && is_chosen(slot % count);
        let slots: Vec<usize> = (0..intervals.len()).filter(is_open).collect();
        let head = |slot: usize| head_of(patterns[slot / count], max_depth);

        let starts = self.first_positions(slots.iter().map(|&slot| intervals[slot].start))?;
        let texts = self
            .text(slots.iter().zip(&starts).map(|(&slot, start)| start.span(head(slot).len())))?;
        let (mut matches, mut long) = (vec![Match::default(); intervals.len()], Vec::new());
        for ((&slot, &position), text) in slots.iter().zip(&starts).zip(texts.iter()) {
            let (pattern, len) = (patterns[slot / count], shared_len(head(slot), text));
            matches[slot] = Match { len, position };
            if len == max_depth && pattern.len() > max_depth {
                long.push(LongSearch::new(
                    slot,
                    pattern,
                    intervals[slot],
                    max_depth,
                    Goal::Longest,
                ));
            }
        }
        self.finish_long(long, |search| search.lengthen(&mut matches[search.slot]))?;

        let best = |(pattern, matches): (&&[u8], &[Match])| {
            let mut best = Longest::default();
            for (segment, found) in segments.iter().zip(matches) {
                let (sure, bound) = segment.corpus.inside_a_document(&pattern[..found.len]);
                if sure > best.sure.len {
                    best.sure = Match { len: sure, position: found.position };
                }
                best.bound = best.bound.max(bound);
            }
            best
        };
        Ok(patterns.iter().zip(matches.chunks(count)).map(best).collect())
    }

    /// Sends the tasks of an exact search for these patterns on their way, if searches go by mail.
    pub fn submit(&self, patterns: &[&[u8]]) -> Option<BatchId> {
        Some(self.route.office()?.submit(&self.tasks(patterns, Depth::All).0))
    }

    /// A task for each pattern's first piece, segment after segment, and then those for last pieces.
    /// For each of the latter, it also gives the place of its interval.
    fn tasks<'p>(&self, patterns: &[&'p [u8]], depth: Depth) -> (Vec<Task<'p>>, Vec<usize>) {
        let (segments, max_depth) = (self.segments, self.segments.max_depth());
        let mut tasks = Vec::with_capacity(2 * patterns.len() * segments.len());
        let (mut last_tasks, mut last_slots) = (Vec::new(), Vec::new());
        for (number, segment) in searched(segments) {
            segment.tries.global.route(patterns, max_depth, |at, first, last| {
                let verify = first == last && depth != Depth::Blind;
                let pattern = head_of(patterns[at], max_depth);
                let task = Task { segment: number as u16, piece: first, pattern, verify };
                tasks.push(task);
                if at % BETWEEN_PAUSES == BETWEEN_PAUSES - 1 {
                    self.serve();
                }
                if first != last && (depth != Depth::Some || patterns[at].len() > max_depth) {
                    last_tasks.push(Task { piece: last, ..task });
                    last_slots.push(at * segments.len() + number);
                }
            });
        }
        tasks.append(&mut last_tasks);
        (tasks, last_slots)
    }

    /// For each pattern and segment, the interval that the tries give for the pattern's head.
    fn search_tries(&mut self, patterns: &[&[u8]], depth: Depth) -> Result<Vec<Interval>> {
        let count = self.segments.len();
        // One more byte tells that a pattern is long. Routed tasks are merged as they are packed.
        let heads = patterns.iter().map(|pattern| head_of(pattern, self.segments.max_depth() + 1));
        let merges = self.merges_equal && matches!(self.route, Route::Here);
        let repeated = if merges { Repeated::among(heads, count) } else { None };
        self.has_repeats = repeated.is_some();
        let Some(Repeated { distinct, places }) = repeated else {
            return self.search_each(patterns, depth);
        };
        let found = self.search_each(&distinct, depth)?;
        let of_place = |&place: &u32| found[place as usize * count..][..count].iter().copied();
        Ok(places.iter().flat_map(of_place).collect())
    }

    fn search_each(&mut self, patterns: &[&[u8]], depth: Depth) -> Result<Vec<Interval>> {
        let segments = self.segments;
        let (tasks, last_slots) = self.tasks(patterns, depth);
        let first_tasks = tasks.len() - last_slots.len();
        let answers = self.answer(&tasks)?;

        let mut intervals = vec![Interval::default(); patterns.len() * segments.len()];
        let mut found = self.serving(tasks.iter().zip(answers)).map(|(task, answer)| {
            let number = usize::from(task.segment);
            let piece = segments[number].suffixes.shape.items(task.piece.index());
            let rank = |within: u32| {
                segments.origin(number).suffix + piece.end.min(piece.start + u64::from(within))
            };
            Interval { start: rank(answer[0]), end: rank(answer[1]) }
        });
        let mut in_first_pieces = found.by_ref().take(first_tasks);
        for (number, _) in searched(segments) {
            let slots = intervals.iter_mut().skip(number).step_by(segments.len());
            for (slot, interval) in slots.zip(&mut in_first_pieces) {
                *slot = interval;
            }
        }
        for (slot, last) in last_slots.into_iter().zip(found) {
            intervals[slot].end = last.end;
        }
        Ok(intervals)
    }

    fn answer(&mut self, tasks: &[Task<'_>]) -> Result<Vec<Answer>> {
        match self.route {
            Route::Exchanges(team) => return self.route(team, tasks),
            Route::Mail(office) => {
                self.begin_alone()?;
                return office.ask(tasks, self.team.is_some());
            }
            Route::Here => self.begin_alone()?,
        }
        if self.team.is_some() {
            self.searched += tasks.len() as u64;
        }
        let mut answers = vec![[0; 2]; tasks.len()];
        self.answer_here(tasks, &mut answers)?;
        Ok(answers)
    }

    /// Answers tasks on this rank: by loads if it can load their pieces, and else by reads.
    pub(super) fn answer_here(&mut self, tasks: &[Task<'_>], answers: &mut [Answer]) -> Result<()> {
        let segments = self.segments;
        segments.expect_reads(Segments::READS_OF_A_SEARCH * tasks.len());
        let can_load = |task: &Task<'_>| {
            segments[usize::from(task.segment)].tries.nodes.is_at_hand(task.piece.index())
        };
        let is_direct = match segments[0].tries.nodes.is_stored() {
            true => segments.iter().all(|segment| segment.tries.nodes.is_at_hand(0)),
            // In a collective call, tasks are only where their pieces can be loaded.
            false => self.team.is_some() || tasks.iter().all(can_load),
        };
        if is_direct {
            self.search_direct(tasks, answers)
        } else {
            self.pull(tasks, vec![Cursor::ROOT; tasks.len()], answers)
        }
    }
}

/// The segments that have suffixes, with their numbers.
fn searched(segments: &Segments) -> impl Iterator<Item = (usize, &Segment)> {
    segments.iter().enumerate().filter(|(_, segment)| segment.suffixes.len() > 0)
}

/// What the tries resolve of a pattern.
#[inline]
fn head_of(pattern: &[u8], max_depth: usize) -> &[u8] {
    &pattern[..pattern.len().min(max_depth)]
}
