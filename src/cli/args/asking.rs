//! The flags of the commands that ask an index.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Arg, Args, ValueEnum};
use dptrie::{Filter, Format, PatternLines, Storage};

use super::values::{one_of, size};
use crate::ask::{Kind, Notation, Question, field_and_value};

#[derive(Args)]
pub struct Query {
    /// The index's folder or URL
    pub index: PathBuf,
    #[command(flatten)]
    pub patterns: Patterns,
    /// Print a JSON object for each pattern
    #[arg(long)]
    pub json: bool,
    /// List at most this many entries for a pattern; totals stay exact
    #[arg(long, value_name = "N")]
    pub limit: Option<u64>,
    /// Show this many bytes or tokens on either side of each hit
    #[arg(long, value_name = "N")]
    pub context: Option<usize>,
    /// Also search for each pattern's reverse complement
    #[arg(long)]
    pub both_strands: bool,
    /// The patterns are regular expressions
    #[arg(long, conflicts_with_all = ["both_strands", "degenerate", "mismatches", "hex", "ids"])]
    pub regex: bool,
    /// The patterns have IUPAC codes, such as R for A or G, and N for any base
    #[arg(long)]
    pub degenerate: bool,
    /// Also find the places where up to this many bytes or tokens are replaced by others
    #[arg(long, value_name = "K")]
    pub mismatches: Option<u32>,
    /// On an index of tokens, search text only as it is, and not also with a blank before it
    #[arg(long)]
    pub exact_tokens: bool,
    #[command(flatten)]
    pub only: Only,
    /// When to highlight matches
    #[arg(long, value_name = "WHEN", value_enum, default_value_t = Colour::Auto)]
    pub color: Colour,
    #[command(flatten)]
    pub answering: Answering,
}

impl Query {
    pub fn question(&self, kind: Kind) -> Question {
        Question {
            limit: self.limit,
            context: self.context,
            both_strands: self.both_strands,
            exact_tokens: self.exact_tokens,
            regex: self.regex,
            degenerate: self.degenerate,
            mismatches: self.mismatches,
            filter: self.only.filter(),
            ..Question::new(kind)
        }
    }
}

#[derive(Args)]
pub struct Only {
    /// Only in the documents whose kept field has this value; of several, they must have one for each field
    #[arg(long = "where", value_name = "FIELD=VALUE", value_parser = field_and_value)]
    fields: Vec<(String, String)>,
}

impl Only {
    pub fn filter(&self) -> Filter {
        self.fields.iter().cloned().collect()
    }
}

#[derive(Args)]
pub struct Count {
    #[command(flatten)]
    pub query: Query,
    /// Give a total for each value of this kept field
    #[arg(long, value_name = "FIELD")]
    pub by: Option<String>,
}

#[derive(Args)]
pub struct Locate {
    #[command(flatten)]
    pub query: Query,
    /// Print name:line:column:text as rg --vimgrep does, or add those to the JSON
    #[arg(long)]
    pub lines: bool,
    /// Print BED6, as seqkit locate --bed does
    #[arg(long, conflicts_with_all = ["json", "lines", "context"])]
    pub bed: bool,
    /// List this many hits, drawn uniformly at random
    #[arg(long, value_name = "N", conflicts_with = "limit")]
    pub sample: Option<u64>,
    /// Which sample is drawn [default: 0]
    #[arg(long, value_name = "S", requires = "sample")]
    pub seed: Option<u64>,
}

#[derive(Args)]
#[command(mut_args(hide_flags_for_hits))]
pub struct Next {
    #[command(flatten)]
    pub query: Query,
    /// Use the longest suffix of each pattern that occurs, down to the empty one
    #[arg(long)]
    pub backoff: bool,
}

fn hide_flags_for_hits(flag: Arg) -> Arg {
    let for_hits = ["context", "color", "both_strands", "regex", "degenerate", "mismatches"];
    let is_for_hits = for_hits.contains(&flag.get_id().as_str());
    if is_for_hits { flag.hide(true) } else { flag }
}

