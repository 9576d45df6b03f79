//! Answers tasks from bytes that the reader lends: the blind search, then one look at the text.

use dptrie_rma::prefetch;

use super::{Answer, Lookup};
use crate::Result;
use crate::array::{ArrayLoan, Reader, Shape};
use crate::ids::{Position, entry};
use crate::segment::Segment;
use crate::trie::{Cursor, GROUP, LentTries, Next, Searches, Task};

/// The tasks that are searched between two pauses for the gets of other ranks.
pub(super) const STRETCH: usize = 1 << 11;
/// The groups that take turns.
const IN_FLIGHT: usize = 8;

/// How far a task has got on what was lent.
pub(super) enum Progress {
    Answered(Answer),
    /// The answer holds if the pattern stands at this position of the segment.
    Unverified(Answer, Position),
    /// Its next bytes are cut by the end of a page, or damaged.
    Stopped(Cursor),
}

impl Lookup<'_> {
    /// What is not lent is read for all tasks together. In windows that is only text, in one read.
    pub(super) fn search_direct(
        &mut self,
        tasks: &[Task<'_>],
        answers: &mut [Answer],
    ) -> Result<()> {
        let mut by_piece = std::mem::take(&mut self.buffers.by_piece);
        let mut unverified = Vec::new();
        let mut stopped = Vec::new();
        let segments = self.segments;
        let mut search_stretch = |stretch: &[Task<'_>], mut numbers: &[u32]| {
            for tasks in stretch.chunk_by(|a, b| a.segment == b.segment) {
                let numbers = numbers.split_off(..tasks.len()).expect("each task has a number");
                let segment = &segments[usize::from(tasks[0].segment)];
                let origin = segments.origin(tasks[0].segment.into());
                search(&Lent::new(segment, &self.reader), tasks, |at, progress| {
                    let task = numbers[at] as usize;
                    match progress {
                        Progress::Answered(answer) => answers[task] = answer,
                        Progress::Unverified(answer, start) => {
                            answers[task] = answer;
                            unverified.push((task, origin.position_in(&segment.corpus, start)));
                        }
                        Progress::Stopped(cursor) => stopped.push((task, cursor)),
                    }
                });
            }
            self.serve();
        };
        if let Some((mut sorted, numbers)) = by_piece.sort(segments, tasks) {
            let mut stretch = Vec::new();
            for numbers in numbers.chunks(STRETCH) {
                stretch.clear();
                stretch.extend(sorted.by_ref().take(numbers.len()));
                search_stretch(&stretch, numbers);
            }
        } else {
            let numbers: Vec<u32> = (0..tasks.len() as u32).collect();
            for (tasks, numbers) in tasks.chunks(STRETCH).zip(numbers.chunks(STRETCH)) {
                search_stretch(tasks, numbers);
            }
        }
        self.buffers.by_piece = by_piece;
        self.verify(tasks, answers, &unverified)?;
        self.resume(tasks, answers, &stopped)
    }

    /// Pulls the rest of each listed search, from its cursor on.
    fn resume(
        &mut self,
        tasks: &[Task<'_>],
        answers: &mut [Answer],
        stopped: &[(usize, Cursor)],
    ) -> Result<()> {
        if stopped.is_empty() {
            return Ok(());
        }
        let first = &self.segments[0];
        if !first.tries.nodes.is_stored() {
            // A window lends all of a piece, so only a wrong link leads out of it.
            self.reader.report_damage(&first.suffixes);
            return self.reader.check();
        }
        let rest: Vec<Task<'_>> = stopped.iter().map(|&(task, _)| tasks[task]).collect();
        let cursors = stopped.iter().map(|&(_, cursor)| cursor).collect();
        let mut found = vec![[0; 2]; rest.len()];
        self.pull(&rest, cursors, &mut found)?;
        for (&(task, _), answer) in stopped.iter().zip(found) {
            answers[task] = answer;
        }
        Ok(())
    }
}

/// The arrays of a segment that a search goes through.
pub(super) struct Lent<'a> {
    tries: LentTries<'a>,
    suffixes: ArrayLoan<'a>,
    suffix_width: usize,
    text: ArrayLoan<'a>,
    text_shape: Shape,
}

impl<'a> Lent<'a> {
    #[inline]
    pub fn new(segment: &'a Segment, reader: &Reader) -> Self {
        Self {
            tries: segment.tries.lent_by(reader),
            suffixes: reader.lend(&segment.suffixes),
            suffix_width: segment.suffixes.shape.width,
            text: reader.lend(&segment.corpus.text),
            text_shape: segment.corpus.text.shape,
        }
    }
}

