//! The requests that wait for the ranks.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard};
use std::time::Duration;

use tokio::sync::oneshot;

use super::answer::Answer;
use super::refusal::Refusal;
use super::request::Request;

pub struct Pending {
    ticket: u64,
    pub request: Request,
    pub reply: oneshot::Sender<Answer>,
}

#[derive(Default)]
pub struct Queue {
    waiting: Mutex<VecDeque<Pending>>,
    arrived: Condvar,
    tickets: AtomicU64,
}

impl Queue {
    fn lock(&self) -> MutexGuard<'_, VecDeque<Pending>> {
        self.waiting.lock().expect("nothing panics with the queue locked")
    }

    /// Waits for the ranks' answer. If they do not even start on the request within `patience`,
    /// because they are busy with a slow one or with opening the index, it is handed back.
    pub async fn ask(&self, request: Request, patience: Duration) -> Result<Answer, Request> {
        let ticket = self.tickets.fetch_add(1, Ordering::Relaxed);
        let (reply, mut answer) = oneshot::channel();
        // Clients that gave up must not pile up while the ranks are busy.
        self.lock().retain(|pending| !pending.reply.is_closed());
        self.lock().push_back(Pending { ticket, request, reply });
        self.arrived.notify_one();
        let answer = match tokio::time::timeout(patience, &mut answer).await {
            Ok(answer) => answer,
            Err(_too_late) => match self.withdraw(ticket) {
                Some(pending) => return Err(pending.request),
                None => answer.await,
            },
        };
        Ok(answer.unwrap_or_else(|_| Err(Refusal::unanswered())))
    }

    fn withdraw(&self, ticket: u64) -> Option<Pending> {
        let mut waiting = self.lock();
        let at = waiting.iter().position(|pending| pending.ticket == ticket)?;
        waiting.remove(at)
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
