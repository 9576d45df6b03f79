//! The requests that wait for the ranks.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard};
use std::time::Duration;

use tokio::sync::oneshot;

use super::answer::Answer;
use super::request::Request;

pub struct Pending {
    pub request: Request,
    pub reply: oneshot::Sender<Answer>,
}

#[derive(Default)]
pub struct Queue {
    waiting: Mutex<VecDeque<Pending>>,
    arrived: Condvar,
}

impl Queue {
    fn lock(&self) -> MutexGuard<'_, VecDeque<Pending>> {
        self.waiting.lock().expect("nothing panics with the queue locked")
    }

    pub fn push(&self, request: Request) -> oneshot::Receiver<Answer> {
        let (reply, answer) = oneshot::channel();
        self.lock().push_back(Pending { request, reply });
        self.arrived.notify_one();
        answer
    }

    /// Takes the oldest request, with all others that can be answered in one batch with it. It is
    /// empty if none arrives in time.
    pub fn take_batch(&self, time: Duration) -> Vec<Pending> {
        let waited = self.arrived.wait_timeout_while(self.lock(), time, |all| all.is_empty());
        let (mut waiting, _) = waited.expect("nothing panics with the queue locked");
        waiting.retain(|pending| !pending.reply.is_closed());
        let Some(first) = waiting.pop_front() else { return Vec::new() };
        let mut batch = vec![first];
        for pending in std::mem::take(&mut *waiting) {
            if batch[0].request.batches_with(&pending.request) {
                batch.push(pending)
            } else {
                waiting.push_back(pending)
            }
        }
        batch
    }
}
