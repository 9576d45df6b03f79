//! What the server has done since its start, in the text format of Prometheus.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::time::Duration;

use dptrie::Info;

pub const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

/// The upper bounds of the histogram's buckets, in seconds.
const BOUNDS: [f64; 10] = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0];

#[derive(Default)]
struct OfRoute {
    by_status: BTreeMap<u16, u64>,
    /// The requests that took no longer than each bound.
    within: [u64; BOUNDS.len()],
    time: Duration,
    bytes: u64,
}

/// Routes have fixed names, so that no client can add a series.
#[derive(Default)]
pub struct Metrics(BTreeMap<&'static str, OfRoute>);

impl Metrics {
    pub fn add(&mut self, route: &'static str, status: u16, time: Duration, bytes: u64) {
        let of_route = self.0.entry(route).or_default();
        *of_route.by_status.entry(status).or_default() += 1;
        for (count, bound) in of_route.within.iter_mut().zip(BOUNDS) {
            *count += u64::from(time.as_secs_f64() <= bound);
        }
        of_route.time += time;
        of_route.bytes += bytes;
    }

    /// `open` requests are being answered, or wait.
    pub fn to_text(&self, open: usize, index: &Info) -> String {
        let mut text = String::new();
        self.write(&mut text, open, index).expect("writing to a string succeeds");
        text
    }

    fn write(&self, text: &mut String, open: usize, index: &Info) -> std::fmt::Result {
        let head = |text: &mut String, name: &str, kind: &str, help: &str| {
            writeln!(text, "# HELP dptrie_{name} {help}\n# TYPE dptrie_{name} {kind}")
        };
        head(text, "requests_total", "counter", "Requests that have ended.")?;
        for (route, of_route) in &self.0 {
            for (status, count) in &of_route.by_status {
                writeln!(
                    text,
                    r#"dptrie_requests_total{{route="{route}",status="{status}"}} {count}"#
                )?;
            }
        }
        let name = "request_duration_seconds";
        head(text, name, "histogram", "The time until an answer was ready to be sent.")?;
        for (route, OfRoute { by_status, within, time, .. }) in &self.0 {
            let all: u64 = by_status.values().sum();
            for (bound, count) in BOUNDS.into_iter().zip(within) {
                writeln!(text, r#"dptrie_{name}_bucket{{route="{route}",le="{bound}"}} {count}"#)?;
            }
            writeln!(text, r#"dptrie_{name}_bucket{{route="{route}",le="+Inf"}} {all}"#)?;
            writeln!(text, r#"dptrie_{name}_sum{{route="{route}"}} {}"#, time.as_secs_f64())?;
            writeln!(text, r#"dptrie_{name}_count{{route="{route}"}} {all}"#)?;
        }
        head(text, "response_bytes_total", "counter", "The bytes of answers.")?;
        for (route, of_route) in &self.0 {
            writeln!(text, r#"dptrie_response_bytes_total{{route="{route}"}} {}"#, of_route.bytes)?;
        }
        for (name, help, value) in [
            ("open_requests", "Requests that are being answered, or wait.", open as u64),
            ("index_documents", "The documents of the index.", index.documents),
            ("index_segments", "Its segments.", index.segments as u64),
            ("index_size_bytes", "Its size.", index.index_bytes),
        ] {
            head(text, name, "gauge", help)?;
            writeln!(text, "dptrie_{name} {value}")?;
        }
        Ok(())
    }
}
