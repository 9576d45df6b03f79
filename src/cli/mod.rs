//! How do users reach the index from a shell? Every rank runs the command, and rank 0 prints.

pub mod args;
mod build;
mod feed;
mod inspect;
mod job;
pub mod json;
mod launch;
mod opening;
pub mod printer;
pub mod query;
mod stats;
pub mod terminal;

use dptrie::{Comm, Result};

use self::args::{Cli, Command};
pub use self::job::Job;
pub use self::launch::main;
use self::query::Kind;
use self::stats::Stats;

fn run(cli: &Cli, world: &Comm) -> Result<()> {
    let options = &cli.everywhere;
    let world = world.with_shared_memory(!options.no_shared_memory);
    let world = options
        .transfer_limit
        .map_or(world.clone(), |limit| world.with_transfer_limit(limit as usize));
    let job = Job { world, options, stats: Stats::default() };
    match &cli.command {
        Command::Build(args) => build::build(&job, args),
        Command::Exists(args) => query::query(&job, args, Kind::Exists),
        Command::Count(args) => query::query(&job, args, Kind::Count),
        Command::Locate(args) => query::query(&job, args, Kind::Locate),
        Command::Docs(args) => query::query(&job, args, Kind::Docs),
        Command::Extract(args) => inspect::extract(&job, args),
        Command::Info { index, json } => inspect::info(&job, index, *json),
        Command::Verify { index } => inspect::verify(&job, index),
        Command::Export(args) => inspect::export(&job, args),
        #[cfg(feature = "serve")]
        Command::Serve(args) => crate::serve::serve(&job, args),
    }?;
    options.stats.as_ref().map_or(Ok(()), |path| job.stats.write(&job, path))
}
