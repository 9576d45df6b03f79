//! How do users reach the index from a shell? Every rank runs the command, and rank 0 prints.

pub mod args;
mod build;
mod feed;
mod inspect;
pub mod json;
mod launch;
pub mod printer;
pub mod query;
mod stats;
pub mod terminal;

use std::path::Path;
use std::time::Instant;

use dptrie::{Comm, Error, Index, OpenOptions, Result};

use self::args::{Cli, Command, Everywhere, Opening};
pub use self::launch::main;
use self::query::Kind;
use self::stats::Stats;

/// One rank's run of a command.
pub struct Job<'a> {
    pub world: Comm,
    pub options: &'a Everywhere,
    stats: Stats,
}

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

impl Job<'_> {
    pub fn timed<T>(&self, phase: &'static str, work: impl FnOnce() -> T) -> T {
        let started = Instant::now();
        let result = work();
        self.stats.add(phase, started.elapsed());
        result
    }

    /// Collective.
    pub fn open(&self, path: &Path, opening: &Opening) -> Result<Index> {
        let options = OpenOptions::new()
            .variant(self.options.comm)
            .balance(!self.options.no_balance)
            .load(opening.load);
        let options =
            opening.cache.map_or(options.clone(), |bytes| options.cache_bytes(bytes as usize));
        self.timed("open", || options.open(&self.world, path))
    }

    /// Runs `work` on rank 0, for as long as it takes, while the others serve its gets. All ranks
    /// fail if it does, and the others get `None`. Collective.
    pub fn on_root<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        let outcome = self.world.is_root().then(work).transpose();
        if self.world.is_root() {
            self.world.end_idle()
        } else {
            self.world.idle()
        }
        let error = outcome
            .as_ref()
            .err()
            .map(|error| serde_json::to_vec(error).expect("errors serialise"));
        match self.world.first_of(error.as_deref()) {
            Some(error) => Err(serde_json::from_slice::<Error>(&error).expect("rank 0 wrote it")),
            None => outcome,
        }
    }

    pub fn note(&self, message: &str) {
        if self.world.is_root() && !self.options.quiet {
            terminal::tell(message);
        }
    }
}
