//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;
use std::str::FromStr;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use dptrie::{Builder, Format, Layout, Sorter, Variant};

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
#[command(next_help_heading = "Ranks and reports")]
pub struct Everywhere {
    /// What carries the gets; auto is mpi under a launcher, else threads
    #[arg(long, global = true, value_enum, default_value_t = Transport::Auto)]
    pub transport: Transport,
    /// Ranks of the threads transport [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    pub threads: Option<u16>,
    /// Read other ranks with gets, or with MPI_Alltoallv
    #[arg(long, global = true, default_value = "one-sided", value_parser = one_of(Variant::ALL, Variant::name))]
    pub comm: Variant,
    /// Use gets even between the ranks of one host
    #[arg(long, global = true)]
    pub no_shared_memory: bool,
    /// Give each rank one contiguous slice, and search equal patterns as often as they come
    #[arg(long, global = true)]
    pub no_balance: bool,
    /// End the job if a rank waits this long for another; 0 waits for ever
    #[arg(long, global = true, value_name = "SECONDS", default_value_t = 600)]
    pub stall_timeout: u32,
    /// Write times, memory and traffic as JSON
    #[arg(long, global = true, value_name = "FILE")]
    pub stats: Option<PathBuf>,
    /// Print no progress and no notes; warnings and errors still appear
    #[arg(long, short, global = true)]
    pub quiet: bool,
    /// Split transfers at this size, for tests
    #[arg(long, global = true, hide = true, value_parser = size)]
    pub transfer_limit: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Transport {
    Auto,
    Threads,
    Mpi,
    Fabric,
}

#[derive(Args)]
pub struct Build {
    /// Files, folders (recursive, sorted by path), or - for standard input
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// The folder to write
    #[arg(short, long, value_name = "INDEX")]
    pub output: PathBuf,
    /// Replace an index that is there
    #[arg(long)]
    pub force: bool,
    /// How files are cut into documents; auto goes by their names
    #[arg(long, default_value = "auto", value_parser = one_of(Format::ALL, Format::name))]
    pub format: Format,
    /// The field of a JSONL record that holds its text
    #[arg(long, value_name = "NAME", default_value = "text")]
    pub text_field: String,
    /// The encoding of files without a byte-order mark, such as windows-1252
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// Ignore ASCII case, in the text and in patterns
    #[arg(long)]
    pub fold_case: bool,
    /// Leave out broken records, and count them
    #[arg(long)]
    pub skip_broken: bool,
    /// Index compressed files as they are
    #[arg(long)]
    pub no_decompress: bool,
    /// How the tries are stored: pointer is the fastest, the others are smaller
    #[arg(long, default_value = "pointer", value_parser = one_of(Layout::ALL, Layout::name))]
    pub layout: Layout,
    /// The bytes of a pattern that the tries resolve, up to 255; longer patterns are still exact
    #[arg(long, value_name = "N", default_value_t = Builder::DEFAULT_MAX_DEPTH)]
    pub max_depth: usize,
    /// Add the structure that counts and lists documents quickly
    #[arg(long)]
    pub doc_counts: bool,
    /// What sorts the suffixes: libsais on rank 0, or all ranks together
    #[arg(long, default_value = "auto", value_parser = one_of(Sorter::ALL, Sorter::name))]
    pub sorter: Sorter,
    /// Take the suffix array from this file instead of sorting
    #[arg(long, value_name = "FILE", requires = "lcp")]
    pub sa: Option<PathBuf>,
    /// The LCP array that goes with --sa
    #[arg(long, value_name = "FILE", requires = "sa")]
    pub lcp: Option<PathBuf>,
    /// The memory for each rank, such as 512M or 4G [default: a share of what the host has free]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub memory: Option<u64>,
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

fn one_of<T>(all: &'static [T], name: fn(T) -> &'static str) -> impl TypedValueParser<Value = T>
where
    T: Copy + Send + Sync + FromStr<Err: std::error::Error + Send + Sync>,
{
    PossibleValuesParser::new(all.iter().map(|&value| name(value)))
        .try_map(|name| name.parse::<T>())
}

/// Bytes, or a number with K, M, G or T, which are powers of 1024 however they are spelled.
fn size(text: &str) -> Result<u64, String> {
    let text = text.trim().to_ascii_lowercase();
    let (number, unit) =
        text.split_at(text.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(text.len()));
    let is_unit = |prefix: &&str| {
        unit.strip_prefix(*prefix)
            .is_some_and(|rest| ["", "b"].contains(&rest) || (rest == "ib" && !prefix.is_empty()))
    };
    match (number.trim().parse::<f64>(), ["", "k", "m", "g", "t"].iter().position(is_unit)) {
        (Ok(number), Some(power)) if number >= 0.0 => {
            Ok(((number * 1024f64.powi(power as i32)) as u64).min(1 << 56))
        }
        _ => Err("give a size such as 65536, 512M or 1.5G".into()),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn sizes_take_the_usual_spellings() {
        for (text, bytes) in [("7", 7), ("2k", 2048), ("1.5GiB", 3 << 29), ("64 MB", 64 << 20)] {
            assert_eq!(super::size(text), Ok(bytes));
        }
        for text in ["", "M", "-1", "3x", "nan", "5ib"] {
            assert!(super::size(text).is_err(), "{text}");
        }
    }
}
