//! The flags of the commands that make an index.

use std::path::PathBuf;

use clap::Args;
use dptrie::{Builder, Layout, Sorter};

use super::reading::Reading;
use super::values::{one_of, size};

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
    #[command(flatten)]
    pub reading: Reading,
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
