//! The thread that accepts connections, and closes those that only take up room.

use std::cell::Cell;
use std::convert::Infallible;
use std::io;
use std::rc::Rc;
use std::time::{Duration, Instant};

use hyper_util::rt::TokioIo;
use rustix::process::{Resource, getrlimit};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::{JoinHandle, LocalSet, spawn_local};
use tokio::time::{sleep, timeout};

use super::routes::Routes;
use super::socket::{Awaited, Socket};
use super::{budget, limits};

/// How often the connections are looked over.
const SWEEP: Duration = Duration::from_millis(250);
/// How long a connection is safe from being closed to make room. Its request may be on its way.
const GRACE: Duration = Duration::from_millis(250);
/// How often a server that is full or stopping looks for a connection that has ended.
const PAUSE: Duration = Duration::from_millis(10);
/// The files that connections leave for opening the index anew.
const SPARE_FILES: usize = 24;

pub struct HttpThread {
    stop: watch::Sender<bool>,
    thread: std::thread::JoinHandle<()>,
}

impl HttpThread {
    pub fn start(listener: std::net::TcpListener, routes: Routes) -> io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .max_blocking_threads(budget::most_at_once())
            .enable_all()
            .build()?;
        listener.set_nonblocking(true)?;
        let listener = runtime.block_on(async { TcpListener::from_std(listener) })?;
        let (stop, stopped) = watch::channel(false);
        let run = move || {
            let connections = Connections { open: Vec::new(), routes: Rc::new(routes) };
            LocalSet::new().block_on(&runtime, connections.accept_all(listener, stopped));
            runtime.shutdown_background();
        };
        Ok(Self { stop, thread: std::thread::Builder::new().spawn(run)? })
    }

    pub fn stop_accepting(&self) {
        self.stop.send_replace(true);
    }

    pub fn has_ended(&self) -> bool {
        self.thread.is_finished()
    }
}

struct Connection {
    task: JoinHandle<()>,
    awaited: Rc<Cell<Awaited>>,
    /// Set once it has brought a request. It is then kept until its room is needed, since some
    /// clients do not connect again by themselves.
    has_asked: Rc<Cell<bool>>,
}

impl Connection {
    /// How long it has waited for a request, or `None` if it has one.
    fn idle_time(&self) -> Option<Duration> {
        match self.awaited.get() {
            Awaited::Request(since) => Some(since.elapsed()),
            _ => None,
        }
    }

    fn is_over(&self) -> bool {
        self.task.is_finished()
            || match self.awaited.get() {
                Awaited::Request(since) => {
                    !self.has_asked.get() && since.elapsed() > limits::IDLE_TIME
                }
                Awaited::Reader(since) => since.elapsed() > limits::SEND_TIME,
                Awaited::Answer => false,
            }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.task.abort();
    }
}

/// The connections that this process has files for.
fn most_connections() -> usize {
    let files = getrlimit(Resource::Nofile).current.map_or(usize::MAX, |files| files as usize);
    let in_use = std::fs::read_dir("/dev/fd").map_or(0, Iterator::count);
    files.saturating_sub(in_use + SPARE_FILES).clamp(8, limits::CONNECTIONS)
}

struct Connections {
    open: Vec<Connection>,
    routes: Rc<Routes>,
}

impl Connections {
    async fn accept_all(mut self, listener: TcpListener, stopped: watch::Receiver<bool>) {
        let (most, mut swept) = (most_connections(), Instant::now());
        while !*stopped.borrow() {
            if swept.elapsed() >= SWEEP || self.open.len() >= most {
                self.open.retain(|connection| !connection.is_over());
                swept = Instant::now();
            }
            if self.open.len() >= most {
                self.make_room().await;
                continue;
            }
            match timeout(SWEEP / 4, listener.accept()).await {
                Ok(Ok((stream, client))) => self.add(stream, client.ip()),
                // Most likely something else has used up the files.
                Ok(Err(_)) => self.make_room().await,
                Err(_no_client) => {}
            }
        }
        drop(listener);
        let _ = timeout(limits::LAST_ANSWERS, self.last_answers()).await;
    }

    fn add(&mut self, stream: TcpStream, client: std::net::IpAddr) {
        let _ = stream.set_nodelay(true);
        let awaited = Rc::new(Cell::new(Awaited::Request(Instant::now())));
        let has_asked = Rc::new(Cell::new(false));
        let (routes, state, asked) = (self.routes.clone(), awaited.clone(), has_asked.clone());
        let service = hyper::service::service_fn(move |request: hyper::Request<_>| {
            asked.set(true);
            let (routes, state) = (routes.clone(), state.clone());
            async move {
                state.set(Awaited::Answer);
                let response = routes.respond(request.map(axum::body::Body::new), client).await;
                state.set(Awaited::Reader(Instant::now()));
                Ok::<_, Infallible>(response)
            }
        });
        let socket = TokioIo::new(Socket::new(stream, awaited.clone()));
        let serving = hyper::server::conn::http1::Builder::new().serve_connection(socket, service);
        // A connection fails only through its client, who is then gone.
        let task = spawn_local(async { _ = serving.await });
        self.open.push(Connection { task, awaited, has_asked });
    }

    /// Closes the connection that has been idle for longest, or else waits a moment.
    async fn make_room(&mut self) {
        let idlest = (0..self.open.len()).max_by_key(|&at| self.open[at].idle_time());
        match idlest.filter(|&at| self.open[at].idle_time() >= Some(GRACE)) {
            Some(at) => {
                self.open.swap_remove(at);
                tokio::task::yield_now().await
            }
            None => sleep(PAUSE).await,
        }
    }

    async fn last_answers(&self) {
        let is_busy = |open: &Connection| !open.is_over() && open.idle_time().is_none();
        loop {
            sleep(PAUSE).await;
            if !self.open.iter().any(is_busy) {
                return;
            }
        }
    }
}
