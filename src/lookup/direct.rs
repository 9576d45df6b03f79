//! Answers tasks from bytes that the reader lends: the blind search, then one look at the text.

use dptrie_rma::prefetch_far;
use smallvec::{SmallVec, smallvec};

use super::{Answer, Lookup};
use crate::Result;
use crate::array::{ArrayLoan, Reader, Shape};
use crate::ids::{Position, entry};
use crate::segment::Segment;
use crate::simd::Scanner;
use crate::trie::{Cursor, Descent, GROUP, LentTries, Next, Task, Tick};

/// The tasks that are searched between two pauses for the gets of other ranks.
pub(super) const STRETCH: usize = 1 << 11;

/// One value for each task. The two tasks that a single pattern may have need no allocation.
type PerTask<T> = SmallVec<[T; 2]>;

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
            let numbers: PerTask<u32> = (0..tasks.len() as u32).collect();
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

/// Calls `found` with the index of each task, and how far it has got. After the nodes, a task
/// has five steps: find its bucket, search that, find its suffix, find its text, and compare.
#[inline(always)]
pub(super) fn search<'a>(
    lent: &Lent<'a>,
    tasks: &'a [Task<'a>],
    mut found: impl FnMut(usize, Progress),
) {
    let mut descents: PerTask<_> = smallvec![Descent::default(); tasks.len().min(GROUP)];
    let mut starts: PerTask<_> = smallvec![None; descents.len()];
    lent.tries.scanner().inlined_in(
        #[inline(always)]
        |scanner| {
            for (first, tasks) in (0..).step_by(GROUP).zip(tasks.chunks(GROUP)) {
                let descents = &mut descents[..tasks.len()];
                let starts = &mut starts[..tasks.len()];
                lent.tries.cross_nodes(scanner, descents, tasks);
                for tick in Tick::all(tasks.len(), 5) {
                    if let Some(at) = tick.in_step(0) {
                        lent.tries.find_bucket(&mut descents[at], tasks[at].piece);
                    }
                    if let Some(at) = tick.in_step(2) {
                        lent.find_suffix(&mut descents[at], &tasks[at]);
                    }
                    if let Some(at) = tick.in_step(3) {
                        starts[at] = lent.find_text(&mut descents[at]);
                    }
                    if let Some(at) = tick.in_step(4) {
                        found(first + at, compare(scanner, &descents[at], &tasks[at], starts[at]));
                    }
                    if let Some(at) = tick.in_step(1) {
                        lent.tries.search_bucket(scanner, &mut descents[at]);
                    }
                }
            }
        },
    );
}

impl<'a> Lent<'a> {
    #[inline(always)]
    fn find_suffix(&self, descent: &mut Descent<'a>, task: &Task<'_>) {
        descent.ahead = &[];
        if descent.cursor.next() == Next::Done
            && let Some(entries) =
                self.suffixes.from(task.piece.index(), descent.cursor.start as usize)
        {
            prefetch_far(entries, 0);
            prefetch_far(entries, 7);
            descent.ahead = entries;
        }
    }

    /// Returns where the descent's suffix starts, if that was lent.
    #[inline(always)]
    fn find_text(&self, descent: &mut Descent<'a>) -> Option<Position> {
        let entries = std::mem::take(&mut descent.ahead);
        if entries.len() < self.suffix_width {
            return None;
        }
        let position = entry(entries, self.suffix_width, 0);
        let (block, within) = self.text_shape.split(position.min(self.text_shape.len - 1));
        if let Some(text) = self.text.from(block, within) {
            // A comparison waits for a whole vector, however short the pattern.
            prefetch_far(text, 0);
            prefetch_far(text, descent.padded.pattern.len().max(32) - 1);
            descent.ahead = text;
        }
        Some(Position(position))
    }
}

#[inline(always)]
fn compare(
    scanner: Scanner,
    descent: &Descent<'_>,
    task: &Task<'_>,
    start: Option<Position>,
) -> Progress {
    let answer = [descent.cursor.start, descent.cursor.end];
    if descent.ahead.len() >= task.pattern.len() {
        let occurs = scanner.starts_with(descent.ahead, &descent.padded) | !task.verify;
        return Progress::Answered(std::hint::select_unpredictable(occurs, answer, [0; 2]));
    }
    match start {
        Some(start) if task.verify => Progress::Unverified(answer, start),
        Some(_) => Progress::Answered(answer),
        None => Progress::Stopped(descent.cursor),
    }
}