#[derive(Args)]
#[command(mut_arg("patterns", |patterns| patterns.required_unless_present_any(["all", "any", "without"])))]
pub struct Docs {
    #[command(flatten)]
    pub query: Query,
    /// List the documents that hold all of these patterns, or of the other ones if none follows
    #[arg(long, value_name = "PATTERN", num_args = 0..)]
    pub all: Option<Vec<OsString>>,
    /// List the documents that hold one of these patterns, or of the other ones if none follows
    #[arg(long, value_name = "PATTERN", num_args = 0..)]
    pub any: Option<Vec<OsString>>,
    /// Leave out the documents that hold one of these patterns
    #[arg(long, value_name = "PATTERN", num_args = 1..)]
    pub without: Option<Vec<OsString>>,
}

#[derive(Args, Clone)]
pub struct Patterns {
    /// What to search for; put -- before one that starts with a hyphen
    #[arg(value_name = "PATTERN", required_unless_present = "file")]
    pub patterns: Vec<OsString>,
    /// Read patterns from this file; - is standard input
    #[arg(short, long, value_name = "FILE")]
    pub file: Option<PathBuf>,
    /// What that file is; auto goes by its name, and else takes a pattern from each line
    #[arg(long, value_name = "FORMAT", default_value = "auto", requires = "file")]
    #[arg(value_parser = one_of(PatternLines::FORMATS, Format::name))]
    pub pattern_format: Format,
    /// The encoding of that file, if it has no byte-order mark
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// The patterns are hexadecimal
    #[arg(long)]
    pub hex: bool,
    /// The patterns are token ids, separated by commas or blanks
    #[arg(long, conflicts_with = "hex")]
    pub ids: bool,
}

impl Patterns {
    pub fn notation(&self) -> Notation {
        match (self.hex, self.ids) {
            (true, _) => Notation::Hex,
            (_, true) => Notation::Ids,
            _ => Notation::Text,
        }
    }
}

#[derive(Args)]
pub struct Extract {
    /// The index's folder or URL
    pub index: PathBuf,
    /// The document's number, from 0
    #[arg(required_unless_present = "name", conflicts_with = "name")]
    pub doc: Option<u64>,
    /// The document's name, instead of its number
    #[arg(long)]
    pub name: Option<OsString>,
    /// Print token ids, and not the text that they stand for
    #[arg(long)]
    pub ids: bool,
    /// The first byte or token to print
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub offset: u64,
    /// The most bytes or tokens to print [default: the rest]
    #[arg(long, value_name = "N")]
    pub length: Option<u64>,
    #[command(flatten)]
    pub answering: Answering,
}

#[derive(Args, Clone)]
pub struct Answering {
    /// Write the answers to this file, which appears once it is whole
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Have all ranks search, or let rank 0 read what it needs with gets
    #[arg(long, value_enum, default_value_t = Mode::Routed)]
    pub mode: Mode,
    #[command(flatten)]
    pub opening: Opening,
}

#[derive(Args, Clone, Default)]
pub struct Opening {
    /// Hold the index in memory, or read from its files only what queries touch
    #[arg(long, default_value = "auto", value_parser = one_of(Storage::ALL, Storage::name))]
    pub storage: Storage,
    /// Read and check the whole index, as --storage memory does
    #[arg(long)]
    pub load: bool,
    /// What a rank may cache of the tries that it reads [default: 1% of the tries]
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
    #[value(alias = "ansi")]
    Always,
    Never,
}

impl Colour {
    /// Whether to colour an output, given whether a person sees it.
    pub fn is_on(self, is_seen: bool) -> bool {
        match self {
            Self::Auto => is_seen && std::env::var_os("NO_COLOR").is_none_or(|it| it.is_empty()),
            colour => colour == Self::Always,
        }
    }
}
