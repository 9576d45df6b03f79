//! The flags of the commands that make an index.

use std::path::PathBuf;

use clap::Args;
use dptrie::{Builder, Layout, SameName, Sorter};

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
    #[command(flatten)]
    pub making: Making,
    #[command(flatten)]
    pub arrays: Arrays,
}

#[derive(Args)]
pub struct Arrays {
    /// Take the suffix array from this file instead of sorting
    #[arg(long, value_name = "FILE", requires = "lcp")]
    sa: Option<PathBuf>,
    /// The LCP array that goes with --sa
    #[arg(long, value_name = "FILE", requires = "sa")]
    lcp: Option<PathBuf>,
}

impl Arrays {
    pub fn apply<'a>(&self, builder: Builder<'a>) -> Builder<'a> {
        let both = self.sa.iter().zip(&self.lcp);
        both.fold(builder, |builder, (sa, lcp)| builder.arrays(sa, lcp))
    }
}

#[derive(Args)]
pub struct Add {
    /// The index to add to
    pub index: PathBuf,
    /// Files, folders, other indexes, or - for standard input
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
    #[command(flatten)]
    pub making: Making,
    #[command(flatten)]
    pub namesakes: Namesakes,
    #[command(flatten)]
    pub merging: Merging,
}

#[derive(Args)]
pub struct Namesakes {
    /// Leave out the documents whose names the index has
    #[arg(long, conflicts_with = "replace")]
    skip_existing: bool,
    /// Remove the documents of the index that have the name of a new one
    #[arg(long)]
    replace: bool,
}

impl Namesakes {
    pub fn apply<'a>(&self, builder: Builder<'a>) -> Builder<'a> {
        builder.same_name(match self {
            Self { skip_existing: true, .. } => SameName::Skip,
            Self { replace: true, .. } => SameName::Replace,
            _ => SameName::Add,
        })
    }
}

#[derive(Args)]
pub struct Merging {
    /// Merge no segments afterwards, however many there are
    #[arg(long)]
    no_merge: bool,
}

impl Merging {
    pub fn apply<'a>(&self, builder: Builder<'a>) -> Builder<'a> {
        builder.auto_merge(!self.no_merge)
    }
}

#[derive(Args)]
pub struct Merge {
    /// The indexes, in the order that their documents shall have
    #[arg(required = true, value_name = "INDEX")]
    pub indexes: Vec<PathBuf>,
    /// The folder to write; with --force it may be one of the indexes
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,
    /// Replace an index that is there
    #[arg(long)]
    pub force: bool,
    #[command(flatten)]
    pub making: Making,
}

/// How a segment is made. `add` and `merge` take the first three from their index.
#[derive(Args)]
pub struct Making {
    /// How the tries are stored: pointer is the fastest, the others are smaller [default: pointer, or as in INDEX]
    #[arg(long, value_parser = one_of(Layout::ALL, Layout::name))]
    layout: Option<Layout>,
    /// The bytes or tokens of a pattern that the tries resolve, up to 255 bytes; longer patterns are still exact [default: 64 bytes, or as in INDEX]
    #[arg(long, value_name = "N")]
    max_depth: Option<usize>,
    /// Add the structure that counts and lists documents quickly
    #[arg(long)]
    doc_counts: bool,
    #[command(flatten)]
    means: Means,
}

/// What a build works with.
#[derive(Args)]
pub struct Means {
    /// What sorts the suffixes: libsais on rank 0, or all ranks together
    #[arg(long, default_value = "auto", value_parser = one_of(Sorter::ALL, Sorter::name))]
    sorter: Sorter,
    /// The memory for each rank, such as 512M or 4G [default: a share of what the host has free]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    memory: Option<u64>,
    /// Where a build that is short of memory keeps its scratch files [default: with the output]
    #[arg(long, value_name = "DIR")]
    scratch: Option<PathBuf>,
}

impl Making {
    /// Sets the options that were given.
    pub fn apply<'a>(&self, builder: Builder<'a>) -> Builder<'a> {
        let builder = self.layout.into_iter().fold(builder, Builder::layout);
        let builder = self.max_depth.into_iter().fold(builder, Builder::max_depth);
        self.means.apply(if self.doc_counts { builder.doc_counts(true) } else { builder })
    }
}

impl Means {
    pub fn apply<'a>(&self, builder: Builder<'a>) -> Builder<'a> {
        let builder = self.memory.into_iter().fold(builder, Builder::memory);
        self.scratch.iter().fold(builder, Builder::scratch).sorter(self.sorter)
    }
}
