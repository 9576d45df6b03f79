//! What the ranks of a server do: rank 0 asks the index, and the others follow its calls.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use dptrie::{Comm, Index, Queries};
use dptrie_rma::Rank;
use serde::{Deserialize, Serialize};

use super::answer::{answer, answer_patterns};
use super::connections::HttpThread;
use super::queue::{Pending, Queue};
use crate::ask::{Question, Written, unpack};

/// How often the ranks ask each other whether one has been told to stop.
const HEARTBEAT: Duration = Duration::from_millis(200);

/// What rank 0 wakes the others for.
#[derive(Serialize, Deserialize)]
enum Call {
    Heartbeat,
    /// To take part in a routed query, with no patterns of their own.
    Join(Question),
    End,
}

pub struct Ranks<'a> {
    pub world: &'a Comm,
    pub index: Index,
    /// Whether queries are routed, because gets are ruled out. Otherwise rank 0 pulls.
    pub is_collective: bool,
    pub is_signalled: &'a AtomicBool,
}

impl Ranks<'_> {
    /// The ranks but 0 serve its gets and its calls, and sleep while there are none.
    pub fn follow(self) {
        loop {
            self.world.idle();
            let call = self.world.broadcast::<u8>(Rank::ROOT, &[]);
            match serde_json::from_slice(&call).expect("rank 0 wrote it") {
                Call::Heartbeat => _ = self.is_any_signalled(),
                // An error is the same on all ranks, and rank 0 reports it.
                Call::Join(question) => {
                    _ = question.answer(self.index.routed(), &[], |_| ControlFlow::Continue(()))
                }
                Call::End => return,
            }
        }
    }

    /// Rank 0 answers until a rank is signalled, and then what it has accepted.
    pub fn lead(self, queue: &Queue, http: &HttpThread) {
        let mut beat = Instant::now();
        while !http.has_ended() {
            self.answer_batch(queue.take_batch(HEARTBEAT / 2));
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

    fn prepare(&self, question: &Question) -> Queries<'_> {
        if !self.is_collective {
            return self.index.pulled();
        }
        self.call(Call::Join(*question));
        self.index.routed()
    }

    fn answer_batch(&self, batch: Vec<Pending>) {
        let prepare = |question: &Question| self.prepare(question);
        let mut joint = None;
        if let [first, _, ..] = &batch[..] {
            let patterns: Vec<Written<'_>> =
                batch.iter().flat_map(|pending| unpack(pending.request.patterns.bytes())).collect();
            // If this fails, each is asked alone, so that only the one at fault is refused.
            joint = answer_patterns(&first.request.question, &patterns, &prepare).ok();
        }
        let mut lines = joint.as_ref().map(|lines| lines.split_inclusive(|&byte| byte == b'\n'));
        for Pending { request, reply } in batch {
            let _ = reply.send(match &mut lines {
                Some(lines) => {
                    Ok(lines.take(request.patterns.records()).collect::<Vec<_>>().concat())
                }
                None => answer(&request, &prepare),
            });
        }
    }
}