/// Calls `found` with the index of each task, and how far it has got.
///
/// Nodes, a bucket, a suffix and the text are each a miss to main memory. So a few groups of tasks
/// take a step in turn, and what one has prefetched arrives while the others work.
#[inline(always)]
pub(super) fn search<'a>(
    lent: &Lent<'a>,
    tasks: &'a [Task<'a>],
    mut found: impl FnMut(usize, Progress),
) {
    let mut waiting = (0..).step_by(GROUP).zip(tasks.chunks(GROUP));
    let mut groups: Vec<Group<'_>> = Vec::new();
    groups.resize_with(tasks.len().div_ceil(GROUP).min(IN_FLIGHT), Group::default);
    while !groups.is_empty() {
        groups.retain_mut(|group| {
            match group.awaits {
                Awaited::Tasks => {
                    let Some(next) = waiting.next() else { return false };
                    (group.first, group.tasks) = next;
                    group.awaits = Awaited::Tries;
                    lent.tries.begin(&mut group.searches, group.tasks);
                }
                Awaited::Tries => {
                    if lent.tries.advance(&mut group.searches, group.tasks) {
                        group.find_suffixes(lent);
                    }
                }
                Awaited::Suffixes => group.find_text(lent),
                Awaited::Text => group.compare(&mut found),
            }
            true
        });
    }
}

/// Tasks that take each step together.
#[derive(Default)]
struct Group<'a> {
    /// The index of the first.
    first: usize,
    tasks: &'a [Task<'a>],
    awaits: Awaited,
    searches: Searches<'a>,
    /// For each task, what it reads in the next step, and its suffix once that is known.
    next: [&'a [u8]; GROUP],
    starts: [Option<Position>; GROUP],
}

#[derive(Clone, Copy, Default)]
enum Awaited {
    #[default]
    Tasks,
    Tries,
    Suffixes,
    Text,
}

// Prefetches stand in loops of their own, since the processor walks the page tables together only
// for those that are in flight at once.
impl<'a> Group<'a> {
    #[inline(always)]
    fn find_suffixes(&mut self, lent: &Lent<'a>) {
        let next = &mut self.next[..self.tasks.len()];
        for ((entries, task), cursor) in next.iter_mut().zip(self.tasks).zip(&self.searches.cursors)
        {
            let suffixes = match cursor.next() {
                Next::Done => lent.suffixes.from(task.piece.index(), cursor.start as usize),
                _ => None,
            };
            *entries = suffixes.unwrap_or(&task.pattern[..0]);
        }
        for entries in &*next {
            prefetch(entries, 0);
            prefetch(entries, 7);
        }
        self.awaits = Awaited::Suffixes;
    }

    #[inline(always)]
    fn find_text(&mut self, lent: &Lent<'a>) {
        let next = &mut self.next[..self.tasks.len()];
        for ((bytes, start), task) in next.iter_mut().zip(&mut self.starts).zip(self.tasks) {
            // Where the text is not lent, the pattern itself is prefetched in vain.
            let entries = std::mem::replace(bytes, &task.pattern[..0]);
            *start = None;
            if entries.len() >= lent.suffix_width {
                let position = entry(entries, lent.suffix_width, 0);
                let (block, within) = lent.text_shape.split(position.min(lent.text_shape.len - 1));
                *start = Some(Position(position));
                *bytes = lent.text.from(block, within).unwrap_or(bytes);
            }
        }
        for (bytes, task) in next.iter().zip(self.tasks) {
            // A comparison waits for a whole vector, however short the pattern.
            prefetch(bytes, 0);
            prefetch(bytes, task.pattern.len().max(32) - 1);
        }
        self.awaits = Awaited::Text;
    }

    #[inline(always)]
    fn compare(&mut self, found: &mut impl FnMut(usize, Progress)) {
        for (lane, task) in self.tasks.iter().enumerate().take(GROUP) {
            let cursor = self.searches.cursors[lane];
            let answer = [cursor.start, cursor.end];
            let progress = match (self.next[lane].get(..task.pattern.len()), self.starts[lane]) {
                (Some(text), _) => {
                    let occurs = (text == task.pattern) | !task.verify;
                    Progress::Answered(std::hint::select_unpredictable(occurs, answer, [0; 2]))
                }
                (None, Some(start)) if task.verify => Progress::Unverified(answer, start),
                (None, Some(_)) => Progress::Answered(answer),
                (None, None) => Progress::Stopped(cursor),
            };
            found(self.first + lane, progress);
        }
        self.awaits = Awaited::Tasks;
    }
}
