//! The flags of the commands that ask about whole documents.

use std::path::PathBuf;

use clap::{Args, value_parser};
use dptrie::{DedupOptions, Keep};

use super::asking::{Answering, Only, Opening};
use super::reading::Parsing;
use super::values::{one_of, share};
use crate::ask::OverlapQuestion;

#[derive(Args)]
pub struct Overlap {
    /// The index's folder or URL
    pub index: PathBuf,
    /// Files, folders, or - for standard input, read as build reads them
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// The least length of a span [default: 50 bytes, or 13 tokens]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub min_length: Option<u64>,
    /// Give each span up to this many of the places where it occurs
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub sources: u64,
    /// Add this many bytes or tokens on either side of each source to the JSON
    #[arg(long, value_name = "N", requires = "json")]
    pub context: Option<usize>,
    /// Leave out spans that occur more often than this, such as boilerplate
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub max_count: Option<u64>,
    /// Also match the reverse complement
    #[arg(long)]
    pub both_strands: bool,
    #[command(flatten)]
    pub only: Only,
    /// Print a JSON object with the spans of each document
    #[arg(long)]
    pub json: bool,
    /// Also write a report for a browser
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    #[command(flatten)]
    pub answering: Answering,
    #[command(flatten, next_help_heading = "Reading the inputs")]
    pub parsing: Parsing,
}

impl Overlap {
    pub fn question(&self) -> OverlapQuestion {
        let Self { min_length, sources, max_count, context, both_strands, .. } = *self;
        OverlapQuestion {
            min_length,
            sources,
            max_count,
            context,
            both_strands,
            filter: self.only.filter(),
            whole: false,
            earlier: None,
        }
    }
}

#[derive(Args)]
pub struct Dedup {
    /// The index's folder or URL
    pub index: PathBuf,
    /// The least length of a repeat [default: 200 bytes, or 50 tokens]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub min_length: Option<u64>,
    /// Which copy of a repeat stays
    #[arg(long, default_value = "first", value_parser = one_of(Keep::ALL, Keep::name))]
    pub keep: Keep,
    /// Write the corpus without its repeats into this new or empty folder, as JSONL
    #[arg(long, value_name = "DIR")]
    pub write: Option<PathBuf>,
    /// Write the text as extract shows it, even where the build has folded, normalised or tokenised it
    #[arg(long, requires = "write")]
    pub as_indexed: bool,
    /// Write the files that the index was built from instead, with their names, formats and all fields
    #[arg(long, requires = "write", conflicts_with = "as_indexed")]
    pub mirror: bool,
    /// Drop a document whole if more than this share of it repeats, such as 0.8 or 80%
    #[arg(long, value_name = "SHARE", value_parser = share)]
    pub max_share: Option<f64>,
    /// Drop a document with repeats if fewer bytes or tokens than this would be left of it
    #[arg(long, value_name = "N")]
    pub min_remains: Option<u64>,
    /// Write a JSON object for each range, with the earlier copy that makes it a repeat
    #[arg(long, value_name = "FILE")]
    pub log: Option<PathBuf>,
    /// Print a JSON object for each document with repeats
    #[arg(long)]
    pub json: bool,
    /// Write the ranges to this file, which appears once it is whole
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub opening: Opening,
}

impl Dedup {
    pub fn options(&self) -> DedupOptions {
        let mut options =
            DedupOptions::new().keep(self.keep).as_indexed(self.as_indexed).mirror(self.mirror);
        options = self.min_length.into_iter().fold(options, DedupOptions::min_length);
        options = self.max_share.into_iter().fold(options, DedupOptions::max_share);
        options = self.min_remains.into_iter().fold(options, DedupOptions::min_remains);
        options = self.write.iter().fold(options, DedupOptions::write);
        self.log.iter().fold(options, DedupOptions::log)
    }

    /// Whether a flag may drop a document that is not all repeats.
    pub fn drops(&self) -> bool {
        self.max_share.is_some() || self.min_remains.is_some()
    }
}

#[derive(Args)]
pub struct Top {
    /// The index's folder or URL
    pub index: PathBuf,
    /// The bytes or tokens of a string, or its words on an index of words
    #[arg(long, value_name = "L", value_parser = value_parser!(u64).range(1..))]
    pub length: u64,
    /// How many strings to list
    #[arg(long, value_name = "N", default_value_t = 20)]
    pub limit: u64,
    /// Print a JSON object for each string
    #[arg(long)]
    pub json: bool,
    /// Write the strings to this file, which appears once it is whole
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub opening: Opening,
}
