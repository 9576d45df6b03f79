//! How do users reach the index from a shell? Every rank runs the command, and rank 0 prints.

mod args;
mod asking;
mod build;
mod change;
mod combine;
mod decontaminate;
mod dedup;
mod extract;
mod feed;
mod grep;
mod inspect;
mod job;
mod launch;
mod opening;
mod outputs;
mod overlap;
mod print;
mod process;
mod progress;
mod query;
#[cfg(feature = "serve")]
mod serve;
mod shares;
mod stats;
mod terminal;
mod top;
mod warnings;

use dptrie::{Comm, Result};

pub use self::args::Task;
use self::args::{Cli, Command, Docs};
use self::job::Job;
pub use self::launch::main;
use self::stats::Stats;
use crate::ask::Kind;

/// An exit status.
type Status = u8;

fn run(cli: &Cli, world: &Comm) -> Result<Status> {
    process::report_failed_mappings(cli.command.status_of_failure());
    let options = &cli.everywhere;
    let world = world.with_shared_memory(!options.no_shared_memory);
    let world = options
        .transfer_limit
        .map_or(world.clone(), |limit| world.with_transfer_limit(limit as usize));
    let job = Job { world, options, stats: Stats::default() };
    job.on_root(|| outputs::check(cli))?;
    let status = run_command(&job, &cli.command)?;
    let Some(path) = &options.stats else { return Ok(status) };
    // The command's outputs are published, and a script must not take it for failed and repeat it.
    if let Err(error) = job.stats.write(&job.world, path) {
        job.warn(&error.to_string());
    }
    Ok(status)
}

fn run_command(job: &Job<'_>, command: &Command) -> Result<Status> {
    let outcome = match command {
        Command::Build(args) => build::build(job, args),
        Command::Add(args) => build::add(job, args),
        Command::Remove(args) => change::remove(job, args),
        Command::Update(args) => change::update(job, args),
        Command::Compact(args) => change::compact(job, args),
        Command::Merge(args) => build::merge(job, args),
        Command::Exists(args) => query::query(job, args, Kind::Exists),
        Command::Count(args) => query::count(job, args),
        Command::Locate(args) => query::locate(job, args),
        Command::Docs(Docs { query, all: None, any: None, without: None }) => {
            query::query(job, query, Kind::Docs)
        }
        Command::Docs(args) => combine::docs_matching(job, args),
        Command::Grep(args) => return grep::grep(job, args).map(|is_found| u8::from(!is_found)),
        Command::Next(args) => query::next(job, args),
        Command::Overlap(args) => overlap::overlap(job, args),
        Command::Dedup(args) => dedup::dedup(job, args),
        Command::Decontaminate(args) => decontaminate::decontaminate(job, args),
        Command::Top(args) => top::top(job, args),
        Command::Extract(args) => extract::extract(job, args),
        Command::Info { index, json, storage } => inspect::info(job, index, *storage, *json),
        Command::Verify { index, .. } => inspect::verify(job, index),
        Command::Export(args) => inspect::export(job, args),
        #[cfg(feature = "serve")]
        Command::Serve(args) => serve::serve(job, args),
        Command::Completions { shell } => inspect::completions(job, *shell),
    };
    outcome.map(|()| 0)
}
