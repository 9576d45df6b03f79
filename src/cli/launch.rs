//! Starts the ranks, and turns their outcome into one message and an exit status.

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;
use dptrie::{Error, Result};
use dptrie_rma::Launcher;

use super::args::{Cli, Transport};
use super::terminal::tell;

pub fn main() -> ExitCode {
    let (parsed, launcher) = (Cli::try_parse(), Launcher::detect());
    let is_first = launcher.is_none_or(|launcher| launcher.rank == 0);
    let wants_mpi = match parsed.as_ref().map(|cli| cli.everywhere.transport) {
        Ok(Transport::Threads) => false,
        Ok(Transport::Mpi | Transport::Fabric) => true,
        // Also after wrong usage: the other ranks may have been given other arguments, and wait.
        Ok(Transport::Auto) | Err(_) => {
            launcher.is_some_and(|launcher| cfg!(feature = "mpi") || launcher.size != Some(1))
        }
    };
    match parsed {
        parsed if wants_mpi => under_mpi(parsed, is_first),
        Err(usage) => report_usage(&usage, is_first),
        Ok(_) if !is_first => {
            if launcher.is_some_and(|launcher| launcher.rank == 1) {
                tell(
                    "warning: with --transport threads only a launcher's first process works, and the others end",
                );
            }
            ExitCode::SUCCESS
        }
        Ok(cli) => {
            let cores = || std::thread::available_parallelism().map_or(1, usize::from);
            let ranks = cli.everywhere.threads.map_or_else(cores, usize::from);
            report(dptrie::threads(ranks, |world| super::run(&cli, world)).map(drop), true)
        }
    }
}

#[cfg(feature = "mpi")]
fn under_mpi(parsed: Result<Cli, clap::Error>, is_first: bool) -> ExitCode {
    use std::os::unix::ffi::OsStrExt;

    // SAFETY: nothing has started a thread yet.
    let session = match unsafe { dptrie::Session::start() } {
        Ok(session) => session,
        Err(error) => return report_alone(error.into(), is_first),
    };
    let (world, mut digest) = (session.world(), xxhash_rust::xxh3::Xxh3::new());
    std::env::args_os()
        .skip(1)
        .for_each(|argument| digest.update(&[argument.as_bytes(), b"\0"].concat()));
    let status = match parsed {
        _ if !world.all_equal(digest.digest()) => {
            let message =
                "the ranks were started with different arguments; start them all with the same";
            report(Err(Error::Usage(message.into())), world.is_root())
        }
        Err(usage) => report_usage(&usage, world.is_root()),
        Ok(cli) => {
            if cli.everywhere.stall_timeout > 0 {
                session.set_stall_timeout(std::time::Duration::from_secs(
                    cli.everywhere.stall_timeout.into(),
                ));
            }
            let outcome = match cli.everywhere.transport {
                Transport::Fabric => on_fabric(world).and_then(|world| super::run(&cli, &world)),
                _ => super::run(&cli, world),
            };
            report(outcome, world.is_root())
        }
    };
    // This waits for rank 0, so that no launcher ends it before it has spoken.
    session.finish();
    status
}

#[cfg(all(feature = "mpi", not(feature = "fabric")))]
fn on_fabric(_: &dptrie::Comm) -> Result<dptrie::Comm> {
    Err(Error::Usage(
        "this dptrie was built without libfabric; install it with --features fabric".into(),
    ))
}

#[cfg(feature = "fabric")]
fn on_fabric(world: &dptrie::Comm) -> Result<dptrie::Comm> {
    Ok(world.with_fabric()?)
}

#[cfg(not(feature = "mpi"))]
fn under_mpi(parsed: Result<Cli, clap::Error>, is_first: bool) -> ExitCode {
    let message = "this dptrie was built without MPI; run it without a launcher, or install it with its default features";
    match parsed {
        Ok(_) => report_alone(Error::Transport(message.into()), is_first),
        Err(usage) => report_usage(&usage, is_first),
    }
}

/// For processes that cannot reach each other. The others hold back, because a launcher ends all
/// as soon as one fails.
fn report_alone(error: Error, is_first: bool) -> ExitCode {
    if !is_first {
        std::thread::sleep(std::time::Duration::from_secs(2));
    }
    report(Err(error), is_first)
}

fn report_usage(usage: &clap::Error, speaks: bool) -> ExitCode {
    if speaks {
        let _ = usage.print().and_then(|()| std::io::stdout().flush());
    }
    ExitCode::from(usage.exit_code() as u8)
}

fn report(outcome: Result<()>, speaks: bool) -> ExitCode {
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    if speaks {
        tell(&format!("error: {error}"));
    }
    ExitCode::from(if matches!(error, Error::Usage(_)) { 2 } else { 1 })
}
