//! Answers tasks in pieces that this rank can load: the blind search, then one look at the text.

use dptrie_rma::prefetch;

use super::Run;
use super::interval::Answer;
use crate::ids::{Position, entry};
use crate::trie::{Cursor, GROUP, Task};

impl Run<'_> {
    /// Text that this rank cannot load is fetched for all tasks together, in one read.
    pub(super) fn search_here(&mut self, tasks: &[Task<'_>], answers: &mut [Answer]) {
        let (text, suffixes) = (&self.parts.corpus.text, &self.parts.suffixes);
        let (access, width) = (self.reader.access(), suffixes.shape.width);
        let (mut cursors, mut elsewhere) = ([Cursor::default(); GROUP], Vec::new());
        for (group, (tasks, answers)) in
            tasks.chunks(GROUP).zip(answers.chunks_mut(GROUP)).enumerate()
        {
            self.parts.tries.search_group(tasks, &mut cursors);

            let mut sources: [&[u8]; GROUP] = [&[]; GROUP];
            for (lane, task) in tasks.iter().enumerate() {
                answers[lane] = [cursors[lane].start, cursors[lane].end];
                sources[lane] = suffixes.own_block(task.piece.index());
                prefetch(sources[lane], cursors[lane].start as usize * width);
            }
            let mut starts = [Position::default(); GROUP];
            for (lane, task) in tasks.iter().enumerate() {
                starts[lane] = Position(entry(sources[lane], width, cursors[lane].start as usize));
                let (block, within) = text.shape.split(starts[lane].0.min(text.len() - 1));
                sources[lane] = text.block(access, block).map_or(&[], |block| &block[within..]);
                prefetch(sources[lane], 0);
                prefetch(sources[lane], task.pattern.len() - 1);
            }
            for (lane, task) in tasks.iter().enumerate() {
                match sources[lane].get(..task.pattern.len()) {
                    Some(text) => {
                        let is_there = text == task.pattern;
                        answers[lane] =
                            std::hint::select_unpredictable(is_there, answers[lane], [0; 2]);
                    }
                    None if task.verify => elsewhere.push((group * GROUP + lane, starts[lane])),
                    None => {}
                }
            }
            if group % 64 == 63 {
                self.index.team.comm.progress();
            }
        }
        self.verify(tasks, answers, &elsewhere);
    }

    /// Empties the answer of each listed task unless its pattern stands at the position.
    pub(super) fn verify(
        &mut self,
        tasks: &[Task<'_>],
        answers: &mut [Answer],
        listed: &[(usize, Position)],
    ) {
        let spans = listed.iter().map(|&(task, start)| start.span(tasks[task].pattern.len()));
        for (&(task, _), text) in
            listed.iter().zip(self.reader.read(&self.parts.corpus.text, spans).iter())
        {
            answers[task] =
                std::hint::select_unpredictable(text == tasks[task].pattern, answers[task], [0; 2]);
        }
    }
}
