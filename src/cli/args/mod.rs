//! The command line.

mod asking;
mod build;
mod change;
mod decontaminate;
mod documents;
mod everywhere;
mod grep;
mod reading;
mod task;
mod values;

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand};
use dptrie::Storage;

pub use self::asking::{
    Answering, Count, Docs, Extract, Locate, Mode, Next, Opening, Patterns, Query,
};
pub use self::build::{Add, Build, Merge};
pub use self::change::{Compact, Remove, Update};
pub use self::decontaminate::{Decontaminate, test_set};
pub use self::documents::{Dedup, Overlap, Top};
pub use self::everywhere::{Everywhere, Transport};
pub use self::grep::{Choosing, Grep, Matching, Printing};
pub use self::task::Task;
use self::values::one_of;

/// A distributed full-text index. Every command works alone and under `mpirun -n P`.
#[derive(Parser)]
#[command(name = "dptrie", version)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub everywhere: Everywhere,
}

#[derive(Subcommand)]
pub enum Command {
    /// Build an index of files, folders or standard input
    Build(Build),
    /// Add documents to an index, as a new segment
    Add(Add),
    /// Take documents out of an index
    Remove(Remove),
    /// Read the new and changed files of an index's inputs, and remove the deleted ones
    Update(Update),
    /// Rewrite an index as few segments, without its removed documents
    Compact(Compact),
    /// Make one index of one segment from the stored text of others
    Merge(Merge),
    /// Tell whether patterns occur
    Exists(Query),
    /// Count the occurrences of patterns
    Count(Count),
    /// List the occurrences of patterns
    Locate(Locate),
    /// List the documents that hold patterns
    Docs(Docs),
    /// Print the lines that match an expression, as ripgrep does
    Grep(Box<Grep>),
    /// Tell which bytes or tokens follow patterns, and how often
    Next(Next),
    /// Find the parts of documents that the index holds
    Overlap(Overlap),
    /// Find the text that repeats in an index, or write the corpus without it
    Dedup(Dedup),
    /// Find the documents of a corpus that hold passages of test sets, or write it without them
    Decontaminate(Decontaminate),
    /// List the most frequent strings of some length
    Top(Top),
    /// Print a document, or a part of it
    Extract(Extract),
    /// Describe an index
    Info {
        index: PathBuf,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
        /// With memory, also read and check the whole index
        #[arg(long, default_value = "auto", value_parser = one_of(Storage::ALL, Storage::name))]
        storage: Storage,
    },
    /// Check an index's checksums and the order of its suffix array
    Verify {
        index: PathBuf,
        /// Has no effect here, since the files are read in any case
        #[arg(long, default_value = "auto", value_parser = one_of(Storage::ALL, Storage::name))]
        storage: Storage,
    },
    /// Write the suffix array and the LCP array
    Export(Export),
    /// Answer queries over HTTP, with a search page
    #[cfg(feature = "serve")]
    Serve(Serve),
    /// Print the script that completes these commands in a shell
    Completions { shell: clap_complete::Shell },
}

impl Command {
    /// The exit status after a failure that is not wrong usage. The 1 of `grep` says that nothing matched.
    pub fn status_of_failure(&self) -> u8 {
        if matches!(self, Self::Grep(_)) { 2 } else { 1 }
    }
}

#[derive(Args)]
pub struct Export {
    pub index: PathBuf,
    /// Where to write the suffix array
    #[arg(long, value_name = "FILE", required_unless_present = "lcp")]
    pub sa: Option<PathBuf>,
    /// Where to write the LCP array
    #[arg(long, value_name = "FILE")]
    pub lcp: Option<PathBuf>,
    /// The bytes of an entry
    #[arg(long, default_value = "8", value_parser = PossibleValuesParser::new(["4", "5", "8"]).try_map(|width| width.parse::<usize>()))]
    pub width: usize,
    /// With memory, load the index first; otherwise it is read from its files
    #[arg(long, default_value = "auto", value_parser = one_of(Storage::ALL, Storage::name))]
    pub storage: Storage,
}

#[cfg(feature = "serve")]
#[derive(Args)]
pub struct Serve {
    pub index: PathBuf,
    /// The address to listen on; one that is not loopback needs --token or --no-auth
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080")]
    pub listen: String,
    /// Answer only requests with this bearer token. Other users can see arguments, but not the
    /// variable
    #[arg(long, env = "DPTRIE_TOKEN", hide_env_values = true)]
    pub token: Option<String>,
    /// Answer anyone who can reach the address
    #[arg(long)]
    pub no_auth: bool,
    /// Answer only paths that start with this, such as /search, for a proxy that passes it on
    #[arg(long, value_name = "PATH", default_value = "", hide_default_value = true, value_parser = values::prefix)]
    pub prefix: String,
    /// Append a line of JSON for each request to this file; - is standard output
    #[arg(long, value_name = "FILE")]
    pub log_requests: Option<PathBuf>,
    /// Refuse a request whose answer takes more memory than this [default: a third of what is free]
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    pub request_memory: Option<u64>,
    /// Refuse a request that takes longer than this [default: none, and a warning after 30]
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds)]
    pub request_seconds: Option<std::time::Duration>,
    #[command(flatten)]
    pub opening: Opening,
}
