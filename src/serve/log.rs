//! A line of JSON for each request. It has no header, query or body, and so no token and no pattern.

use std::io::Write;
use std::net::IpAddr;
use std::sync::mpsc::{self, SyncSender};
use std::thread::JoinHandle;

use serde::Serialize;

/// The lines that may wait for a slow file. Later ones are dropped, so that answers go on.
const WAITING_LINES: usize = 1 << 14;

#[derive(Serialize)]
pub struct Logged {
    /// When it came, in seconds since 1970.
    pub time: f64,
    pub client: IpAddr,
    pub method: &'static str,
    pub route: &'static str,
    pub status: u16,
    pub bytes: u64,
    pub seconds: f64,
}

/// Dropping it waits for the last lines.
pub struct Log(Option<(SyncSender<Logged>, JoinHandle<()>)>);

impl Log {
    /// `tell` gets a warning at the first failure.
    pub fn new(mut file: Box<dyn Write + Send>, tell: fn(&str)) -> std::io::Result<Self> {
        let (sender, requests) = mpsc::sync_channel::<Logged>(WAITING_LINES);
        let write = move || {
            let mut has_failed = false;
            for request in requests {
                let line = [crate::error::to_json(&request), b"\n".into()].concat();
                if let Err(cause) = file.write_all(&line)
                    && !std::mem::replace(&mut has_failed, true)
                {
                    tell(&format!("warning: cannot write the log of requests: {cause}"));
                }
            }
        };
        Ok(Self(Some((sender, std::thread::Builder::new().spawn(write)?))))
    }

    pub fn add(&self, request: Logged) {
        if let Some((sender, _)) = &self.0 {
            let _ = sender.try_send(request);
        }
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.0.take() {
            drop(sender);
            let _ = thread.join();
        }
    }
}
