//! Answers tasks in pieces that this rank can load: the blind search, then one look at the text.

use dptrie_rma::{Access, prefetch};

use super::{Answer, Lookup};
use crate::ids::{Position, entry};
use crate::segment::Segment;
use crate::trie::{Cursor, Task};

/// The tasks that go through the nodes, and then through the pipeline, together.
const STRETCH: usize = 512;
/// How many tasks each stage of the pipeline is ahead of the next.
const LEAD: usize = 16;

impl Lookup<'_> {
    /// Text that this rank cannot load is fetched for all tasks together, in one read.
    pub(super) fn search_direct(&mut self, tasks: &[Task<'_>], answers: &mut [Answer]) {
        let mut cursors = vec![Cursor::default(); STRETCH.min(tasks.len())];
        let (mut first, mut deferred) = (0, Vec::new());
        let of_segments = tasks.chunk_by(|a, b| a.segment == b.segment);
        for (round, stretch) in of_segments.flat_map(|tasks| tasks.chunks(STRETCH)).enumerate() {
            let number = usize::from(stretch[0].segment);
            let (segment, origin) = (&self.segments[number], self.segments.origin(number));
            segment.tries.cross_nodes(stretch, &mut cursors);
            let defer = |task: usize, start: Position| {
                deferred.push((first + task, origin.position_in(&segment.corpus, start)))
            };
            search_buckets(
                segment,
                self.reader.access(),
                stretch,
                &cursors,
                &mut answers[first..],
                defer,
            );
            first += stretch.len();
            if round % 8 == 7 {
                self.partners().inspect(|comm| comm.progress());
            }
        }
        self.verify(tasks, answers, &deferred);
    }

    /// Empties the answer of each listed task unless its pattern stands at the position.
    pub(super) fn verify(
        &mut self,
        tasks: &[Task<'_>],
        answers: &mut [Answer],
        listed: &[(usize, Position)],
    ) {
        let spans = listed.iter().map(|&(task, start)| start.span(tasks[task].pattern.len()));
        for (&(task, _), text) in listed.iter().zip(self.text(spans).iter()) {
            answers[task] =
                std::hint::select_unpredictable(text == tasks[task].pattern, answers[task], [0; 2]);
        }
    }
}

/// A bucket, a suffix and the text are each a miss to main memory. Each is prefetched some
/// tasks before it is used, in one loop, so that the scans of the buckets run while the loads
/// wait. A task whose text cannot be loaded goes to `defer`, with its suffix.
#[inline(always)]
fn search_buckets(
    segment: &Segment,
    access: Access,
    tasks: &[Task<'_>],
    cursors: &[Cursor],
    answers: &mut [Answer],
    mut defer: impl FnMut(usize, Position),
) {
    let (tries, text, suffixes) = (&segment.tries, &segment.corpus.text, &segment.suffixes);
    let width = suffixes.shape.width;
    // What each task in the pipeline reads next, and where its suffix starts.
    let mut slots: [(&[u8], Position); 4 * LEAD] = [(&[], Position(0)); 4 * LEAD];
    for step in 0..tasks.len() + 3 * LEAD {
        let at_stage = |stage: usize| {
            let number = step.wrapping_sub(stage * LEAD);
            tasks.get(number).map(|task| (number, number % (4 * LEAD), task))
        };
        if let Some((number, slot, task)) = at_stage(0) {
            slots[slot].0 = tries.bucket(task.piece, cursors[number]);
        }
        if let Some((number, slot, task)) = at_stage(1) {
            let cursor = match slots[slot].0 {
                [] => cursors[number],
                bucket => tries.search_bucket(cursors[number], bucket, task.pattern),
            };
            answers[number] = [cursor.start, cursor.end];
            let piece = suffixes.own_block(task.piece.index());
            slots[slot].0 = piece.get(cursor.start as usize * width..).unwrap_or_default();
            prefetch(slots[slot].0, 0);
            prefetch(slots[slot].0, 7);
        }
        if let Some((_, slot, task)) = at_stage(2) {
            let start = Position(entry(slots[slot].0, width, 0));
            let (block, within) = text.shape.split(start.0.min(text.len() - 1));
            // Where the text is elsewhere, the pattern itself is prefetched in vain.
            let bytes =
                text.block(access, block).map_or(&task.pattern[..0], |block| &block[within..]);
            slots[slot] = (bytes, start);
            prefetch(bytes, 0);
            prefetch(bytes, 31.max(task.pattern.len() - 1));
        }
        if let Some((number, slot, task)) = at_stage(3) {
            match slots[slot].0.get(..task.pattern.len()) {
                Some(text) => {
                    answers[number] = std::hint::select_unpredictable(
                        (text == task.pattern) | !task.verify,
                        answers[number],
                        [0; 2],
                    )
                }
                None if task.verify => defer(number, slots[slot].1),
                None => {}
            }
        }
    }
}
