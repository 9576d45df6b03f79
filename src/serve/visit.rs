//! One request, from its arrival until the metrics and the log have it.

use std::cell::RefCell;
use std::net::IpAddr;
use std::time::{Instant, SystemTime};

use axum::body::HttpBody;
use axum::http::Method;
use axum::response::Response;

use super::log::{Log, Logged};
use super::metrics::Metrics;

/// Stands for a client that left before its answer, as in nginx.
const ABANDONED: u16 = 499;

/// It is noted when it is dropped, which also happens if its client leaves.
pub struct Visit<'a> {
    metrics: &'a RefCell<Metrics>,
    log: Option<&'a Log>,
    started: Instant,
    client: IpAddr,
    method: &'static str,
    route: &'static str,
    status: u16,
    bytes: u64,
}

impl<'a> Visit<'a> {
    pub fn begin(
        metrics: &'a RefCell<Metrics>,
        log: Option<&'a Log>,
        client: IpAddr,
        method: &Method,
        route: &'static str,
    ) -> Self {
        let method =
            ["GET", "HEAD", "POST"].into_iter().find(|known| method == known).unwrap_or("other");
        Self {
            metrics,
            log,
            started: Instant::now(),
            client,
            method,
            route,
            status: ABANDONED,
            bytes: 0,
        }
    }

    pub fn end(mut self, response: &Response) {
        self.status = response.status().as_u16();
        self.bytes = response.body().size_hint().lower();
    }
}

impl Drop for Visit<'_> {
    fn drop(&mut self) {
        let Self { client, method, route, status, bytes, .. } = *self;
        let took = self.started.elapsed();
        self.metrics.borrow_mut().add(route, status, took, bytes);
        if let Some(log) = self.log {
            let time = (SystemTime::now() - took)
                .duration_since(SystemTime::UNIX_EPOCH)
                .unwrap_or_default();
            let (time, seconds) = (time.as_millis() as f64 / 1e3, took.as_micros() as f64 / 1e6);
            log.add(Logged { time, client, method, route, status, bytes, seconds });
        }
    }
}
