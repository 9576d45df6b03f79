//! Starts the ranks, and turns their outcome into one message and an exit status.

use std::ffi::OsString;
use std::io::Write;

use clap::Parser;
use dptrie::{Error, Result};
use dptrie_rma::Launcher;

use super::Status;
use super::args::{Cli, Transport};
use super::terminal::tell;

type Parsed = Result<Cli, clap::Error>;

/// Runs the command with the arguments after its name.
pub fn main(arguments: &[OsString]) -> Status {
    super::process::spare_addresses();
    let launcher = Launcher::detect();
    let parsed = Cli::try_parse_from([&"dptrie".into()].into_iter().chain(arguments));
    if wants_mpi(&parsed, launcher, arguments) {
        return under_mpi(parsed, launcher, arguments);
    }
    match parsed {
        Err(usage) => report_usage(&usage, !is_echo(launcher)),
        Ok(cli) => {
            let cores = || std::thread::available_parallelism().map_or(1, usize::from);
            let ranks = cli.everywhere.threads.map_or_else(cores, usize::from);
            let outcome = dptrie::threads(ranks, |world| super::run(&cli, world));
            outcome.map_or_else(|error| report(error, Some(&cli), true), |statuses| statuses[0])
        }
    }
}

/// Whether this process is one rank of a job. Otherwise it does all of its command by itself,
/// whatever other tasks the launcher has started.
fn wants_mpi(parsed: &Parsed, launcher: Option<Launcher>, arguments: &[OsString]) -> bool {
    let has_peers = launcher.is_some_and(|launcher| launcher.size != Some(1));
    match parsed {
        Ok(cli) => match cli.everywhere.transport {
            Transport::Threads => false,
            Transport::Mpi | Transport::Fabric => true,
            // `mpirun -n 1 dptrie` asks for one rank, as the first of a series of measurements does.
            Transport::Auto => {
                let is_one_rank = |launcher: Launcher| launcher.is_mpirun() && launcher.is_parent();
                let may_be_rank = cfg!(feature = "mpi") && cli.everywhere.threads.is_none();
                has_peers || (may_be_rank && launcher.is_some_and(is_one_rank))
            }
        },
        // After wrong usage the other ranks may have been given other arguments, and wait. Help and
        // the version need no other rank.
        Err(usage) => has_peers && usage.use_stderr() && !asks_for_threads(arguments),
    }
}

/// Whether arguments that could not be parsed hold `--transport threads`.
fn asks_for_threads(arguments: &[OsString]) -> bool {
    arguments.iter().any(|argument| argument == "--transport=threads")
        || arguments.windows(2).any(|pair| pair == ["--transport", "threads"])
}

/// Whether the launcher's first process runs this program too, and says what this one would.
fn is_echo(launcher: Option<Launcher>) -> bool {
    launcher.is_some_and(|launcher| launcher.rank > 0 && launcher.is_parent())
}

#[cfg(feature = "mpi")]
fn under_mpi(parsed: Parsed, launcher: Option<Launcher>, arguments: &[OsString]) -> Status {
    let session = match join(&parsed, launcher, names_standard_input(arguments)) {
        Ok(session) => session,
        Err(error) => return report_alone(error, parsed.as_ref().ok(), launcher),
    };
    let world = session.world();
    let status = match parsed {
        _ if !world.all_equal(digest_of(arguments)) => {
            let message = format!(
                "the ranks were started with different arguments; start them all with the same; {FARM}"
            );
            report(Error::Usage(message), None, world.is_root())
        }
        Err(usage) => report_usage(&usage, world.is_root()),
        Ok(cli) => {
            if cli.everywhere.threads.is_some() && world.is_root() && !cli.everywhere.quiet {
                tell("--threads is not used: under MPI, the launcher sets the number of ranks");
            }
            let outcome = match cli.everywhere.transport {
                Transport::Fabric => on_fabric(world).and_then(|world| super::run(&cli, &world)),
                _ => super::run(&cli, world),
            };
            outcome.unwrap_or_else(|error| report(error, Some(&cli), world.is_root()))
        }
    };
    // This waits for rank 0, so that no launcher ends it before it has spoken.
    session.finish();
    status
}

const FARM: &str = "if each task has work of its own, pass --transport threads";

/// Starts MPI. Collective.
#[cfg(feature = "mpi")]
fn join(parsed: &Parsed, launcher: Option<Launcher>, reads_input: bool) -> Result<dptrie::Session> {
    use super::args::Everywhere;

    let tended = launcher.filter(|_| reads_input).map(|launcher| launcher.tend_input());
    tended.transpose().map_err(|cause| {
        Error::Io(format!(
            "cannot take standard input from the launcher: {cause}; check TMPDIR, or name the input \
             as a file"
        ))
    })?;
    let seconds =
        parsed.as_ref().map_or(Everywhere::STALL_TIMEOUT, |cli| cli.everywhere.stall_timeout);
    let timeout = (seconds > 0).then(|| std::time::Duration::from_secs(seconds.into()));
    // SAFETY: the only other threads are those of `tend_input`, which never read the environment.
    unsafe { dptrie::Session::start_watched(timeout) }.map_err(|error| match launcher {
        Some(_) => Error::Transport(format!("{error}; {FARM}")),
        None => error.into(),
    })
}

/// Whether an argument names standard input: alone, after `=`, or after a short flag.
#[cfg(feature = "mpi")]
fn names_standard_input(arguments: &[OsString]) -> bool {
    arguments.iter().any(|argument| {
        let argument = argument.to_string_lossy();
        let value = match argument.strip_prefix("--") {
            Some(flag) => flag.split_once('=').map_or("", |(_, value)| value),
            None if argument == "-" || !argument.starts_with('-') => &argument,
            None => argument[1..].trim_start_matches(|c: char| c.is_alphabetic() || c == '='),
        };
        ["-", "/dev/stdin", "/dev/fd/0", "/proc/self/fd/0"].contains(&value)
    })
}

#[cfg(feature = "mpi")]
fn digest_of(arguments: &[OsString]) -> u64 {
    let mut digest = xxhash_rust::xxh3::Xxh3::new();
    for argument in arguments {
        digest.update(argument.as_encoded_bytes());
        digest.update(b"\0");
    }
    digest.digest()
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
fn under_mpi(parsed: Parsed, launcher: Option<Launcher>, _: &[OsString]) -> Status {
    let message = format!(
        "this dptrie was built without MPI; run it without a launcher, or install it with the \
         feature mpi; {FARM}"
    );
    match parsed {
        Ok(cli) => report_alone(Error::Transport(message), Some(&cli), launcher),
        Err(usage) => report_usage(&usage, !is_echo(launcher)),
    }
}

/// For processes that cannot reach each other. All but the first hold back, because a launcher may
/// end all as soon as one fails.
fn report_alone(error: Error, cli: Option<&Cli>, launcher: Option<Launcher>) -> Status {
    if launcher.is_some_and(|launcher| launcher.rank > 0) {
        std::thread::sleep(std::time::Duration::from_secs(2));
    }
    report(error, cli, !is_echo(launcher))
}

fn report_usage(usage: &clap::Error, speaks: bool) -> Status {
    if speaks {
        let _ = usage.print().and_then(|()| std::io::stdout().flush());
    }
    usage.exit_code() as u8
}

fn report(error: Error, cli: Option<&Cli>, speaks: bool) -> Status {
    if speaks {
        tell(&format!("error: {error}"));
    }
    match error {
        Error::Usage(_) => 2,
        _ => cli.map_or(1, |cli| cli.command.status_of_failure()),
    }
}
