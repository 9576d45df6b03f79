//! The thread that asks the index, and what the other ranks do meanwhile.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use dptrie::{Found, Index, Queries, Variant, Wanted};

use super::http::{Pending, Server};
use super::limits;
use super::request::Refusal;
use crate::cli::Job;
use crate::cli::printer::{Look, Printer};
use crate::cli::query::{Kind, wanted};

/// How often the ranks ask each other whether one has been told to stop.
const HEARTBEAT: Duration = Duration::from_millis(200);

const KINDS: [Kind; 4] = [Kind::Exists, Kind::Count, Kind::Locate, Kind::Docs];

/// What rank 0 wakes the others for, besides a batch of one of the kinds.
const HEARTBEAT_CALL: u64 = KINDS.len() as u64;
const LAST_CALL: u64 = HEARTBEAT_CALL + 1;

/// The ranks but 0: they wait, and with `--comm collective` take part in each batch.
pub fn follow(job: &Job<'_>, index: &Index, signalled: &AtomicBool) {
    loop {
        index.idle();
        match job.world.max(0) {
            LAST_CALL => return,
            HEARTBEAT_CALL => _ = job.world.any(signalled.load(Ordering::Relaxed)),
            // An error is the same on all ranks, and rank 0 reports it.
            kind => {
                _ = KINDS[kind as usize]
                    .ask(index.routed(), &[], Wanted::all(), |_| ControlFlow::Continue(()))
            }
        }
    }
}

/// Rank 0: answers until a rank is signalled, and then what it has accepted.
pub fn lead(job: &Job<'_>, index: &Index, server: Server, signalled: &AtomicBool) {
    let leader = Leader { job, index };
    let mut beat = Instant::now();
    while !server.has_ended() {
        if let Ok(first) = server.requests.recv_timeout(HEARTBEAT / 2) {
            leader.answer(
                std::iter::once(first).chain(server.requests.try_iter().take(limits::QUEUE)),
            );
        }
        if beat.elapsed() >= HEARTBEAT || signalled.load(Ordering::Relaxed) {
            leader.call(HEARTBEAT_CALL);
            if job.world.any(signalled.swap(false, Ordering::Relaxed)) {
                server.stop_accepting();
            }
            beat = Instant::now();
        }
    }
    leader.call(LAST_CALL);
}

struct Leader<'a> {
    job: &'a Job<'a>,
    index: &'a Index,
}

impl Leader<'_> {
    fn call(&self, what: u64) {
        self.job.world.end_idle();
        self.job.world.max(what);
    }

    /// The way to make one query of this kind.
    fn queries(&self, kind: Kind) -> Queries<'_> {
        if self.job.options.comm == Variant::OneSided {
            return self.index.pulled();
        }
        self.call(KINDS.iter().position(|&other| other == kind).unwrap_or(0) as u64);
        self.index.routed()
    }

    /// Requests with the same options are one batch.
    fn answer(&self, pending: impl Iterator<Item = Pending>) {
        let mut batches: HashMap<(Kind, Wanted), Vec<Pending>> = HashMap::new();
        for pending in pending.filter(|pending| !pending.reply.is_closed()) {
            batches
                .entry((
                    pending.request.kind,
                    wanted(pending.request.limit, pending.request.context),
                ))
                .or_default()
                .push(pending);
        }
        for ((kind, wanted), batch) in batches {
            let batch = self.admit(kind, batch);
            let answers = self.render(kind, wanted, &batch);
            for (index, pending) in batch.into_iter().enumerate() {
                let _ = pending.reply.send(
                    answers.as_ref().map(|answers| answers[index].clone()).map_err(Refusal::clone),
                );
            }
        }
    }

    /// Refuses the requests whose answers are too long. Only those that might be are counted first.
    fn admit(&self, kind: Kind, batch: Vec<Pending>) -> Vec<Pending> {
        let is_short =
            |pending: &Pending| pending.request.check_size(std::iter::repeat(u64::MAX)).is_ok();
        let (mut admitted, unsure): (Vec<Pending>, Vec<Pending>) =
            batch.into_iter().partition(is_short);
        if unsure.is_empty() {
            return admitted;
        }
        let counting = if kind == Kind::Locate { Kind::Count } else { kind };
        let totals =
            counting.totals(self.queries(counting), &patterns_of(&unsure)).map_err(failure);
        let mut first = 0;
        for pending in unsure {
            let own = first..first + pending.request.patterns.len();
            first = own.end;
            match totals
                .as_ref()
                .map_err(Refusal::clone)
                .and_then(|totals| pending.request.check_size(totals[own].iter().copied()))
            {
                Ok(()) => admitted.push(pending),
                Err(refusal) => _ = pending.reply.send(Err(refusal)),
            }
        }
        admitted
    }

    /// For each request, a JSON line for each of its patterns.
    fn render(
        &self,
        kind: Kind,
        wanted: Wanted,
        batch: &[Pending],
    ) -> Result<Vec<axum::body::Bytes>, Refusal> {
        let mut printers: Vec<Printer> =
            batch.iter().map(|_| Printer::new(kind, Look::Json)).collect();
        let mut written = batch.iter().enumerate().flat_map(|(owner, pending)| {
            pending.request.written.iter().map(move |written| (owner, written))
        });
        let mut owner = 0;
        let sink = |found| {
            match found {
                Found::Pattern { total, .. } => {
                    let pattern;
                    (owner, pattern) = written.next().expect("each pattern is answered once");
                    printers[owner].pattern(pattern, total);
                }
                Found::Item(item) => printers[owner].item(&item),
            }
            ControlFlow::Continue(())
        };
        kind.ask(self.queries(kind), &patterns_of(batch), wanted, sink).map_err(failure)?;
        printers.iter_mut().for_each(Printer::end_pattern);
        Ok(printers.into_iter().map(|printer| printer.output.into()).collect())
    }
}

fn patterns_of(batch: &[Pending]) -> Vec<&[u8]> {
    batch.iter().flat_map(|pending| pending.request.patterns.iter().map(Vec::as_slice)).collect()
}

fn failure(error: dptrie::Error) -> Refusal {
    Refusal(StatusCode::INTERNAL_SERVER_ERROR, error.to_string())
}
