//! The command line.

mod build;
mod everywhere;
mod reading;
mod values;

use std::ffi::OsString;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};

pub use self::build::Build;
pub use self::everywhere::{Everywhere, Transport};
use self::values::size;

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
    /// Tell whether patterns occur
    Exists(Query),
    /// Count the occurrences of patterns
    Count(Query),
    /// List the occurrences of patterns
    Locate(Query),
    /// List the documents that hold patterns
    Docs(Query),
    /// Print a document, or a part of it
    Extract(Extract),
    /// Describe an index
    Info {
        index: PathBuf,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Check an index's checksums and the order of its suffix array
    Verify { index: PathBuf },
    /// Write the suffix array and the LCP array
    Export(Export),
    /// Answer queries over HTTP, with a search page
    #[cfg(feature = "serve")]
    Serve(Serve),
}

#[derive(Args)]
pub struct Query {
    pub index: PathBuf,
    #[arg(value_name = "PATTERN", required_unless_present = "file")]
    pub patterns: Vec<OsString>,
    /// Read a pattern from each line of this file; - is standard input
    #[arg(short, long, value_name = "FILE")]
    pub file: Option<PathBuf>,
    /// The encoding of that file, if it has no byte-order mark
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// The patterns are hexadecimal
    #[arg(long)]
    pub hex: bool,
    /// Print a JSON object for each pattern
    #[arg(long)]
    pub json: bool,
    /// List at most this many hits or documents for a pattern; totals stay exact
    #[arg(long, value_name = "N")]
    pub limit: Option<u64>,
    /// Show this many bytes on either side of each hit
    #[arg(long, value_name = "N")]
    pub context: Option<usize>,
    /// Send patterns to the owners, or let rank 0 read what it needs with gets
    #[arg(long, value_enum, default_value_t = Mode::Routed)]
    pub mode: Mode,
    /// When to highlight matches
    #[arg(long, value_name = "WHEN", value_enum, default_value_t = Colour::Auto)]
    pub color: Colour,
    #[command(flatten)]
    pub opening: Opening,
}

#[derive(Args, Default)]
pub struct Opening {
    /// Read and check the whole index even where it could be mapped
    #[arg(long)]
    pub load: bool,
    /// What pulled queries may cache of other ranks' tries [default: 1% of the tries]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub cache: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Mode {
    Routed,
    Pulled,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Colour {
    Auto,
    Always,
    Never,
}

#[derive(Args)]
pub struct Extract {
    pub index: PathBuf,
    /// The document's number, from 0
    pub doc: u64,
    /// The first byte to print
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub offset: u64,
    /// The most bytes to print [default: the rest]
    #[arg(long, value_name = "N")]
    pub length: Option<u64>,
    /// Whether all ranks take part, or rank 0 reads with gets
    #[arg(long, value_enum, default_value_t = Mode::Routed)]
    pub mode: Mode,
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
    #[command(flatten)]
    pub opening: Opening,
}
