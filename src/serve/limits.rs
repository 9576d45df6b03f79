//! The limits of a server. `docs/serve.md` states them.

use std::time::Duration;

pub const BODY_BYTES: usize = 4 << 20;
/// How long a client may take to send its body.
pub const BODY_TIME: Duration = Duration::from_secs(30);
/// The patterns or texts of one request.
pub const PATTERNS: usize = 10_000;
/// The entries that one answer may list.
pub const ENTRIES: u64 = 100_000;
/// The symbols on either side of a hit.
pub const CONTEXT: usize = 4096;
/// All contexts and lines of one answer.
pub const TEXT_BYTES: u64 = 64 << 20;
/// Requests that wait for an answer.
pub const QUEUE: usize = 256;
/// The symbols of a document that one request may extract.
pub const EXTRACT: u64 = 4 << 20;
/// The threads that answer from the files, if memory allows.
pub const THREADS: usize = 64;
/// What one of those holds while it works, apart from the answer.
pub const BYTES_OF_A_REQUEST: u64 = 96 << 20;
/// What an answer may take however much the others hold.
pub const OWN_BYTES: u64 = 1 << 20;
/// A request without a limit on its time is reported after this long.
pub const SLOW: Duration = Duration::from_secs(30);
/// How long a request waits for the ranks to take it, before it is answered from the files.
pub const PATIENCE: Duration = Duration::from_millis(20);
/// How often the server looks whether an index at a URL has changed.
pub const BETWEEN_REMOTE_LOOKS: Duration = Duration::from_secs(5);

/// Open connections, if the process may have that many files.
pub const CONNECTIONS: usize = 4096;
/// How long a connection may take to bring the head of its first request.
pub const IDLE_TIME: Duration = Duration::from_secs(10);
/// How long a client may take nothing of an answer that is being sent.
pub const SEND_TIME: Duration = Duration::from_secs(60);
/// How long open requests may take once the server is told to stop. Launchers wait a second.
pub const LAST_ANSWERS: Duration = Duration::from_millis(500);
