//! What the ranks of a server do: rank 0 asks the index, and the others follow its calls.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use dptrie::{Comm, Index, OpenOptions, Queries, Result, SharedIndex};
use dptrie_rma::Rank;
use serde::{Deserialize, Serialize};

use super::answer::{Prepare, answer, answer_patterns};
use super::budget::Terms;
use super::connections::HttpThread;
use super::files::{Files, Version};
use super::queue::{Pending, Queue};
use super::request::Task;
use crate::ask::{Question, Written, unpack};

/// How often the ranks ask each other whether one has been told to stop.
const HEARTBEAT: Duration = Duration::from_millis(200);

/// What rank 0 wakes the others for.
#[derive(Serialize, Deserialize)]
enum Call {
    Heartbeat,
    /// To take part in a routed query, with no patterns of their own.
    Join(Question),
    Reopen,
    End,
}

pub struct Ranks<'a> {
    pub world: &'a Comm,
    pub path: &'a Path,
    pub options: OpenOptions,
    /// It is `None` without a launcher, and after the ranks have failed to open a changed index.
    pub index: Option<Index>,
    /// Whether queries are routed, because gets are ruled out. Otherwise rank 0 pulls.
    pub is_collective: bool,
    pub is_signalled: &'a AtomicBool,
}

impl Ranks<'_> {
    /// The ranks but 0 serve its gets and its calls, and sleep while there are none. An error is
    /// the same on all ranks, and rank 0 reports it.
    pub fn follow(mut self) {
        loop {
            self.world.idle();
            let call = self.world.broadcast::<u8>(Rank::ROOT, &[]);
            match serde_json::from_slice(&call).expect("rank 0 wrote it") {
                Call::Heartbeat => _ = self.is_any_signalled(),
                Call::Join(question) => {
                    let index = self.index.as_ref().expect("rank 0 has its part of the index");
                    _ = question.answer(index.routed(), &[], |_| ControlFlow::Continue(()))
                }
                Call::Reopen => _ = self.reopen(),
                Call::End => return,
            }
        }
    }

    /// Rank 0 answers until a rank is signalled, and then what it has accepted. `version` is the
    /// index as it was on disk before the ranks opened it.
    pub(super) fn lead(
        mut self,
        queue: &Queue,
        files: &Files,
        mut version: Version,
        terms: &Terms,
        http: &HttpThread,
    ) {
        let (holds_index, mut beat) = (self.index.is_some(), Instant::now());
        // If the index changes while the ranks open it, they may hold another version.
        let mut ranks_agree = holds_index && !version.index.is_outdated();
        while !http.has_ended() {
            let batch = queue.take_batch(HEARTBEAT / 2);
            // The disk does not show every change: the pool may have answered from a new version
            // that has been damaged or removed since.
            let current = files.current();
            let has_changed = current.number != version.number;
            version = current;
            if ranks_agree && !has_changed {
                answer_batch(batch, terms, &|question| self.prepare(question, &version.index));
            } else {
                answer_batch(batch, terms, &|_| version.index.queries());
            }
            if has_changed {
                // Meanwhile, requests are answered from the new files.
                let loaded = if holds_index { self.reopen_all() } else { files.load() };
                if let Err(error) = loaded {
                    files.warn(&format!("the changed index is answered from its files: {error}"));
                }
                ranks_agree = holds_index && !version.index.is_outdated();
            }
            if beat.elapsed() >= HEARTBEAT || self.is_signalled.load(Ordering::Relaxed) {
                self.call(Call::Heartbeat);
                if self.is_any_signalled() {
                    http.stop_accepting();
                }
                beat = Instant::now();
            }
        }
        self.call(Call::End);
    }

    fn call(&self, call: Call) {
        self.world.end_idle();
        self.world.broadcast(Rank::ROOT, &serde_json::to_vec(&call).expect("a call serialises"));
    }

    /// Collective.
    fn is_any_signalled(&self) -> bool {
        self.world.any(self.is_signalled.swap(false, Ordering::Relaxed))
    }

    fn reopen_all(&mut self) -> Result<()> {
        self.call(Call::Reopen);
        self.reopen()
    }

    /// The old index goes first, so that the memory need not hold both. Collective.
    fn reopen(&mut self) -> Result<()> {
        if let Some(old) = self.index.take() {
            old.close();
        }
        self.index = Some(self.options.open(self.world, self.path)?);
        Ok(())
    }

    /// Where gets are ruled out, what the other ranks cannot join in is answered from the files.
    fn prepare<'a>(&'a self, question: Option<&Question>, files: &'a SharedIndex) -> Queries<'a> {
        match (&self.index, question) {
            (Some(index), _) if !self.is_collective => index.pulled(),
            (Some(index), Some(question)) => {
                self.call(Call::Join(question.clone()));
                index.routed()
            }
            _ => files.queries(),
        }
    }
}

fn answer_batch(batch: Vec<Pending>, terms: &Terms, prepare: Prepare<'_>) {
    let mut joint = None;
    if let [first, _, ..] = &batch[..]
        && let Task::Ask(question) = &first.request.task
    {
        let patterns: Vec<Written<'_>> =
            batch.iter().flat_map(|pending| unpack(pending.request.patterns.bytes())).collect();
        // If this fails, each is asked alone, so that only the one at fault is refused.
        let have_left = || batch.iter().all(|pending| pending.reply.is_closed());
        joint = terms
            .run(&have_left, |budget| answer_patterns(question, &patterns, budget, prepare))
            .ok();
    }
    let mut lines = joint.as_ref().map(|lines| lines.split_inclusive(|&byte| byte == b'\n'));
    for Pending { request, reply, .. } in batch {
        let answer = match &mut lines {
            Some(lines) => Ok(lines.take(request.patterns.records()).collect::<Vec<_>>().concat()),
            None => terms.run(&|| reply.is_closed(), |budget| answer(&request, budget, prepare)),
        };
        let _ = reply.send(answer);
    }
}
