//! `dptrie serve`.

use std::fs::File;
use std::io::Write;
use std::net::{TcpListener, ToSocketAddrs};
use std::path::Path;

use dptrie::{Error, Result, Variant};

use super::args::Serve;
use super::job::Job;
use super::process::catch_requests_to_stop;
use super::terminal::tell;
use crate::error::WithPath;
use crate::serve::{Files, Front, Guard, Log, Ranks, Server, Terms};

/// Collective.
pub fn serve(job: &Job<'_>, args: &Serve) -> Result<()> {
    let listening = job.on_root(|| listen(args))?;
    let options = job.open_options(&args.opening);
    let files = job.on_root(|| Files::open(&args.index, options.clone(), tell))?;
    // In one process the threads that answer share the index, and the ranks hold nothing.
    let index = if job.world.transport_name() == "threads" {
        job.on_root(|| job.timed("open", || files.as_ref().map_or(Ok(()), Files::load)))?;
        None
    } else {
        Some(job.open(&args.index, &options)?)
    };
    let ranks = Ranks {
        world: &job.world,
        path: &args.index,
        options,
        index,
        is_collective: job.options.comm == Variant::Collective,
        is_signalled: catch_requests_to_stop(),
    };
    let start = || {
        let ((listener, front), files) = listening.zip(files).expect("rank 0 has both");
        let failed = |cause| Error::Io(format!("cannot serve on {}: {cause}", args.listen));
        let address = listener.local_addr().map_err(failed)?;
        let terms = Terms::new(args.request_memory, args.request_seconds, tell);
        let server = Server::start(listener, front, terms, files, &ranks).map_err(failed)?;
        tell(&format!("listening on http://{address}{}", args.prefix));
        Ok(server)
    };
    match job.on_root(start)? {
        Some(server) => server.run(ranks),
        None => ranks.follow(),
    }
    job.note("stopped");
    Ok(())
}

/// Binds the address, before the index is opened so that a mistake shows at once.
fn listen(args: &Serve) -> Result<(TcpListener, Front)> {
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
    let listener = TcpListener::bind(&addresses[..]).map_err(failed)?;
    let log = args.log_requests.as_deref().map(open_log).transpose()?;
    Ok((listener, Front { guard, prefix: args.prefix.clone(), log }))
}

fn open_log(path: &Path) -> Result<Log> {
    let file: Box<dyn Write + Send> = match path == "-" {
        true => Box::new(std::io::stdout()),
        false => {
            Box::new(File::options().append(true).create(true).open(path).doing("write", path)?)
        }
    };
    Log::new(file, tell).doing("write", path)
}
