//! How does an index stay up to answer over HTTP?
//!
//! On rank 0 one thread speaks HTTP and puts requests in a queue. The main thread, the only one that
//! calls MPI, answers them. The other ranks serve its gets, and sleep while there are none.

mod answer;
mod connections;
mod guard;
mod limits;
mod parameters;
mod queue;
mod ranks;
mod refusal;
mod request;
mod routes;
mod socket;

use std::io;
use std::net::TcpListener;
use std::sync::Arc;

use self::connections::HttpThread;
pub use self::guard::Guard;
use self::queue::Queue;
pub use self::ranks::Ranks;
use self::routes::Routes;

/// Rank 0's side of a server.
pub struct Server {
    queue: Arc<Queue>,
    http: HttpThread,
}

impl Server {
    pub fn start(listener: TcpListener, guard: Guard, info: &dptrie::Info) -> io::Result<Self> {
        let queue = Arc::<Queue>::default();
        let http = HttpThread::start(listener, Routes::new(guard, info, queue.clone()))?;
        Ok(Self { queue, http })
    }

    /// Answers until a rank is told to stop.
    pub fn run(self, ranks: Ranks<'_>) {
        ranks.lead(&self.queue, &self.http)
    }
}
