//! How does an index stay up to answer over HTTP?
//!
//! On rank 0 one thread speaks HTTP. Without a launcher it hands each request to a pool of threads,
//! which share one index. Under a launcher it puts requests in a queue for the main thread, the only
//! one that calls MPI, whose gets the other ranks serve. A request that this thread is too busy to
//! take goes to the pool instead, which then reads the index's files.

mod answer;
mod budget;
mod connections;
mod cursor;
mod files;
mod guard;
mod limits;
mod log;
mod metrics;
mod page;
mod parameters;
mod queue;
mod ranks;
mod refusal;
mod request;
mod routes;
mod socket;
mod visit;

use std::io;
use std::net::TcpListener;
use std::sync::Arc;

pub use self::budget::Terms;
use self::connections::HttpThread;
pub use self::files::Files;
use self::files::Version;
pub use self::guard::Guard;
pub use self::log::Log;
use self::queue::Queue;
pub use self::ranks::Ranks;
pub use self::routes::Front;
use self::routes::Routes;

/// Rank 0's side of a server.
pub struct Server {
    queue: Arc<Queue>,
    files: Arc<Files>,
    /// The index as it was on disk at the start.
    version: Version,
    terms: Terms,
    http: HttpThread,
}

impl Server {
    /// `files` must have been opened before the index of `ranks`.
    pub fn start(
        listener: TcpListener,
        front: Front,
        terms: Terms,
        files: Files,
        ranks: &Ranks<'_>,
    ) -> io::Result<Self> {
        let (version, files, queue) = (files.last(), Arc::new(files), Arc::<Queue>::default());
        files.watch()?;
        let routes = Routes::new(
            front,
            terms.clone(),
            files.clone(),
            ranks.index.is_some().then(|| queue.clone()),
        );
        Ok(Self { queue, files, version, terms, http: HttpThread::start(listener, routes)? })
    }

    /// Answers until a rank is told to stop.
    pub fn run(self, ranks: Ranks<'_>) {
        ranks.lead(&self.queue, &self.files, self.version, &self.terms, &self.http)
    }
}
