//! How does an index stay up to answer over HTTP?
//!
//! On rank 0 one thread speaks HTTP and puts requests on a channel. The main thread, the only one
//! that calls MPI, takes whatever has gathered there and answers it in batches. The other ranks
//! serve its gets, and sleep while there are none.

mod engine;
mod http;
mod request;

use std::net::{TcpListener, ToSocketAddrs};
use std::sync::atomic::{AtomicBool, Ordering};

use dptrie::{Error, Result};

use self::http::{Guard, Server};
use crate::cli::args::Serve;
use crate::cli::{Job, terminal};

/// The limits of a server. `docs/serve.md` states them.
mod limits {
    pub const BODY_BYTES: usize = 4 << 20;
    pub const PATTERNS: usize = 10_000;
    /// The hits or documents that one request may list.
    pub const ENTRIES: u64 = 100_000;
    pub const CONTEXT_BYTES: usize = 4096;
    /// All contexts of one request.
    pub const TEXT_BYTES: u64 = 64 << 20;
    /// Requests that wait for an answer.
    pub const QUEUE: usize = 256;
}

/// Binds the address, before the index is opened so that a mistake shows at once.
fn listen(args: &Serve) -> Result<(TcpListener, Guard)> {
    let address = &args.listen;
    let unusable = |cause| {
        Error::Usage(format!(
            "cannot listen on {address}: {cause}; give a host and a port, such as 127.0.0.1:8080"
        ))
    };
    let addresses: Vec<_> = address.to_socket_addrs().map_err(unusable)?.collect();
    let guard = match &args.token {
        Some(token) if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) => {
            return Err(Error::Usage(
                "the token must be printable ASCII without spaces, and not empty".into(),
            ));
        }
        Some(token) => Guard::Token(token.clone()),
        None if args.no_auth => Guard::Open,
        None if addresses.iter().all(|address| address.ip().is_loopback()) => Guard::Loopback,
        None => {
            return Err(Error::Usage(format!(
                "{address} is not a loopback address, so others could read the corpus; set \
                 DPTRIE_TOKEN or --token to require a bearer token, or pass --no-auth"
            )));
        }
    };
    let failed = |cause| {
        Error::Io(format!(
            "cannot listen on {address}: {cause}; choose another address with --listen"
        ))
    };
    Ok((TcpListener::bind(&addresses[..]).map_err(failed)?, guard))
}

pub fn serve(job: &Job<'_>, args: &Serve) -> Result<()> {
    let listening = job.on_root(|| listen(args))?;
    let index = job.open(&args.index, &args.opening)?;
    static SIGNALLED: AtomicBool = AtomicBool::new(false);
    // This replaces any handler: some network libraries install one that exits. It fails only for
    // the second rank of a process.
    let _ = ctrlc::set_handler(|| SIGNALLED.store(true, Ordering::Relaxed));
    let start = || {
        let (listener, guard) = listening.expect("rank 0 listens");
        let failed = |cause| Error::Io(format!("cannot serve on {}: {cause}", args.listen));
        let address = listener.local_addr().map_err(failed)?;
        let server = Server::start(listener, guard, &index.info()).map_err(failed)?;
        terminal::tell(&format!("listening on http://{address}"));
        Ok(server)
    };
    match job.on_root(start)? {
        Some(server) => engine::lead(job, &index, server, &SIGNALLED),
        None => engine::follow(job, &index, &SIGNALLED),
    }
    job.note("stopped");
    Ok(())
}
